//! One step of a payout that has started, and the passes over its rows that need no chain.

use std::collections::BTreeSet;

use super::{Funds, Holdup, Payout, Payouts, Progress, Status};
use crate::base::id::{PaymentId, PayoutId};
use crate::base::money::{PositiveUsdc, Usdc};
use crate::base::{email::Email, error::Error, error::Result};
use crate::kernel::store::{Key, Stored};
use crate::kernel::write::Change;
use crate::platform::event::{EventData, EventType};
use crate::platform::mail::EmailMessage;
use crate::products::wallet::email_payment::{EmailPayment, NewOffer, PaymentRequest};
use crate::products::wallet::payout_row::{PayoutRow, RowRef, RowStatus, Rows, Tally};
use crate::products::wallet::reference::{self, Labels, Reference};
use crate::products::wallet::transfer::{Failure, Reservation};

/// Items that a step keeps free for its end: the payout, its hold and tally, the limits, an operation and its wallet, a mail and the jobs.
const CLOSING_ITEMS: usize = 21;
/// The most that one row adds when it is offered, fails or is cancelled.
const ROW_ITEMS: usize = 10;
/// How many rows a pass reads for one step.
const WINDOW_ROWS: u32 = 100;
/// How far one step looks for a row to an address.
const SEARCHED_ROWS: u32 = 200;

/// One step of a payout, and the change that it is building.
pub(crate) struct Step<'a> {
    pub(super) payouts: Payouts<'a>,
    pub change: Change,
    pub(super) payout: Stored<Payout>,
    pub(super) progress: Progress,
    pub(super) funds: Funds,
    pub rows: Rows<'a>,
    tally: Tally,
    /// What this step takes out of the hold.
    drawn: Usdc,
}

impl<'a> Payouts<'a> {
    /// Does the most urgent thing that needs no chain, and says whether there was any. Safe to run at any time, and beside itself.
    pub(crate) async fn step(self, id: PayoutId) -> Result<bool> {
        let plan = || async {
            let Some(mut step) = self.begin_step(id).await? else { return Ok((self.core.change(), false)) };
            let has_worked = step.work().await?;
            Ok((step.close(has_worked)?, has_worked))
        };
        self.core.write(plan).await
    }

    /// `None` for a payout that has not started, or is over.
    pub(crate) async fn begin_step(self, id: PayoutId) -> Result<Option<Step<'a>>> {
        let payout = self.stored(id).await?;
        let open = payout.progress.clone().zip(payout.funds.clone()).filter(|_| payout.finished_at.is_none());
        let Some((progress, funds)) = open else { return Ok(None) };
        let (change, rows, tally) =
            (self.core.change(), Rows::new(self.core, id), Tally::read(self.core, id).await?);
        Ok(Some(Step { payouts: self, change, payout, progress, funds, rows, tally, drawn: Usdc::ZERO }))
    }

    /// For a row that is open, which keeps its payout open.
    pub(crate) async fn require_step(self, id: PayoutId) -> Result<Step<'a>> {
        self.begin_step(id)
            .await?
            .ok_or_else(|| Error::internal(format!("{id} is over, and has an open row")))
    }

    /// Takes the steps that pay nobody, which are those of a cancellation.
    pub(crate) async fn finish_cancelling(self, id: PayoutId) -> Result<()> {
        let is_cancelled = |payout: Stored<Payout>| payout.status == Status::Cancelled;
        if self.core.store().get(&Key::payout(id)).await?.is_some_and(is_cancelled) {
            while self.step(id).await? {}
        }
        Ok(())
    }
}

impl Step<'_> {
    pub(super) fn hold_up(&mut self, cause: Holdup) -> Result<()> {
        if cause == Holdup::Network {
            tracing::error!(payout = %self.payout.id, "a payout waits for the bundler, the paymaster or cheaper gas");
        }
        if !self.progress.waiting.is_told {
            let message = EmailMessage::notice(format!("Your payout of {} is delayed", self.payout.in_brief()))
                .paragraph(cause.to_string())
                .paragraph("The rows that are not paid yet go on by themselves once that is over. Do not upload them again, unless you cancel this payout first.");
            self.payouts.tell_sender(&mut self.change, &self.payout, message)?;
        }
        self.progress.waiting.sleep(cause);
        Ok(())
    }

    async fn work(&mut self) -> Result<bool> {
        if let Some(from) = self.progress.cancelling {
            self.progress.cancelling = self.cancel_rows(from).await?;
        } else if let Some(from) = self.progress.taking_references {
            self.progress.taking_references = self.take_references(from).await?;
        } else if let Some(from) = self.progress.next_for_the_relay() {
            // The pass stays at the first pending row until that has ended, so that the rows of a failed operation come again.
            let (due, next) = self.window(from, SEARCHED_ROWS, PayoutRow::awaits_operation).await?;
            self.progress.packing = due.first().copied().or(next);
            return Ok(self.progress.packing != Some(from));
        } else if let Some(from) = self.progress.offering.filter(|_| !self.progress.waiting.is_paused()) {
            self.progress.offering = self.offer_rows(from).await?;
        } else if let Some(from) = self.progress.reminding {
            self.progress.reminding = self.remind_rows(from).await?;
        } else {
            return Ok(false);
        }
        Ok(true)
    }

    /// Gives back the gas that no row can need any more, and moves the payout on if its rows have.
    pub fn close(self, has_worked: bool) -> Result<Change> {
        let Self { payouts, mut change, mut payout, mut progress, mut funds, rows, tally, mut drawn } = self;
        let tally = tally.after(rows.save(&mut change));
        let before = payout.status;
        if tally.of(RowStatus::Pending) == 0 && progress.carried.is_none() {
            let waiting = tally.of(RowStatus::WaitingClaim);
            let needed = payout.gas.for_rows(0, waiting).max(funds.gas_committed * waiting.min(1));
            let spare = (funds.gas_left - needed).max(Usdc::ZERO);
            funds.gas_left = funds.gas_left - spare;
            drawn = drawn + spare;
            if waiting == 0 {
                payouts.finish(&mut change, &mut payout, &tally)?;
            } else if payout.status == Status::Processing {
                payout.move_to(&mut change, Status::Sent)?;
            }
        }
        if drawn > Usdc::ZERO {
            let hold = funds.hold.ok_or_else(|| {
                Error::internal(format!("{} has nothing left to pay {drawn} from", payout.id))
            })?;
            funds.hold = hold.release_part(&mut change, drawn.into())?;
        }
        if has_worked || drawn > Usdc::ZERO || payout.status != before || payout.finished_at.is_some() {
            progress.waiting.since = Some(change.now());
            payout.funds = Some(funds);
            payout.progress = Some(progress);
            change.save(&payout);
        }
        Ok(change)
    }

    pub fn has_room_for(&self, items: usize) -> bool {
        self.change.has_room_for(items + self.rows.edited_chunks() + CLOSING_ITEMS)
    }

    /// Makes `amount` available within this change, for an entry or another hold to take.
    pub(super) fn draw(&mut self, amount: Usdc) {
        self.drawn = self.drawn + amount;
    }

    pub(super) fn row_ref(&self, index: u32) -> Result<RowRef> {
        Ok(RowRef { payout: self.payout.id, index, row: self.rows.get(index)?.row })
    }

    /// The row's reference, and the payout's metadata and author.
    pub(super) fn labels(&self, index: u32) -> Result<Labels> {
        Ok(Labels { reference: self.rows.get(index)?.reference.clone(), ..self.payout.labels.clone() })
    }

    /// Ends a pending row unpaid, and gives back all that it had taken.
    pub(super) fn give_up(&mut self, index: u32, status: RowStatus, error: Option<String>) -> Result<()> {
        let sender = self.payout.sender;
        let data = RowRef::added_to(
            Some(self.row_ref(index)?),
            self.labels(index)?.added_to(EventData::about(self.payout.id, sender), Some(sender)),
        );
        let row = self.rows.move_to(index, status)?;
        let amount = row.payable()?;
        row.reference
            .iter()
            .filter(|_| row.holds_reference)
            .for_each(|reference| reference.free(&mut self.change, sender));
        if let Some(error) = &error {
            EventType::WalletPayoutItemFailed
                .announce(&mut self.change, data.amount(amount).with("status", status).with("error", error));
        }
        row.error = error;
        self.funds.counted.give_back(&mut self.change, sender, amount);
        self.draw(amount);
        Ok(())
    }

    /// Reads the next rows of a pass, and returns those that are `wanted`, and where the pass goes on after them.
    async fn window(
        &mut self,
        from: u32,
        size: u32,
        wanted: impl Fn(&PayoutRow) -> bool,
    ) -> Result<(Vec<u32>, Option<u32>)> {
        let end = (from + size).min(self.payout.rows);
        self.rows.load(from..end).await?;
        let rows = (from..end).map(|index| Ok(wanted(self.rows.get(index)?).then_some(index)));
        Ok((
            rows.filter_map(Result::transpose).collect::<Result<_>>()?,
            (end < self.payout.rows).then_some(end),
        ))
    }

    /// Each pass returns the index that it has reached.
    async fn take_references(&mut self, from: u32) -> Result<Option<u32>> {
        let payout = self.payout.clone();
        let (indexes, next) = self
            .window(from, WINDOW_ROWS, |row| {
                row.status == RowStatus::Pending && payout.reference_to_take(row).is_some()
            })
            .await?;
        let references =
            indexes.iter().filter_map(|index| self.rows.get(*index).ok()?.reference.as_ref()).collect();
        let holders = reference::holders(self.payouts.core, payout.sender, references).await?;
        for index in indexes {
            let Some(reference) = self.rows.get(index)?.reference.clone() else { continue };
            if !self.has_room_for(2) {
                return Ok(Some(index));
            } else if let Some(holder) = holders.get(&reference) {
                self.give_up(index, RowStatus::Failed, Some(reference.duplicate_of(holder).message))?;
            } else {
                reference.take_free(&mut self.change, payout.sender, payout.id);
                self.rows.edit(index)?.holds_reference = true;
            }
        }
        Ok(next)
    }

    async fn offer_rows(&mut self, from: u32) -> Result<Option<u32>> {
        let payouts = self.payouts;
        let is_due = |row: &PayoutRow| row.status == RowStatus::Pending && row.address().is_none();
        let (indexes, next) = self.window(from, WINDOW_ROWS / 4, is_due).await?;
        let emails: Vec<_> = indexes.iter().filter_map(|index| self.rows.get(*index).ok()?.email()).collect();
        let (sender, is_paused, may_pay, unreachable_among) = tokio::try_join!(
            payouts.users.get(self.payout.sender),
            payouts.pause.is_paused(),
            payouts.outflows().may_pay(self.payout.sender),
            payouts.mail.unreachable_among(&emails)
        )?;
        if is_paused && may_pay {
            return self.hold_up(Holdup::Paused).map(|()| Some(from));
        }
        for index in indexes {
            if !self.has_room_for(ROW_ITEMS) {
                return Ok(Some(index));
            } else if may_pay {
                let offer = self.offer_of(index, &unreachable_among)?;
                payouts.email_payments().offer(&mut self.change, &sender, offer)?;
            } else {
                self.give_up(index, RowStatus::Failed, Some(Failure::Stopped.to_string()))?;
            }
        }
        Ok(next)
    }

    /// Moves a row's amount and reference to an email payment. Its gas stays with the payout.
    fn offer_of(&mut self, index: u32, unreachable_among: &BTreeSet<Email>) -> Result<NewOffer> {
        let id = PaymentId::at(self.change.now());
        let labels = self.labels(index)?;
        let row = self.rows.move_to(index, RowStatus::WaitingClaim)?;
        row.payment = Some(id);
        let amount = row.payable()?;
        let reference = row.reference.clone().filter(|_| row.holds_reference);
        let request = PaymentRequest {
            recipient: row.to.parse().map_err(Error::internal)?,
            amount: PositiveUsdc::new(amount)
                .ok_or_else(|| Error::internal("a row of nothing is being paid"))?,
            message: row.message.clone(),
            lifetime: self.payout.lifetime,
            labels,
        };
        self.draw(amount);
        let reservation = Reservation::for_row(
            &mut self.change,
            self.payout.sender,
            id,
            amount,
            self.funds.counted,
            reference,
        )?;
        Ok(NewOffer {
            id,
            takes_notices: !unreachable_among.contains(&request.recipient),
            request,
            reservation,
            claim_url: self.payout.claim_url.clone(),
            row: Some(self.row_ref(index)?),
        })
    }

    async fn remind_rows(&mut self, from: u32) -> Result<Option<u32>> {
        let payouts = self.payouts;
        let sender = payouts.users.get(self.payout.sender).await?;
        let (indexes, next) =
            self.window(from, WINDOW_ROWS / 4, |row| row.status == RowStatus::WaitingClaim).await?;
        let keys = indexes
            .iter()
            .filter_map(|index| self.rows.get(*index).ok()?.payment)
            .map(Key::payment)
            .collect();
        for mut payment in payouts.core.store().get_many::<EmailPayment>(keys).await? {
            payouts.email_payments().remind(&mut self.change, &mut payment, &sender)?;
        }
        Ok(next)
    }

    async fn cancel_rows(&mut self, from: u32) -> Result<Option<u32>> {
        let payouts = self.payouts;
        let sender = payouts.users.get(self.payout.sender).await?;
        let carried = self.progress.carried.as_ref().and_then(|carried| carried.addresses.clone());
        let (indexes, next) = self.window(from, WINDOW_ROWS, |row| row.status.is_open()).await?;
        for index in indexes {
            let row = self.rows.get(index)?;
            if !self.has_room_for(ROW_ITEMS) {
                return Ok(Some(index));
            } else if let Some(payment) = row.payment {
                let mut payment: Stored<EmailPayment> = payouts.email_payments().stored(payment).await?;
                // Saving the payment is what decides a race with its claim.
                if payment.require_waiting(self.change.now()).is_ok() {
                    payouts.email_payments().withdraw(&mut self.change, &mut payment, &sender)?;
                    self.rows.move_to(index, RowStatus::Cancelled)?;
                }
            } else if !(row.address().is_some()
                && carried.as_ref().is_some_and(|carried| carried.contains(&index)))
            {
                self.give_up(index, RowStatus::Cancelled, None)?;
            }
        }
        Ok(next)
    }
}

impl Payouts<'_> {
    fn finish(self, change: &mut Change, payout: &mut Payout, tally: &Tally) -> Result<()> {
        if payout.status != Status::Cancelled {
            payout.move_to(change, Status::Completed)?;
        }
        payout.finished_at = Some(change.now());
        if tally.of(RowStatus::Paid) == 0 {
            payout.free_reference(change);
        }
        self.tell_sender(change, payout, payout.final_notice(tally))
    }
}

impl Payout {
    /// A row may share the payout's own reference, which the payout has taken for it.
    pub(crate) fn reference_to_take<'a>(&self, row: &'a PayoutRow) -> Option<&'a Reference> {
        row.reference.as_ref().filter(|_| row.reference != self.labels.reference)
    }
}
