//! The record of one nonce of one Safe.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use super::Relay;
use crate::base::{error::Result, id::UserId, money::Usdc, time::Timestamp};
use crate::kernel::store::{DueIndex, Key, Record, Stored};
use crate::products::wallet::account::Wallet;
use crate::products::wallet::chain::{Address, B256, Landing, SafeCall, Search, SignedOperation};
use crate::products::wallet::transfer::{Leg, Transfer};

/// One that never landed leaves its nonce, and this record, to the next.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Operation {
    pub(crate) sender: UserId,
    pub(crate) safe: Address,
    pub nonce: u64,
    /// It is on another network, where the nonce is not the wallet's.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) is_abroad: bool,
    pub(crate) stage: Stage,
    /// Single payments come first, then the claims of each payout, and last the rows of one.
    pub(crate) legs: Vec<Leg>,
    /// What it does in place of paying.
    pub(crate) call: Option<SafeCall>,
    pub attempts: Attempts,
    /// As it is booked.
    pub(crate) landing: Option<Landing>,
    #[serde(default, skip_serializing_if = "crate::base::is_default")]
    pub(crate) booked_legs: usize,
    /// The legs that have been brought in line with the final block, after a reorganisation.
    #[serde(default, skip_serializing_if = "crate::base::is_default")]
    pub(crate) relinked_legs: usize,
    pub(crate) opened_at: Timestamp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Stage {
    /// It may land.
    Signed,
    /// It has reverted, and some of its legs are to go again. They wait until that is final, since a
    /// reorganisation could run it once more, and then it might pay.
    Reverted,
    /// Its ending is known, and its legs are being booked.
    Booking,
    /// A reorganisation can still drop it.
    Booked,
    Final,
}

/// Everything signed for an operation. At most one attempt can land. Until one has, they also share one
/// deadline, after which none can.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Attempts {
    /// The wallet's `owner` at that nonce, who also has to sign again after a reorganisation.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) owner: Option<Address>,
    /// The deadline, which is compared with a block's timestamp.
    pub(crate) valid_until_secs: u64,
    /// The head when it was first signed.
    pub(crate) first_block: u64,
    pub hashes: Vec<B256>,
    /// Those of `hashes` that only use up the nonce. See `restoring`.
    #[serde(default, alias = "fillers", skip_serializing_if = "Vec::is_empty")]
    pub(crate) noop_hashes: Vec<B256>,
    /// The newest attempt, kept until the outcome is final.
    pub(crate) signed: Option<SignedOperation>,
    pub(crate) signed_at: Option<Timestamp>,
    /// While this holds, only the worker that signed the first attempt has submitted anything to anyone.
    #[serde(default, alias = "is_signers_alone", skip_serializing_if = "std::ops::Not::not")]
    pub(crate) submitted_only_by_signer: bool,
    /// How far the search for its landing has come.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) search: Option<Search>,
}

impl Record for Operation {
    const TYPE: &'static str = "operation";
    const COMPRESSIBLE: &'static [&'static str] = &["attempts", "legs", "landing"];

    fn key(&self) -> Key {
        match self.legs.first().filter(|_| self.is_abroad) {
            Some(leg) => Key::operation(self.sender, leg.transfer),
            None => Key::operation(self.sender, self.nonce),
        }
    }

    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        self.awaits_finality().then_some((DueIndex::Operations, self.opened_at))
    }
}

impl Operation {
    /// The wallet's next nonce, with nothing on it.
    pub(crate) fn unused(wallet: &Wallet, now: Timestamp) -> Self {
        Self {
            sender: wallet.user,
            safe: wallet.address,
            nonce: wallet.nonce,
            is_abroad: false,
            stage: Stage::Final,
            legs: Vec::new(),
            call: None,
            attempts: Attempts::default(),
            landing: None,
            booked_legs: 0,
            relinked_legs: 0,
            opened_at: now,
        }
    }

    pub(crate) fn is_open(&self) -> bool {
        matches!(self.stage, Stage::Signed | Stage::Booking)
    }

    pub(crate) fn awaits_finality(&self) -> bool {
        self.landing.is_some() && self.stage != Stage::Final
    }

    pub(crate) fn has_paid(&self) -> bool {
        self.landing.is_some_and(|landing| landing.succeeded)
    }

    /// The most that it may spend on gas. With nothing, the operator pays.
    pub(crate) fn gas_budget(&self) -> Usdc {
        self.legs.iter().map(|leg| leg.reserve).sum()
    }

    /// `landing` as it is to be booked. Only the budget is sure to be there, and what has landed must always be
    /// booked. Gas can pass the budget only if ether has more than doubled since the operation was signed.
    pub(crate) fn chargeable(&self, landing: Landing) -> Landing {
        let budget = self.gas_budget();
        if landing.gas_cost > budget {
            tracing::error!(user = %self.sender, short_by = %(landing.gas_cost - budget), "gas passed its reserve, so the Safe holds less than the ledger says");
        }
        let succeeded = landing.succeeded && !self.attempts.noop_hashes.contains(&landing.operation_hash);
        Landing { gas_cost: landing.gas_cost.min(budget), succeeded, ..landing }
    }

    /// `landing` once for each leg, with that leg's part of the gas.
    pub(crate) fn shares(&self, landing: Landing) -> Vec<Landing> {
        let reserves: Vec<_> = self.legs.iter().map(|leg| leg.reserve).collect();
        let gas_wei = landing.gas_wei / reserves.len().max(1) as u64;
        split(landing.gas_cost, &reserves)
            .into_iter()
            .map(|gas_cost| Landing { gas_cost, gas_wei, ..landing })
            .collect()
    }
}

/// Equal parts, except that none is above its reserve. They add up exactly, if the reserves allow it.
fn split(mut gas: Usdc, reserves: &[Usdc]) -> Vec<Usdc> {
    let mut order: Vec<_> = (0..reserves.len()).collect();
    order.sort_by_key(|&position| (reserves[position], Reverse(position)));
    let mut parts = vec![Usdc::ZERO; reserves.len()];
    for (done, position) in order.into_iter().enumerate() {
        parts[position] =
            Usdc::from_micros(gas.micros() / (reserves.len() - done) as i128).min(reserves[position]);
        gas = gas - parts[position];
    }
    parts
}

impl Relay<'_> {
    pub(crate) async fn operation(self, sender: UserId, nonce: u64) -> Result<Stored<Operation>> {
        self.core.store().require(&Key::operation(sender, nonce)).await
    }

    /// A wallet, and the record of its next nonce.
    pub(crate) async fn next_operation(self, sender: UserId) -> Result<(Stored<Wallet>, Stored<Operation>)> {
        let mut wallet = self.wallets().stored(sender).await?;
        if let Some(transfer) = wallet.in_flight {
            self.upgrade_transfer(transfer).await?;
            wallet = self.wallets().stored(sender).await?;
        }
        let unused = || Operation::unused(&wallet, self.core.now());
        let operation = self.core.store().get_or(&Key::operation(sender, wallet.nonce), unused).await?;
        Ok((wallet, operation))
    }

    /// Whether the Safe has an operation that may land, or is not wholly booked.
    pub(crate) async fn is_busy(self, wallet: &Wallet) -> Result<bool> {
        let operation =
            self.core.store().get::<Operation>(&Key::operation(wallet.user, wallet.nonce)).await?;
        Ok(wallet.in_flight.is_some() || operation.is_some_and(|operation| operation.is_open()))
    }

    /// `None` if it has none, or if that never landed and has made way for another.
    pub(crate) async fn operation_of(self, transfer: &Transfer) -> Result<Option<Operation>> {
        let Some((sender, carried_by)) = transfer.from.user.zip(transfer.operation.as_ref()) else {
            return Ok(None);
        };
        let operation = self.core.store().get::<Operation>(&Key::operation(sender, carried_by.nonce)).await?;
        Ok(operation
            .map(Stored::into_inner)
            .filter(|operation| operation.legs.iter().any(|leg| leg.transfer == transfer.id)))
    }

    /// Whether the transfer has landed in a block that a reorganisation could still take back.
    pub(crate) async fn awaits_finality(self, transfer: &Transfer) -> Result<bool> {
        let holds_its_own = transfer.due().is_some();
        Ok(holds_its_own
            || self.operation_of(transfer).await?.is_some_and(|operation| operation.awaits_finality()))
    }

    /// Whether the Safe's owner was swapped by an operation that is not final yet.
    pub(crate) async fn has_recent_swap(self, wallet: &Wallet) -> Result<bool> {
        for nonce in (0..wallet.nonce).rev() {
            match self.core.store().get::<Operation>(&Key::operation(wallet.user, nonce)).await? {
                Some(operation) if operation.stage == Stage::Final => break,
                Some(operation) if matches!(operation.call, Some(SafeCall::SwapOwner { .. })) => {
                    return Ok(true);
                }
                Some(_) => {}
                None => break,
            }
        }
        Ok(false)
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::{Usdc, split};

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: prop::test_runner::RngSeed::Fixed(26), ..Default::default() })]

        #[test]
        fn shares_add_up_stay_within_their_reserves_and_are_as_equal_as_those_allow(
            reserves in prop::collection::vec(0..600_i128, 1..100),
            per_mille in 0..=1000_i128,
        ) {
            let gas = Usdc::from_micros(reserves.iter().sum::<i128>() * per_mille / 1000);
            let reserves: Vec<_> = reserves.into_iter().map(Usdc::from_micros).collect();
            let parts = split(gas, &reserves);
            prop_assert_eq!(parts.iter().copied().sum::<Usdc>(), gas);
            let largest = parts.iter().max().unwrap().micros();
            for (part, reserve) in parts.iter().zip(&reserves) {
                prop_assert!(part == reserve || (part < reserve && part.micros() + 1 >= largest));
            }
        }

        /// A pack of format 3 may be booked in part already.
        #[test]
        fn a_packs_shares_are_those_that_format_3_gave(legs in 1..100_usize, gas in 0..900_i128, spare in 0..900_i128) {
            let equally = |micros| Vec::from_iter((0..legs).map(|leg| Usdc::from_micros(micros).share(leg, legs)));
            prop_assert_eq!(split(Usdc::from_micros(gas), &equally(gas + spare)), equally(gas));
        }
    }
}
