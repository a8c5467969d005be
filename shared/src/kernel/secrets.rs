//! Secrets, from Secrets Manager.
//!
//! Anyone with read-only access to the account can read a function's environment, so that holds only
//! ARNs. A function's policy says which of them it may fetch.

use std::sync::{Arc, PoisonError, RwLock};
use std::time::Duration;

use futures::FutureExt;
use secrecy::{ExposeSecret, SecretString};
use url::Url;

use super::aws::{Aws, unavailable};
use crate::base::env::{ConfigError, Env, has_tls};
use crate::base::error::{Error, Result, with_sources};
use crate::base::time::{MINUTE, Timestamp};
use crate::base::{key_ring::KeyRing, secret::DataKey, secret::looks_random};

/// A changed secret reaches every running function within this.
pub(crate) const FRESH_FOR: Duration = MINUTE.saturating_mul(5);
/// Shorter, since it is how long a leaked secret goes on working.
const SESSION_FRESH_FOR: Duration = MINUTE;
const SESSION_VARIABLE: &str = "MAYA_SESSION_SECRET_ARN";
const DATA_VARIABLE: &str = "MAYA_DATA_KEY_ARN";

/// A secret that is fetched when it is first needed.
pub struct Secret {
    variable: &'static str,
    arn: String,
    fresh_for: Duration,
    cached: RwLock<Option<(Arc<SecretString>, Timestamp)>>,
    fetching: tokio::sync::Mutex<()>,
}

impl Secret {
    pub fn required(env: &Env, variable: &'static str) -> Result<Self, ConfigError> {
        let arn = env.checked(variable, "be the ARN of a secret", |arn: &String| arn.starts_with("arn:"))?;
        Ok(Self {
            variable,
            arn,
            fresh_for: FRESH_FOR,
            cached: RwLock::default(),
            fetching: Default::default(),
        })
    }

    pub fn optional(env: &Env, variable: &'static str) -> Result<Option<Self>, ConfigError> {
        env.optional::<String>(variable)?.map(|_| Self::required(env, variable)).transpose()
    }

    /// While Secrets Manager cannot be reached, the value last seen stays in use.
    pub(crate) async fn value(&self, aws: &Aws, now: Timestamp) -> Result<Arc<SecretString>> {
        let _one_at_a_time = self.fetching.lock().await;
        let value = match self.cached() {
            Some((value, fetched_at)) if now.since(fetched_at) < self.fresh_for => return Ok(value),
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
        Ok(Arc::new(answer.map_err(failed)?.secret_string().unwrap_or_default().trim().into()))
    }

    /// Fails unless its keys are real secrets, so that a function never works with a guessable one.
    fn ring_in(&self, value: &SecretString) -> Result<KeyRing> {
        let ring =
            Some(KeyRing::read(value.expose_secret())?).filter(|ring| ring.secrets().all(looks_random));
        ring.ok_or_else(|| {
            Error::internal(format!(
                "the secret in {} must be random, and 32 characters or more",
                self.variable
            ))
        })
    }
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Ring {
    Session,
    Data,
}

/// Maya's own two secrets. A function that does not use one has no ARN for it.
///
/// They are needed in the middle of plans, so each request and each job [loads](Self::load) them
/// beside its first call to the table.
pub(crate) struct Keys {
    session: Option<Secret>,
    data: Option<Secret>,
    data_key: RwLock<Option<Arc<DataKey>>>,
}

impl Keys {
    pub fn from_env(env: &Env) -> Result<Self, ConfigError> {
        let session = Secret::optional(env, SESSION_VARIABLE)?;
        Ok(Self {
            session: session.map(|secret| Secret { fresh_for: SESSION_FRESH_FOR, ..secret }),
            data: Secret::optional(env, DATA_VARIABLE)?,
            data_key: RwLock::default(),
        })
    }

    pub async fn load(&self, aws: &Aws, now: Timestamp) -> Result<()> {
        let session = async {
            let Some(secret) = &self.session else { return Ok(()) };
            secret.ring_in(&*secret.value(aws, now).await?).map(drop)
        };
        let data = async {
            let Some(secret) = &self.data else { return Ok(()) };
            let key = DataKey::new(&secret.ring_in(&*secret.value(aws, now).await?)?, now)?;
            *self.data_key.write().unwrap_or_else(PoisonError::into_inner) = Some(Arc::new(key));
            Ok(())
        };
        tokio::try_join!(session, data).map(drop)
    }

    pub fn session_is_loading(&self, now: Timestamp) -> bool {
        self.session
            .as_ref()
            .is_some_and(|secret| secret.cached().is_none_or(|(_, at)| now.since(at) >= secret.fresh_for))
    }

    pub fn session(&self) -> Result<KeyRing> {
        let secret = self.secret(Ring::Session)?;
        let (value, _) =
            secret.cached().ok_or_else(|| Error::internal("the session secret is not loaded"))?;
        secret.ring_in(&value)
    }

    pub fn data(&self) -> Result<Arc<DataKey>> {
        self.secret(Ring::Data)?;
        let loaded = self.data_key.read().unwrap_or_else(PoisonError::into_inner).clone();
        loaded.ok_or_else(|| Error::internal("the data key is not loaded"))
    }

    /// As Secrets Manager has it now.
    pub async fn fetch(&self, aws: &Aws, ring: Ring) -> Result<KeyRing> {
        let secret = self.secret(ring)?;
        secret.ring_in(&*secret.fetch(aws).await?)
    }

    pub async fn put(&self, aws: &Aws, ring: Ring, keys: &KeyRing, now: Timestamp) -> Result<()> {
        let (secret, text) = (self.secret(ring)?, keys.to_text()?);
        let request = aws.secrets_manager().put_secret_value().secret_id(&secret.arn).secret_string(&text);
        request.send().boxed().await.map_err(unavailable("A secret"))?;
        *secret.cached.write().unwrap_or_else(PoisonError::into_inner) = Some((Arc::new(text.into()), now));
        Ok(())
    }

    fn secret(&self, ring: Ring) -> Result<&Secret> {
        let (secret, variable) = match ring {
            Ring::Session => (&self.session, SESSION_VARIABLE),
            Ring::Data => (&self.data, DATA_VARIABLE),
        };
        secret
            .as_ref()
            .ok_or_else(|| Error::internal(format!("template.yaml does not give this function {variable}")))
    }
}
