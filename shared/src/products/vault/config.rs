//! Its settings.

use url::Url;

use super::Fees;
use crate::base::{env::ConfigError, env::Env, error::Result, money::Currency, money::Money};
use crate::kernel::secrets::Secret;
use crate::platform::card::StripeConfig;

pub struct VaultConfig {
    pub enabled: bool,
    pub fees: Fees,
    /// For one user, in rupees.
    pub daily_conversion_cap: Money,
    pub coingecko_url: Url,
    pub coingecko_key: Option<Secret>,
    /// `None` refuses card payments.
    pub stripe: Option<StripeConfig>,
}

impl VaultConfig {
    pub(crate) fn from_env(env: &Env) -> Result<Self, ConfigError> {
        Ok(Self {
            enabled: env.opt_in("MAYA_ENABLE_VAULT")?,
            fees: Fees {
                with_inr: env.basis_points("MAYA_INR_FEE_BPS")?,
                between_coins: env.basis_points("MAYA_COIN_FEE_BPS")?,
            },
            daily_conversion_cap: Money::new(
                Currency::Inr,
                i128::from(env.positive("MAYA_DAILY_CONVERSION_RUPEES")?) * 100,
            ),
            coingecko_url: env.service_url("MAYA_COINGECKO_URL")?,
            coingecko_key: Secret::optional(env, "MAYA_COINGECKO_KEY_ARN")?,
            stripe: StripeConfig::from_env(env)?,
        })
    }
}
