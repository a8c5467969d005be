//! Its settings.

use std::time::Duration;

use url::Url;

use super::Prices;
use crate::base::{env::ConfigError, env::Env, error::Result};
use crate::kernel::config::Config;
use crate::platform::card::StripeConfig;

pub struct PrizesConfig {
    pub enabled: bool,
    pub subscription_prices: Prices,
    /// A referrer's share of the cash in the first purchase of someone they referred.
    pub commission_basis_points: u32,
    /// For a paid competition that brings no free route of its own.
    postal_instructions: Option<String>,
    /// A drand relay's URL, which ends with the hash of the beacon chain.
    pub drand_url: Url,
    pub drand_key: alloy_primitives::FixedBytes<96>,
    /// How far in the future a draw's beacon round is when it is named.
    pub draw_lead: Duration,
    /// `None` refuses card payments.
    pub stripe: Option<StripeConfig>,
}

impl PrizesConfig {
    pub(crate) fn from_env(env: &Env) -> Result<Self, ConfigError> {
        Ok(Self {
            enabled: env.opt_in("MAYA_ENABLE_PRIZES")?,
            subscription_prices: env.required("MAYA_SUBSCRIPTION_PRICES")?,
            commission_basis_points: env.basis_points("MAYA_COMMISSION_BPS")?,
            postal_instructions: env.optional("MAYA_POSTAL_ENTRY")?,
            drand_url: env.service_url("MAYA_DRAND_URL")?,
            drand_key: env.required("MAYA_DRAND_KEY")?,
            draw_lead: Duration::from_secs(env.positive("MAYA_DRAW_LEAD_SECS")?),
            stripe: StripeConfig::from_env(env)?,
        })
    }

    /// A free route has to lead somewhere, so without a postal address it leads to the operator's mailbox.
    pub(super) fn free_route(&self, config: &Config) -> String {
        self.postal_instructions.clone().unwrap_or_else(|| {
            let mailbox = config.brand.support.as_ref().unwrap_or(&config.mail_from);
            format!("To enter for free, email your name and the name of this competition to {mailbox}, from your account's address.")
        })
    }
}
