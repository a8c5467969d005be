//! Secrets, from Secrets Manager.
//!
//! Anyone with read-only access to the account can read a function's environment, so that holds only
//! ARNs. A function's policy says which of them it may fetch.

use std::sync::{Arc, OnceLock, PoisonError, RwLock};
use std::time::Duration;

use futures::FutureExt;
use secrecy::{ExposeSecret, SecretString};
use url::Url;

use super::aws::Aws;
use crate::base::env::{ConfigError, Env, has_tls};
use crate::base::error::{Error, Result, with_sources};
use crate::base::secret::{DataKey, looks_random};
use crate::base::time::{MINUTE, Timestamp};

/// A changed secret reaches every running function within this.
const FRESH_FOR: Duration = MINUTE.saturating_mul(5);

/// Fetched when it is first needed.
pub struct Secret {
    variable: &'static str,
    arn: String,
    cached: RwLock<Option<(Arc<SecretString>, Timestamp)>>,
    fetching: tokio::sync::Mutex<()>,
}

impl Secret {
    pub fn required(env: &Env, variable: &'static str) -> Result<Self, ConfigError> {
        let arn = env.checked(variable, "be the ARN of a secret", |arn: &String| arn.starts_with("arn:"))?;
        Ok(Self { variable, arn, cached: RwLock::default(), fetching: Default::default() })
    }

    pub fn optional(env: &Env, variable: &'static str) -> Result<Option<Self>, ConfigError> {
        env.optional::<String>(variable)?.map(|_| Self::required(env, variable)).transpose()
    }

    /// While Secrets Manager cannot be reached, the value last seen stays in use.
    pub(crate) async fn value(&self, aws: &Aws, now: Timestamp) -> Result<Arc<SecretString>> {
        let _one_at_a_time = self.fetching.lock().await;
        let value = match self.cached() {
            Some((value, fetched_at)) if now.since(fetched_at) < FRESH_FOR => return Ok(value),
            Some((value, _)) => self.fetch(aws).await.unwrap_or_else(|error| {
                tracing::warn!(%error, "keeping the secret last seen");
                value
            }),
            None => self.fetch(aws).await?,
        };
        *self.cached.write().unwrap_or_else(PoisonError::into_inner) = Some((value.clone(), now));
        Ok(value)
    }

    /// For a provider that puts its API key in the URL.
    pub(crate) async fn url(&self, aws: &Aws, now: Timestamp) -> Result<Url> {
        let url = self.value(aws, now).await?.expose_secret().trim().parse().ok().filter(has_tls);
        url.ok_or_else(|| Error::internal(format!("the secret in {} is no https URL", self.variable)))
    }

    fn cached(&self) -> Option<(Arc<SecretString>, Timestamp)> {
        self.cached.read().unwrap_or_else(PoisonError::into_inner).clone()
    }

    async fn fetch(&self, aws: &Aws) -> Result<Arc<SecretString>> {
        let answer = aws.secrets_manager().get_secret_value().secret_id(&self.arn).send().boxed().await;
        let failed =
            |error| Error::unavailable("A secret", format!("{}: {}", self.variable, with_sources(&error)));
        Ok(Arc::new(answer.map_err(failed)?.secret_string.unwrap_or_default().trim().into()))
    }

    fn require_random(&self, value: &SecretString) -> Result<()> {
        let problem = || format!("the secret in {} must be random, and 32 characters or more", self.variable);
        looks_random(value.expose_secret()).then_some(()).ok_or_else(|| Error::internal(problem()))
    }
}

/// Maya's own two secrets. A function that does not use one has no ARN for it.
///
/// They are needed in the middle of plans, so each request and each job [loads](Self::load) them
/// beside its first call to the table.
pub(crate) struct Keys {
    session: Option<Secret>,
    data: Option<Secret>,
    data_key: OnceLock<DataKey>,
}

impl Keys {
    pub fn from_env(env: &Env) -> Result<Self, ConfigError> {
        Ok(Self {
            session: Secret::optional(env, "MAYA_SESSION_SECRET_ARN")?,
            data: Secret::optional(env, "MAYA_DATA_KEY_ARN")?,
            data_key: OnceLock::new(),
        })
    }

    /// Fails unless both are real secrets, so that a function never works with a guessable one.
    pub async fn load(&self, aws: &Aws, now: Timestamp) -> Result<()> {
        let session = async {
            let Some(secret) = &self.session else { return Ok(()) };
            secret.require_random(&*secret.value(aws, now).await?)
        };
        let data = async {
            let Some(secret) = self.data.as_ref().filter(|_| self.data_key.get().is_none()) else {
                return Ok(());
            };
            let value = secret.value(aws, now).await?;
            secret.require_random(&value)?;
            // Losing this race leaves the same key.
            _ = self.data_key.set(DataKey::new(&value)?);
            Ok(())
        };
        tokio::try_join!(session, data).map(drop)
    }

    pub fn session_is_loading(&self) -> bool {
        self.session.as_ref().is_some_and(|secret| secret.cached().is_none())
    }

    pub fn session(&self) -> Result<Arc<SecretString>> {
        let cached = self.session.as_ref().and_then(Secret::cached);
        cached.map(|(value, _)| value).ok_or_else(|| Error::internal("this function has no session secret"))
    }

    pub fn data(&self) -> &DataKey {
        self.data_key.get().expect("template.yaml gives the data key to each function that uses it")
    }
}
