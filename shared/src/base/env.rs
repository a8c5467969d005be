use std::{collections::BTreeMap, fmt::Display, str::FromStr};

use url::Url;

use crate::base::error::Result;

/// A setting that is missing or wrong. It never quotes the value, which may be a secret.
#[derive(Debug, thiserror::Error)]
#[error("{name} {problem}")]
pub struct ConfigError {
    name: &'static str,
    problem: String,
}

/// A function's environment variables. A blank one counts as unset.
#[derive(Clone, Default)]
pub struct Env(pub BTreeMap<String, String>);

impl Env {
    pub fn with_defaults(&self, defaults: &[(&str, &str)]) -> Self {
        let defaults = defaults.iter().map(|&(name, value)| (name.to_owned(), value.to_owned()));
        Self(defaults.chain(self.0.clone()).collect())
    }

    pub fn optional<T: FromStr<Err: Display>>(&self, name: &'static str) -> Result<Option<T>, ConfigError> {
        let text = self.0.get(name).map(|text| text.trim()).filter(|text| !text.is_empty());
        text.map(str::parse).transpose().map_err(|error| problem(name, format!("is invalid: {error}")))
    }

    pub fn required<T: FromStr<Err: Display>>(&self, name: &'static str) -> Result<T, ConfigError> {
        self.optional(name)?.ok_or_else(|| problem(name, "is not set"))
    }

    pub fn checked<T: FromStr<Err: Display>>(
        &self,
        name: &'static str,
        must: &str,
        holds: impl Fn(&T) -> bool,
    ) -> Result<T, ConfigError> {
        Some(self.required(name)?).filter(holds).ok_or_else(|| problem(name, format!("must {must}")))
    }

    pub fn positive(&self, name: &'static str) -> Result<u64, ConfigError> {
        self.checked(name, "be above 0", |number| *number > 0)
    }

    pub fn basis_points(&self, name: &'static str) -> Result<u32, ConfigError> {
        self.checked(name, "be from 0 to 1000", |points| *points <= 1000)
    }

    /// Whether the money is real, which makes some settings stricter.
    pub fn is_mainnet(&self) -> Result<bool, ConfigError> {
        Ok(self.required::<String>("MAYA_NETWORK")? == "mainnet")
    }

    /// Something that on mainnet stays off until the operator asks for it.
    pub fn opt_in(&self, name: &'static str) -> Result<bool, ConfigError> {
        Ok(self.required::<Switch>(name)?.is_on(!self.is_mainnet()?))
    }

    /// Items separated by commas.
    pub fn list(&self, name: &'static str) -> Result<Vec<String>, ConfigError> {
        let text: String = self.optional(name)?.unwrap_or_default();
        Ok(text.split(',').map(str::trim).filter(|item| !item.is_empty()).map(String::from).collect())
    }

    /// What these URLs answer decides who is signed in and what was paid, so they need TLS.
    pub fn service_url(&self, name: &'static str) -> Result<Url, ConfigError> {
        self.checked(name, "be an https URL", has_tls)
    }
}

#[derive(Clone, Copy, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Switch {
    True,
    False,
    Auto,
}

impl Switch {
    pub fn is_on(self, when_auto: bool) -> bool {
        match self {
            Self::True => true,
            Self::False => false,
            Self::Auto => when_auto,
        }
    }
}

/// Whether the URL is https, or else points to loopback.
pub fn has_tls(url: &Url) -> bool {
    url.scheme() == "https" || url.host_str() == Some("127.0.0.1")
}

fn problem(name: &'static str, problem: impl Into<String>) -> ConfigError {
    ConfigError { name, problem: problem.into() }
}
