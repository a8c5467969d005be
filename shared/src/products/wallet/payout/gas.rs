//! What a payout sets aside for gas.

use serde::{Deserialize, Serialize};

use super::Payouts;
use crate::base::money::Usdc;
use crate::products::wallet::chain::Chain;

/// A recipient who holds no USDC yet, in a full pack.
const ADDRESS_GAS: u64 = 40_000;
/// A claim that comes alone, and so pays for a whole operation.
const CLAIM_GAS: u64 = 200_000;
/// The price may rise this many times before a row fails for it.
const MARGIN: u64 = 2;
/// Without a price, an operation's reserve is taken to buy this much.
const GAS_PER_RESERVE: u64 = 4_000_000;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Estimate {
    per_address: Usdc,
    per_claim: Usdc,
    /// Once, for deploying the Safe, and for what the paymaster takes first and then gives back.
    reserve: Usdc,
}

impl Estimate {
    /// Never more than the same rows would reserve one by one.
    pub fn for_rows(self, addresses: u64, claims: u64) -> Usdc {
        (self.reserve + self.per_address * addresses + self.per_claim * claims)
            .min(self.reserve * (addresses + claims))
    }

    pub fn for_row(self, is_by_email: bool) -> Usdc {
        if is_by_email { self.per_claim } else { self.per_address }
    }

    /// One pack may take more than its share, but not so much that a passing spike leaves nothing for the rest.
    pub fn for_pack(self, addresses: u64, claims: u64) -> Usdc {
        self.for_rows(addresses * MARGIN, claims * MARGIN)
    }

    /// Whether the price has used up the margin.
    pub fn is_exceeded_by(self, fresh: Self) -> bool {
        fresh.per_address > self.per_address * MARGIN
    }
}

impl Payouts<'_> {
    /// `None` if the chain gives no price.
    pub(super) async fn estimate_gas(self) -> Option<Estimate> {
        let price = Chain::new(self.core, &self.config.chain).price_of_a_million_gas().await;
        let price = price.inspect_err(|error| tracing::warn!(%error, "gas has no price")).ok()?;
        Some(self.estimate_at(price * MARGIN, 1_000_000))
    }

    pub(super) fn assume_gas(self) -> Estimate {
        self.estimate_at(self.config.chain.gas_reserve, GAS_PER_RESERVE)
    }

    fn estimate_at(self, price: Usdc, of_gas: u64) -> Estimate {
        let cost = |gas| (price * gas).split_among(of_gas) + Usdc::from_micros(1);
        Estimate {
            per_address: cost(ADDRESS_GAS),
            per_claim: cost(CLAIM_GAS),
            reserve: self.config.chain.gas_reserve,
        }
    }
}
