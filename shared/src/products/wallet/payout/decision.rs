//! What people decide about a payout: confirm, approve, reject, remind and cancel.

use std::time::{Duration, Instant};

use super::{Decision, Funds, IfRepeat, Payout, Payouts, Progress, Status};
use super::{draft::LIST_TAG, holdup::Waiting};
use crate::base::error::{Error, Kind, Result};
use crate::base::{id::PayoutId, input::Note, money::Usdc, time::DAY, time::Timestamp};
use crate::kernel::store::List;
use crate::kernel::write::{Change, Idempotency, IdempotencyKey, Plan};
use crate::platform::{mail::Recipient, user::Caller, user::User};
use crate::products::wallet::outflow::{Clearance, Outflow, Payer, Way};
use crate::products::wallet::payout_row::{Remark, RowStatus, Tally};
use crate::products::wallet::{api_key::Deed, approval, reference};

/// How long a cancellation works on the rows itself, before it leaves the rest to the worker.
const CANCEL_TIME: Duration = Duration::from_secs(4);

#[derive(Clone, Copy)]
pub struct Confirmation {
    /// That of the draft which was checked.
    pub version: Option<u32>,
    pub if_repeat: IfRepeat,
    /// With this, nothing is held or paid until then.
    pub pay_at: Option<Timestamp>,
}

impl Payouts<'_> {
    /// Holds the total and the most that gas can cost, or nothing.
    pub async fn confirm(
        self,
        payer: Payer<'_>,
        id: PayoutId,
        confirmation: Confirmation,
        key: Option<IdempotencyKey>,
    ) -> Result<()> {
        self.require_current_estimate(payer.user, id).await?;
        let idempotency = match confirmation.pay_at {
            Some(at) => Idempotency::of(payer.user.id, key, "confirm payout", &(id, at))?,
            None => Idempotency::of(payer.user.id, key, "confirm payout", &id)?,
        };
        self.core.write_once(idempotency, || self.plan_confirm(payer, id, confirmation)).await
    }

    /// Nobody is held to a fee that they have not seen, so a draft that needs more is changed and refused.
    async fn require_current_estimate(self, sender: &User, id: PayoutId) -> Result<()> {
        let mut payout = self.sent_by(sender.id, id).await?;
        let fresh = if payout.status == Status::Draft { self.estimate_gas().await } else { None };
        let Some(fresh) = fresh.filter(|fresh| payout.gas.is_exceeded_by(*fresh)) else { return Ok(()) };
        payout.price_rows(fresh);
        let mut change = self.core.change();
        change.save(&payout);
        self.core.try_write(change).await?;
        let message = format!(
            "Gas costs more than when this draft was made, so its fees are now at most {} USDC. Confirm again to accept that",
            payout.max_fees
        );
        Err(Error::conflict("QUOTE_OUTDATED", message))
    }

    async fn plan_confirm(
        self,
        payer: Payer<'_>,
        id: PayoutId,
        Confirmation { version: seen, if_repeat, pay_at }: Confirmation,
    ) -> Plan<()> {
        let sender = payer.user;
        let mut payout = self.sent_by(sender.id, id).await?;
        payout.require(Status::Draft, self.core.now())?;
        payout.require_seen(payer, seen)?;
        if payout.problem_count > 0 {
            let message = format!(
                "Correct the draft, or upload a corrected list. Its problems: {}",
                payout.problem_count
            );
            return Err(Error::conflict("PAYOUT_HAS_PROBLEMS", message));
        }
        self.require_free_references(&payout).await?;

        let mut change = self.core.change();
        if let Some(at) = pay_at {
            payout.dated = Some(self.date(sender.id, at).await?);
        }
        let way = if payout.dated.is_some() { Way::Schedule } else { Way::Payout };
        let clearance = self.outflows().clear(&mut change, &payout.outflow(payer, way), id.into()).await?;
        let repeat = self.note_list(&mut change, &payout, if_repeat).await?;
        (payout.confirmed_at, payout.confirmed_by) = (Some(change.now()), payer.author());
        payout.hands.extend(payer.hands());
        if clearance.awaits.is_some() {
            self.approvals().count_request(sender.id).await?;
        }
        self.proceed(&mut change, &mut payout, sender, &clearance, repeat.as_ref())?;
        self.mail.post(
            &mut change,
            Recipient::User(sender.id),
            &payout.confirmation(payer, repeat.as_ref()),
        )?;
        change.add_to_list(&List::confirmed_payouts(), id, LIST_TAG);
        payout.reference_row().iter().for_each(|row| change.overwrite(row));
        change.save(&payout);
        Ok((change, ()))
    }

    /// Takes a payout that has been cleared to an approver, to wait for its date, or to its rows.
    pub(super) fn proceed(
        self,
        change: &mut Change,
        payout: &mut Payout,
        sender: &User,
        clearance: &Clearance,
        repeat: Option<&Remark>,
    ) -> Result<()> {
        payout.funds = clearance.hold.clone().map(|hold| Funds {
            hold: Some(hold),
            gas_left: payout.max_fees,
            gas_committed: Usdc::ZERO,
            counted: clearance.counted,
            topped_up: Usdc::ZERO,
        });
        match &clearance.awaits {
            None if payout.funds.is_none() => payout.move_to(change, Status::Scheduled),
            None => start(change, payout, clearance),
            Some(policy) => {
                payout.needs_approval = true;
                payout.move_to(change, Status::AwaitingApproval)?;
                let mut approvers = policy.approvers().filter(|email| !payout.is_work_of(email)).peekable();
                if approvers.peek().is_none() {
                    self.tell_sender(change, payout, payout.nobody_can_approve())?;
                }
                self.approvals().tell_approvers(change, approvers, &payout.approval_request(sender, repeat))
            }
        }
    }

    /// One may have been used since the draft was made. One that is used after this fails only its row.
    async fn require_free_references(self, payout: &Payout) -> Result<()> {
        if !payout.has_row_references {
            return Ok(());
        }
        let rows = self.all_rows(payout).await?;
        let references: Vec<_> = rows.iter().filter_map(|row| payout.reference_to_take(row)).collect();
        let holders = reference::holders(self.core, payout.sender, references.clone()).await?;
        references
            .into_iter()
            .find_map(|reference| Some(reference.duplicate_of(holders.get(reference)?)))
            .map_or(Ok(()), Err)
    }

    pub async fn decide(
        self,
        approver: &Caller,
        id: PayoutId,
        approves: bool,
        reason: Option<Note>,
        if_repeat: IfRepeat,
        key: Option<IdempotencyKey>,
    ) -> Result<()> {
        let (caller, approver) = (approver, &approver.user);
        let plan = || async {
            let mut change = self.core.change();
            let mut payout = self.stored(id).await?;
            if payout.sender == approver.id {
                return Err(approval::own_approval());
            }
            let (policy, sender) =
                tokio::try_join!(self.approvals().policy(payout.sender), self.users.get(payout.sender))?;
            self.approvals().rely_on_approver(&mut change, caller, &sender).await.map_err(|error| {
                if error.kind == Kind::NotFound { Error::not_found("Payout") } else { error }
            })?;
            if payout.is_work_of(&approver.email) {
                return Err(approval::own_approval());
            }
            match (policy.has_approver(&sender, approver), sender.is_company()) {
                (true, is_company) if is_company || payout.needs_approval => {}
                (_, true) => {
                    return Err(Error::forbidden(
                        "NOT_AN_APPROVER",
                        "The company's policy does not name you as an approver",
                    ));
                }
                _ => return Err(Error::not_found("Payout")),
            }
            change.rely_on(&policy);
            payout.require(Status::AwaitingApproval, change.now())?;
            payout.decision = Some(Decision { by: approver.id, at: change.now(), reason: reason.clone() });
            if !approves {
                payout.end_unstarted(&mut change, Status::Rejected)?;
            } else if payout.funds.is_none() {
                self.note_list(&mut change, &payout, if_repeat).await?;
                payout.move_to(&mut change, Status::Scheduled)?;
            } else {
                let clearance = self.clear_approval(&mut change, &mut payout, &sender).await?;
                self.note_list(&mut change, &payout, if_repeat).await?;
                start(&mut change, &mut payout, &clearance)?;
            }
            self.tell_sender(&mut change, &payout, payout.decision_notice(approver))?;
            change.save(&payout);
            Ok((change, ()))
        };
        self.core
            .write_once(Idempotency::of(approver.id, key, "decide on payout", &(id, approves))?, plan)
            .await
    }

    /// The sender's standing and limits may have changed while it waited.
    async fn clear_approval(
        self,
        change: &mut Change,
        payout: &mut Payout,
        sender: &User,
    ) -> Result<Clearance> {
        let outflow = payout.outflow(sender.into(), Way::Payout);
        let (id, largest) = (payout.id, payout.largest);
        let funds =
            payout.funds.as_mut().ok_or_else(|| Error::internal(format!("{id} waits without funds")))?;
        let outflow = Outflow { way: Way::Approval { largest, counted: funds.counted }, ..outflow };
        let clearance =
            self.outflows().clear(change, &outflow, id.into()).await.map_err(|error| match error.reason {
                // The figures are no business of an approver's.
                "LIMIT_EXCEEDED" => Error::refused(
                    "amount",
                    error.reason,
                    "The sender's limits no longer allow this payout. Reject it, or have them ask support",
                ),
                _ => error,
            })?;
        funds.counted = clearance.counted;
        Ok(clearance)
    }

    /// Takes back whatever is neither signed nor claimed.
    pub async fn cancel(self, by: Payer<'_>, id: PayoutId, key: Option<IdempotencyKey>) -> Result<()> {
        self.begin_cancel(by, id, key).await?;
        // The worker may be watching an operation. It has a job for this too, so a failure here is only a delay.
        let started = Instant::now();
        while started.elapsed() < CANCEL_TIME && matches!(self.step(id).await, Ok(true)) {}
        Ok(())
    }

    /// The same, leaving the rows to the worker.
    pub(crate) async fn begin_cancel(
        self,
        by: Payer<'_>,
        id: PayoutId,
        key: Option<IdempotencyKey>,
    ) -> Result<()> {
        self.core
            .write_once(Idempotency::of(by.user.id, key, "cancel payout", &id)?, || self.plan_cancel(by, id))
            .await
    }

    /// Has the worker mail everyone who has not claimed. Each reminder counts among its payment's five resends.
    pub async fn remind(self, by: Payer<'_>, id: PayoutId, key: Option<IdempotencyKey>) -> Result<()> {
        let plan = || async {
            let (mut change, mut payout) = (self.core.change(), self.sent_by(by.user.id, id).await?);
            let (now, waiting) =
                (change.now(), Tally::read(self.core, id).await?.of(RowStatus::WaitingClaim));
            if waiting == 0 || !matches!(payout.status, Status::Processing | Status::Sent) {
                return Err(Error::conflict(
                    "NOBODY_WAITING",
                    "No row of this payout is waiting for its claim",
                ));
            }
            if let Some(allowed_at) = payout.reminded_at.map(|last| last + DAY).filter(|at| *at > now) {
                return Err(Error::too_many("reminders", allowed_at.since(now)));
            }
            by.does(self.core, &mut change, Deed::Reminded, id).await?;
            payout.reminded_at = Some(now);
            payout.progress.iter_mut().for_each(|progress| progress.reminding = Some(0));
            change.save(&payout);
            change.enqueue(&payout.job()).map(|()| (change, ()))
        };
        self.core.write_once(Idempotency::of(by.user.id, key, "remind of payout", &id)?, plan).await
    }

    async fn plan_cancel(self, by: Payer<'_>, id: PayoutId) -> Plan<()> {
        let mut change = self.core.change();
        let mut payout = self.sent_by(by.user.id, id).await?;
        by.does(self.core, &mut change, Deed::Cancelled, id).await?;
        let Some(progress) = &mut payout.progress else {
            payout.end_unstarted(&mut change, Status::Cancelled)?;
            change.save(&payout);
            return Ok((change, ()));
        };
        // A worker that is signing for its rows finds it changed, and drops the signature.
        *progress = Progress { cancelling: Some(0), carried: progress.carried.take(), ..Progress::default() };
        payout.move_to(&mut change, Status::Cancelled)?;
        change.save(&payout);
        change.enqueue(&payout.job())?;
        Ok((change, ()))
    }
}

fn start(change: &mut Change, payout: &mut Payout, _: &Clearance) -> Result<()> {
    payout.move_to(change, Status::Processing)?;
    payout.progress = Some(Progress {
        taking_references: payout.has_row_references.then_some(0),
        packing: (payout.email_rows < payout.rows).then_some(0),
        offering: (payout.email_rows > 0).then_some(0),
        waiting: Waiting::since(change.now()),
        ..Progress::default()
    });
    change.enqueue(&payout.job())
}

impl Payout {
    /// Ends one of which no row has moved. The rows are not rewritten: they read as cancelled.
    pub(crate) fn end_unstarted(&mut self, change: &mut Change, status: Status) -> Result<()> {
        self.move_to(change, status)?;
        if let Some(funds) = &mut self.funds {
            funds.hold.take().into_iter().for_each(|hold| hold.release(change));
            funds.counted.give_back(change, self.sender, self.total);
        }
        self.free_reference(change);
        self.finished_at = Some(change.now());
        Ok(())
    }
}
