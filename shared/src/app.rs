//! What one running function holds: its settings, its clients and its few caches.

use std::{
    sync::{Arc, OnceLock},
    time::Duration,
};

use crate::{
    Error, Result,
    aws::Aws,
    brand::Brand,
    chain::ChainCache,
    config::{Config, Env},
    identity::KeySetCache,
    secret::DataKey,
    store::Store,
    time::{Clock, Timestamp},
};
use aws_sdk_dynamodb::config::SharedInterceptor;

const OUTBOUND_TIMEOUT: Duration = Duration::from_secs(5);

/// Cheap to clone. Each concept adds its own accessor, such as `app.email_payments()`.
#[derive(Clone)]
pub struct App(Arc<Parts>);

struct Parts {
    config: Config,
    clock: Arc<dyn Clock>,
    aws: Aws,
    store: Store,
    data_key: DataKey,
    web: OnceLock<reqwest::Result<reqwest::Client>>,
    webhook_client: OnceLock<reqwest::Result<reqwest::Client>>,
    chain_cache: ChainCache,
    key_set_cache: KeySetCache,
}

impl App {
    /// Makes no network call, and fails if a setting is missing or a secret is not a real one.
    pub fn new(
        env: &Env,
        clock: Arc<dyn Clock>,
        watcher: Option<SharedInterceptor>,
    ) -> Result<Self, Box<dyn std::error::Error + Send + Sync>> {
        let (config, aws) = (Config::from_env(env)?, Aws::from_env(env, watcher)?);
        Ok(Self(Arc::new(Parts {
            store: Store::new(aws.dynamodb(), config.table.clone()),
            data_key: DataKey::new(&config.data_key)?,
            web: OnceLock::new(),
            webhook_client: OnceLock::new(),
            chain_cache: ChainCache::default(),
            key_set_cache: KeySetCache::default(),
            config,
            clock,
            aws,
        })))
    }

    pub fn config(&self) -> &Config {
        &self.0.config
    }

    pub fn brand(&self) -> &Brand {
        &self.0.config.brand
    }

    pub fn now(&self) -> Timestamp {
        self.0.clock.now()
    }

    /// Whether the table answers a read.
    pub async fn check_table(&self) -> Result<()> {
        self.store().counts(&crate::store::Key::projection_state()).await.map(drop)
    }

    pub(crate) fn aws(&self) -> &Aws {
        &self.0.aws
    }

    pub(crate) fn store(&self) -> &Store {
        &self.0.store
    }

    pub(crate) fn data_key(&self) -> &DataKey {
        &self.0.data_key
    }

    /// The client for services outside AWS.
    pub(crate) fn web(&self) -> Result<&reqwest::Client> {
        let build = || {
            let builder = reqwest::Client::builder().timeout(OUTBOUND_TIMEOUT).no_proxy();
            builder.redirect(reqwest::redirect::Policy::none()).build()
        };
        self.0.web.get_or_init(build).as_ref().map_err(Error::internal)
    }

    /// The client for URLs that someone has typed in.
    pub(crate) fn webhook_client(&self) -> Result<&reqwest::Client> {
        let build = || crate::webhook::client(self.config().webhooks_reach_loopback);
        self.0.webhook_client.get_or_init(build).as_ref().map_err(Error::internal)
    }

    pub(crate) fn chain_cache(&self) -> &ChainCache {
        &self.0.chain_cache
    }

    pub(crate) fn key_set_cache(&self) -> &KeySetCache {
        &self.0.key_set_cache
    }
}
