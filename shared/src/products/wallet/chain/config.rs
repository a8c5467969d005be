//! Where the chain is, and how far it is trusted.

use std::time::Duration;

use tokio::sync::OnceCell;
use url::Url;

use super::{Anchor, Network};
use crate::base::{env::ConfigError, env::Env, error::Result, money::Usdc};

pub struct ChainConfig {
    pub network: Network,
    pub rpc_url: Url,
    pub bundler_url: Url,
    pub signing_key_id: String,
    /// Held on top of every amount, and what one operation may spend on gas.
    pub gas_reserve: Usdc,
    /// How many blocks must follow a block before Maya believes it.
    pub confirmations: u64,
    /// The most blocks that the RPC serves logs for in one call.
    pub log_range_blocks: u64,
    /// How long a signed operation can land.
    pub operation_validity: Duration,
    pub(super) cache: ChainCache,
}

impl ChainConfig {
    pub(crate) fn from_env(env: &Env) -> Result<Self, ConfigError> {
        Ok(Self {
            network: env.required("MAYA_NETWORK")?,
            rpc_url: env.service_url("MAYA_RPC_URL")?,
            bundler_url: env.service_url("MAYA_BUNDLER_URL")?,
            signing_key_id: env.required("MAYA_SIGNING_KEY_ID")?,
            gas_reserve: env.checked("MAYA_GAS_RESERVE", "be above 0", |reserve| *reserve > Usdc::ZERO)?,
            confirmations: env.positive("MAYA_CONFIRMATIONS")?,
            log_range_blocks: env.positive("MAYA_LOG_RANGE_BLOCKS")?,
            operation_validity: Duration::from_secs(env.positive("MAYA_OPERATION_VALIDITY_SECS")?),
            cache: ChainCache::default(),
        })
    }
}

/// Facts that do not change while a function runs.
#[derive(Default)]
pub(super) struct ChainCache {
    pub anchor: OnceCell<Anchor>,
    pub node_checked: OnceCell<()>,
}
