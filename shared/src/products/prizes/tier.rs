//! The tiers of a subscription, and their prices.

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::money::Pounds;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[schema(as = SubscriptionTier)]
pub enum Tier {
    #[serde(rename = "TIER_1")]
    #[strum(serialize = "TIER_1")]
    One = 1,
    #[serde(rename = "TIER_2")]
    #[strum(serialize = "TIER_2")]
    Two,
    #[serde(rename = "TIER_3")]
    #[strum(serialize = "TIER_3")]
    Three,
}
crate::base::input::one_of!(Tier);

impl Tier {
    pub(super) fn tag(tier: Option<Self>) -> String {
        format!("tier={}", tier.map_or(0, |tier| tier as u8))
    }
}

/// For a month of each tier, separated by commas.
#[derive(Debug, Clone, Copy)]
pub struct Prices([Pounds; 3]);

impl Prices {
    pub fn of(self, tier: Tier) -> Pounds {
        self.0[tier as usize - 1]
    }
}

impl FromStr for Prices {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let prices: Option<Vec<_>> = text.split(',').map(|price| price.trim().parse().ok()).collect();
        prices
            .and_then(|prices| prices.try_into().ok())
            .map(Self)
            .ok_or("expected three prices, such as 4.99,9.99,19.99")
    }
}
