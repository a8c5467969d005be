//! Starting a failed transfer again.

use alloy_primitives::B256;
use serde::{Deserialize, Serialize};

use super::{Failure, Purpose, Reservation, Status, Transfer, Transfers, history};
use crate::base::{error::Error, error::Result, money::Usdc, time::Timestamp};
use crate::kernel::write::Change;
use crate::platform::user::User;
use crate::products::wallet::outflow::{Clearance, Outflow, Way};
use crate::products::wallet::payee::Payee;

const MAX_RETRIES: usize = 10;

/// A try that failed before staff asked for another.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct EarlierTry {
    pub failure: Option<Failure>,
    pub tx_hash: Option<B256>,
    pub gas_cost: Option<Usdc>,
    pub gas_wei: Option<u64>,
    pub retried_at: Timestamp,
}

impl Transfer {
    pub fn retries(&self) -> usize {
        self.earlier_tries.len()
    }

    /// When the present try began.
    pub fn queued_at(&self) -> Timestamp {
        self.earlier_tries.last().map_or(self.created_at, |earlier| earlier.retried_at)
    }

    pub fn is_retriable(&self) -> bool {
        matches!(self.purpose, Purpose::Send | Purpose::Claim(_)) && self.require_retriable().is_ok()
    }

    pub(crate) fn require_retriable(&self) -> Result<()> {
        if self.row.is_some() || self.purpose == Purpose::Pack {
            Err(Error::conflict(
                "PART_OF_PAYOUT",
                "This is part of a payout. Its recipient can claim again, or its sender pay again",
            ))
        } else if self.mandate.is_some() {
            Err(Error::conflict(
                "SECOND_ADMIN_REQUIRED",
                "Two admins ordered this. Ask for its recovery again",
            ))
        } else if let Some(paid) = self.paid_as {
            Err(Error::conflict("ALREADY_PAID", format!("This was paid after all, as {paid}")))
        } else if self.status != Status::Failed {
            Err(Error::conflict("NOT_FAILED", "Only a failed transaction can be retried"))
        } else if self.retries() >= MAX_RETRIES {
            Err(Error::conflict(
                "RETRY_LIMIT",
                format!("A transaction can be retried at most {MAX_RETRIES} times"),
            ))
        } else {
            Ok(())
        }
    }

    pub(crate) fn restart(
        &mut self,
        change: &mut Change,
        reservation: Reservation,
        clearance: &Clearance,
    ) -> Result<()> {
        self.require_retriable()?;
        self.earlier_tries.push(EarlierTry {
            failure: self.failure.take(),
            tx_hash: self.tx_hash.take(),
            gas_cost: self.gas_cost.take(),
            gas_wei: self.gas_wei.take(),
            retried_at: change.now(),
        });
        (self.status, self.operation, self.entry, self.finished_at) = (Status::Pending, None, None, None);
        self.dispatch(change)?;
        self.passed_on = self.claimant.map(|_| clearance.counted);
        self.reservation = Some(reservation);
        history::record_restart(change, self);
        Ok(())
    }
}

impl Transfers<'_> {
    /// Reserves for a failed send again, under the sender's funds and limits of today.
    pub(crate) async fn reserve_again(
        self,
        change: &mut Change,
        sender: &User,
        send: &Transfer,
    ) -> Result<(Reservation, Clearance)> {
        let fixed_fee = send.reservation()?.fixed_fee();
        let outflow = Outflow {
            way: Way::Payment,
            payer: sender.into(),
            to: Some(Payee::Address(send.to.address)),
            amount: send.amount,
            fee: fixed_fee.unwrap_or(self.config.chain.gas_reserve),
        };
        let (mut reservation, clearance) =
            self.reserve(change, &outflow, send.id.into(), send.labels.reference.clone()).await?;
        reservation.is_fixed_fee = fixed_fee.is_some();
        Ok((reservation, clearance))
    }
}
