//! A payout's side of an operation: the rows that it hands to the relay, and how it counts their endings.

use std::collections::{BTreeSet, HashMap};

use super::{Carried, Holdup, Payout, Payouts, Progress, Status, Step};
use crate::base::{error::Result, id::Id, id::TransferId, money::Usdc};
use crate::kernel::write::Change;
use crate::platform::mail::EmailMessage;
use crate::products::wallet::chain::Landing;
use crate::products::wallet::payout_row::{RowStatus, Rows};
use crate::products::wallet::transfer::{self, Failure, Leg, Party, Purpose, Settles, Transfer};

/// How far one operation looks for rows to addresses among rows to email addresses.
const SEARCHED_ROWS: u32 = 2_000;
const ROWS_PER_READ: u32 = 200;

impl Progress {
    /// Where its rows to addresses begin, if the relay may take them now.
    pub(super) fn next_for_the_relay(&self) -> Option<u32> {
        let is_busy = self.cancelling.or(self.taking_references).is_some() || self.carried.is_some();
        self.packing.filter(|_| !is_busy && !self.waiting.is_asleep)
    }
}

impl Payouts<'_> {
    /// Its next rows to addresses: at most `limit`, which pay at most `user_limit` users.
    pub(crate) async fn next_legs(
        self,
        payout: &Payout,
        limit: usize,
        user_limit: usize,
    ) -> Result<Vec<Leg>> {
        let Some(from) = payout.progress.as_ref().and_then(Progress::next_for_the_relay) else {
            return Ok(Vec::new());
        };
        let (mut rows, mut due) = (Rows::new(self.core, payout.id), Vec::new());
        for index in from..payout.rows.min(from + SEARCHED_ROWS) {
            if due.len() == limit {
                break;
            } else if rows.get(index).is_err() {
                rows.load(index..payout.rows.min(index + ROWS_PER_READ)).await?;
            }
            let row = rows.get(index)?;
            due.extend(row.address().filter(|_| row.awaits_operation()).map(|address| (index, address)));
        }
        let owners = self.wallets().owners(due.iter().map(|(_, address)| *address).collect()).await?;
        let owners: HashMap<_, _> = owners.into_iter().map(|owner| (owner.address, owner.user)).collect();
        let (mut users, mut legs) = (BTreeSet::new(), Vec::new());
        for (index, address) in due {
            let (row, to) = (rows.get(index)?, Party { address, user: owners.get(&address).copied() });
            users.extend(to.user);
            if users.len() > user_limit {
                break;
            }
            legs.push(Leg {
                transfer: TransferId::at(self.core.now()),
                to,
                amount: row.payable()?,
                claimant: None,
                settles: Settles::Row(payout.id, index),
                reserve: Usdc::ZERO,
                is_address_row: true,
                has_reverted: row.fee.is_some(),
                failure: None,
            });
        }
        Ok(legs)
    }
}

impl Payout {
    /// Joins the change that stores the operation for `legs`, which fails if the payout has changed since they were read.
    pub(crate) fn hand_over(&mut self, change: &mut Change, legs: &[Leg]) {
        self.commit_gas(legs);
        let rows =
            Vec::from_iter(legs.iter().filter(|leg| leg.is_address_row && leg.payout() == Some(self.id)));
        rows.iter().filter_map(|leg| leg.to.user).for_each(|user| transfer::count_unsettled(change, user, 1));
        let index = |leg: Option<&&Leg>| Some(leg?.settles.row()?.1);
        if let (Some(progress), Some(first), Some(last)) =
            (&mut self.progress, index(rows.first()), index(rows.last()))
        {
            progress.carried = Some(Carried { addresses: Some(first..=last), format_3: Default::default() });
        }
    }
}

impl Step<'_> {
    /// Whether the row still waits to be handed to the relay.
    pub fn is_waiting(&self, index: u32) -> Result<bool> {
        Ok(self.progress.carried.is_none() && self.rows.get(index)?.awaits_operation())
    }

    /// Frees the reserve of `leg`, and releases its share of the gas for this change to book.
    pub fn release_gas(&mut self, leg: &Leg, index: u32, share: Option<&mut Landing>) -> Result<()> {
        self.funds.gas_committed = (self.funds.gas_committed - leg.reserve).max(Usdc::ZERO);
        let Some(Landing { gas_cost, .. }) = share else { return Ok(()) };
        if *gas_cost > self.funds.gas_left {
            tracing::error!(payout = %self.payout.id, "gas passed what a payout holds, so its Safe holds less than the ledger says");
            *gas_cost = self.funds.gas_left;
        }
        self.funds.gas_left = self.funds.gas_left - *gas_cost;
        self.draw(*gas_cost);
        self.rows.add_fee(index, *gas_cost)
    }

    /// The transfer of a row to an address that has been paid. Its amount is released for this change to book.
    pub fn transfer_of(&mut self, from: Party, leg: &Leg, index: u32) -> Result<Transfer> {
        self.draw(leg.amount);
        self.progress.waiting.end();
        let transfer = Transfer {
            id: leg.transfer,
            note: self.rows.get(index)?.message.clone(),
            labels: self.labels(index)?,
            row: Some(self.row_ref(index)?),
            ..Transfer::new(Purpose::Send, from, leg.to, leg.amount, leg.transfer.made_at())
        };
        transfer::record_start(&mut self.change, &transfer);
        Ok(transfer)
    }

    pub fn count_paid(&mut self, index: u32, transfer: &Transfer) -> Result<()> {
        let row = self.rows.move_to(index, RowStatus::Paid)?;
        (row.transfer, row.tx_hash) = (Some(transfer.id), transfer.tx_hash);
        Ok(())
    }

    /// A row to an address waits out whatever will pass and is nobody's fault, and fails for the rest.
    pub fn count_unpaid(&mut self, index: u32, failure: Option<Failure>) -> Result<()> {
        use Failure::{Blocked, Expired, NotSent, OverBudget, Paused, PaymasterPaused, UsdcPaused};
        match failure {
            _ if self.payout.status == Status::Cancelled => self.cancel_again()?,
            None => {}
            Some(Paused | NotSent | OverBudget | Expired | UsdcPaused | PaymasterPaused)
                if self.progress.waiting.is_asleep => {}
            Some(Paused) => self.hold_up(Holdup::Paused)?,
            Some(NotSent | OverBudget | Expired | UsdcPaused | PaymasterPaused) => {
                self.hold_up(Holdup::Network)?
            }
            Some(failure) => {
                let status = if failure == Blocked { RowStatus::Blocked } else { RowStatus::Failed };
                self.give_up(index, status, Some(failure.to_string()))?;
            }
        }
        Ok(())
    }

    /// For a row that was on its way when the cancellation passed, and is open again.
    fn cancel_again(&mut self) -> Result<()> {
        if self.progress.cancelling.replace(0) == Some(0) {
            return Ok(());
        }
        self.change.enqueue(&self.payout.job())
    }

    /// Its offer is open again. The sender is told, once, if claims fail for want of gas.
    pub fn count_failed_claim(&mut self, failure: Failure) -> Result<()> {
        if self.payout.status == Status::Cancelled {
            return self.cancel_again();
        }
        if failure != Failure::OverBudget
            || std::mem::replace(&mut self.progress.waiting.is_told_of_gas, true)
        {
            return Ok(());
        }
        let message = EmailMessage::notice(format!("A claim from your payout of {} could not be paid", self.payout.in_brief()))
            .paragraph("Its network fee is above what the payout has set aside, and no more could be taken from your balance. The recipient has been asked to claim again.")
            .paragraph("If your balance is empty, add to it. Otherwise wait for fees to fall, or cancel the payout and pay the rest again.");
        self.payouts.tell_sender(&mut self.change, &self.payout, message)
    }

    /// The operation has booked the last of its rows. With `wakes`, a job sees to what is next.
    pub fn take_back(&mut self, wakes: bool) -> Result<()> {
        self.progress.carried = None;
        if wakes { self.change.enqueue(&self.payout.job()) } else { Ok(()) }
    }
}
