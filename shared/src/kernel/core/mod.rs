//! What every layer above works with: the settings, the clock, the clients and the write path.

mod write;

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

use secrecy::SecretString;
use url::Url;

use crate::base::{brand::Brand, env::Env, error::Error, error::Result, secret::DataKey};
use crate::base::{time::Clock, time::Timestamp};
use crate::kernel::aws::{Aws, Watcher, unavailable};
use crate::kernel::secrets::{Keys, Secret};
use crate::kernel::{config::Config, outbox::Outbox, store::Key, store::Store};

const OUTBOUND_TIMEOUT: Duration = Duration::from_secs(5);

pub struct Core {
    config: Config,
    clock: Arc<dyn Clock>,
    aws: Aws,
    store: Store,
    keys: Keys,
    web: OnceLock<reqwest::Result<reqwest::Client>>,
}

impl Core {
    /// Makes no network call, and fails if a setting is missing.
    pub fn new(
        env: &Env,
        clock: Arc<dyn Clock>,
        watcher: Option<Watcher>,
    ) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        let config = Config::from_env(env)?;
        let aws = Aws::from_env(env, watcher)?;
        let store = Store::new(aws.dynamodb().clone(), config.table.clone());
        Ok(Self { keys: Keys::from_env(env)?, web: OnceLock::new(), config, clock, aws, store })
    }

    pub fn outbox(&self) -> Outbox<'_> {
        Outbox {
            aws: &self.aws,
            keys: &self.keys,
            store: &self.store,
            queues: &self.config.queues,
            clock: &*self.clock,
        }
    }

    pub fn config(&self) -> &Config {
        &self.config
    }

    pub fn brand(&self) -> &Brand {
        &self.config.brand
    }

    pub fn now(&self) -> Timestamp {
        self.clock.now()
    }

    /// Whether the table answers a read.
    pub async fn check_table(&self) -> Result<()> {
        self.store().counts(&Key::projection_state()).await.map(drop)
    }

    /// How many functions the account can run at once in this region, less what others have reserved.
    pub async fn lambda_concurrency(&self) -> Result<i32> {
        let settings = self.aws.lambda().get_account_settings().send().await.map_err(unavailable("AWS"))?;
        let unreserved = settings.account_limit.and_then(|limit| limit.unreserved_concurrent_executions);
        unreserved.ok_or_else(|| Error::internal("Lambda names no concurrency limit"))
    }

    pub(crate) fn aws(&self) -> &Aws {
        &self.aws
    }

    pub(crate) fn store(&self) -> &Store {
        &self.store
    }

    pub(crate) fn data_key(&self) -> Result<Arc<DataKey>> {
        self.keys.data()
    }

    pub(crate) fn keys(&self) -> &Keys {
        &self.keys
    }

    /// A request and a queue's job do this by themselves. Any other invocation begins with it.
    pub async fn load_keys(&self) -> Result<()> {
        self.keys.load(&self.aws, self.now()).await
    }

    pub(crate) async fn secret(&self, secret: &Secret) -> Result<Arc<SecretString>> {
        secret.value(&self.aws, self.now()).await
    }

    pub(crate) async fn secret_url(&self, secret: &Secret) -> Result<Url> {
        secret.url(&self.aws, self.now()).await
    }

    /// The client for services outside AWS.
    pub(crate) fn web(&self) -> Result<&reqwest::Client> {
        let build = || {
            let builder = reqwest::Client::builder().timeout(OUTBOUND_TIMEOUT).no_proxy();
            builder.redirect(reqwest::redirect::Policy::none()).build()
        };
        self.web.get_or_init(build).as_ref().map_err(Error::internal)
    }
}
