//! Where the chain is, and how far it is trusted.

use std::time::Duration;

use tokio::sync::OnceCell;

use super::{Anchor, Network};
use crate::base::{env::ConfigError, env::Env, error::Result, money::Usdc};
use crate::kernel::secrets::Secret;

pub struct ChainConfig {
    pub network: Network,
    pub(super) rpc_url: Secret,
    pub(super) bundler_url: Secret,
    /// Nodes of other networks, separated by commas. Only a recovery of stray funds calls them.
    pub(super) other_rpc_urls: Option<Secret>,
    pub gas_payer: GasPayer,
    /// Whether a deposit also waits for the `safe` block, which follows Ethereum. An operation always does.
    pub waits_for_safe: bool,
    pub signing_key_id: String,
    /// The key that the Safes are to be moved to.
    pub next_signing_key_id: Option<String>,
    /// Held on top of every amount, and what one operation may spend on gas.
    pub gas_reserve: Usdc,
    /// How many blocks must follow a block before Maya looks at it.
    pub confirmations: u64,
    /// The most blocks that the RPC serves logs for in one call.
    pub log_range_blocks: u64,
    /// How long a signed operation can land.
    pub operation_validity: Duration,
    /// How long an operation usually takes to land.
    inclusion: Duration,
    /// Set once this function has seen that no transfer of format 3 waits for its confirmation.
    pub(crate) has_no_earlier_confirmations: OnceCell<()>,
    pub(super) cache: ChainCache,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum GasPayer {
    /// In USDC, through the bundler and Circle's paymaster.
    Sender,
    /// In ETH, from the address of the signing key. It needs neither of them.
    Operator,
}

#[derive(PartialEq, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
enum DepositFinality {
    #[strum(serialize = "auto", serialize = "safe")]
    Safe,
    Confirmations,
}

impl ChainConfig {
    pub(crate) fn from_env(env: &Env) -> Result<Self, ConfigError> {
        let network = env.required("MAYA_NETWORK")?;
        Ok(Self {
            network,
            rpc_url: Secret::required(env, "MAYA_RPC_URL_ARN")?,
            bundler_url: Secret::required(env, "MAYA_BUNDLER_URL_ARN")?,
            other_rpc_urls: Secret::optional(env, "MAYA_OTHER_RPC_URLS_ARN")?,
            gas_payer: env.required("MAYA_GAS_PAYER")?,
            waits_for_safe: env.checked::<DepositFinality>(
                "MAYA_DEPOSIT_FINALITY",
                "be auto or safe on mainnet",
                |finality| network == Network::Testnet || *finality == DepositFinality::Safe,
            )? == DepositFinality::Safe,
            signing_key_id: env.required("MAYA_SIGNING_KEY_ID")?,
            next_signing_key_id: env.optional("MAYA_NEXT_SIGNING_KEY_ID")?,
            gas_reserve: env.checked("MAYA_GAS_RESERVE", "be above 0", |reserve| *reserve > Usdc::ZERO)?,
            confirmations: env.positive("MAYA_CONFIRMATIONS")?,
            log_range_blocks: env.positive("MAYA_LOG_RANGE_BLOCKS")?,
            operation_validity: Duration::from_secs(env.positive("MAYA_OPERATION_VALIDITY_SECS")?),
            inclusion: Duration::from_secs(
                env.checked("MAYA_INCLUSION_SECS", "be at most 10", |secs| *secs <= 10)?,
            ),
            has_no_earlier_confirmations: OnceCell::new(),
            cache: ChainCache::default(),
        })
    }

    /// Long enough for most transfers to finish first, so that the projections never hold them as pending.
    pub(crate) fn projection_delay(&self) -> Duration {
        self.inclusion * 4
    }
}

/// Facts that do not change while a function runs.
#[derive(Default)]
pub(super) struct ChainCache {
    pub anchor: OnceCell<Anchor>,
    pub node_checked: OnceCell<()>,
}
