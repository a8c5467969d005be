//! Its settings.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use url::Url;

use crate::base::{env::ConfigError, env::Env, error::Result, origin::Origin};
use crate::platform::{limits::TierLimits, rate_limit::RateLimits};
use crate::products::wallet::chain::ChainConfig;

pub struct WalletConfig {
    pub chain: ChainConfig,
    /// Unset, claim links lead to Maya's own page.
    pub claim_url: Option<ClaimUrl>,
    pub tier_limits: TierLimits,
    /// For each KYC tier, how many rows of a day's payouts may go to email addresses.
    pub email_row_limits: [u32; 4],
    pub rate_limits: RateLimits,
}

impl WalletConfig {
    pub(crate) fn from_env(env: &Env) -> Result<Self, ConfigError> {
        Ok(Self {
            chain: ChainConfig::from_env(env)?,
            claim_url: env.optional("MAYA_CLAIM_URL")?,
            tier_limits: env.required("MAYA_TIER_LIMITS")?,
            email_row_limits: env.required::<ForEachTier>("MAYA_EMAIL_ROW_LIMITS")?.0,
            rate_limits: env.required("MAYA_RATE_LIMITS")?,
        })
    }
}

struct ForEachTier([u32; 4]);

impl FromStr for ForEachTier {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let numbers: Option<Vec<u32>> = text.split(',').map(|number| number.trim().parse().ok()).collect();
        numbers
            .and_then(|numbers| numbers.try_into().ok())
            .map(Self)
            .ok_or("expected four numbers, with commas between")
    }
}

const PLACEHOLDER: &str = "{token}";

/// Where claim links point: a URL with `{token}` in it, or one that the token is appended to.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ClaimUrl(String);

impl ClaimUrl {
    pub(super) fn with(&self, token: &str) -> String {
        self.0.replace(PLACEHOLDER, token)
    }

    /// Maya's own claim page.
    pub fn at(origin: &Origin) -> Self {
        Self(origin.url(&format!("/claim/{PLACEHOLDER}")))
    }
}

impl FromStr for ClaimUrl {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        if !Url::parse(text).is_ok_and(|url| ["https", "http"].contains(&url.scheme())) {
            return Err("expected a URL such as https://pay.example.com/claim/{token}");
        }
        Ok(Self(if text.contains(PLACEHOLDER) {
            text.into()
        } else {
            format!("{}/{PLACEHOLDER}", text.trim_end_matches('/'))
        }))
    }
}
