//! What a payout sets aside for gas.

use serde::{Deserialize, Serialize};

use super::{Payout, Payouts};
use crate::base::{error::Result, id::PayoutId, money::Usdc};
use crate::kernel::ledger::{self, Hold};
use crate::platform::mail::EmailMessage;
use crate::products::wallet::{chain::Chain, payout_row::Tally, transfer::Leg};

/// A recipient who holds no USDC yet, in a full operation.
const ADDRESS_GAS: u64 = 40_000;
/// A claim that comes alone, and so pays for a whole operation.
const CLAIM_GAS: u64 = 200_000;
/// The price may rise this many times before a row fails for it.
const MARGIN: u64 = 2;
/// Top-ups can raise a payout's fees to this many times what its sender confirmed.
const MOST_WITH_TOP_UPS: u64 = 4;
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

    /// Whether the price has used up the margin.
    pub fn is_exceeded_by(self, fresh: Self) -> bool {
        fresh.per_address > self.per_address * MARGIN
    }
}

impl Payout {
    pub(super) fn price_rows(&mut self, gas: Estimate) {
        (self.gas, self.max_fees) =
            (gas, gas.for_rows((self.rows - self.email_rows).into(), self.email_rows.into()));
    }

    /// What a new operation may spend.
    pub(crate) fn free_gas(&self) -> Usdc {
        self.funds.as_ref().map_or(Usdc::ZERO, |funds| (funds.gas_left - funds.gas_committed).max(Usdc::ZERO))
    }

    /// Keeps the reserves of its own among `legs` until they are booked.
    pub(crate) fn commit_gas(&mut self, legs: &[Leg]) {
        let reserves = legs.iter().filter(|leg| leg.payout() == Some(self.id)).map(|leg| leg.reserve).sum();
        self.funds.iter_mut().for_each(|funds| funds.gas_committed = funds.gas_committed + reserves);
    }

    /// The most that top-ups can raise its fees to. That is never more than its rows would reserve one by one.
    pub fn fee_ceiling(&self) -> Usdc {
        let confirmed = self.max_fees - self.funds.as_ref().map_or(Usdc::ZERO, |funds| funds.topped_up);
        (confirmed * MOST_WITH_TOP_UPS).min(self.gas.reserve * u64::from(self.rows))
    }

    pub fn may_top_up(&self) -> bool {
        self.email_rows > 0 && self.fee_ceiling() > self.max_fees
    }

    /// What one operation may spend on that many rows to addresses, or on that many claims. The addresses may take more
    /// than their share, but not so much that a passing spike leaves nothing for the rest.
    pub(crate) fn gas_for(&self, legs: usize, are_addresses: bool) -> Usdc {
        let legs = legs as u64;
        if are_addresses { self.gas.for_rows(legs * MARGIN, 0) } else { self.gas.for_rows(0, legs) }
    }
}

impl Payouts<'_> {
    /// Brings the free gas up to `wanted` from the sender's balance, as far as that and the ceiling allow.
    pub(crate) async fn top_up(self, id: PayoutId, wanted: Usdc) -> Result<()> {
        let plan = || async {
            let (mut change, mut payout) = (self.core.change(), self.stored(id).await?);
            let (sender, max_fees, bound) = (payout.sender, payout.max_fees, payout.fee_ceiling());
            let (spent, available) =
                (Tally::read(self.core, id).await?.fees(), self.wallets().funds(sender).await?.available);
            let Some(funds) = payout.funds.as_mut() else { return Ok((change, ())) };
            let extra = ((wanted + funds.gas_committed).min(bound - spent) - funds.gas_left).min(available);
            if extra <= Usdc::ZERO {
                return Ok((change, ()));
            }
            let held = funds.hold.take().inspect(|hold| hold.release(&mut change));
            let held = Usdc::from_micros(held.map_or(0, |hold| hold.amount.minor)) + extra;
            funds.hold =
                Some(Hold::place(&mut change, sender, held.into(), id, ledger::insufficient_funds())?);
            funds.gas_left = funds.gas_left + extra;
            let rise = (spent + funds.gas_left - max_fees).max(Usdc::ZERO);
            let is_first = funds.topped_up == Usdc::ZERO && rise > Usdc::ZERO;
            funds.topped_up = funds.topped_up + rise;
            payout.max_fees = max_fees + rise;
            if is_first {
                let message = EmailMessage::notice(format!("Network fees have risen for your payout of {}", payout.in_brief()))
                    .paragraph(format!("What it had set aside no longer pays for the claims that are left, so it is drawing on your balance. Its fees will not pass {bound} USDC in all."))
                    .paragraph("If you do not want that, cancel the payout. What is unclaimed then comes back to you.");
                self.tell_sender(&mut change, &payout, message)?;
            }
            change.save(&payout);
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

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
