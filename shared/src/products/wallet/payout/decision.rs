//! What people decide about a payout: confirm, approve, reject and cancel.

use std::time::{Duration, Instant};

use super::{Decision, Funds, IfRepeat, Payout, Payouts, Progress, Status};
use super::{draft::LIST_TAG, holdup::Waiting};
use crate::base::error::{Error, Result};
use crate::base::{id::PayoutId, input::Note, money::Usdc};
use crate::kernel::store::List;
use crate::kernel::write::{Change, Idempotency, IdempotencyKey, Plan};
use crate::platform::{mail::Recipient, user::Caller, user::User};
use crate::products::wallet::outflow::{Clearance, Outflow, Payer, Way};
use crate::products::wallet::{approval, reference};

/// How long a cancellation works on the rows itself, before it leaves the rest to the worker.
const CANCEL_TIME: Duration = Duration::from_secs(4);

impl Payouts<'_> {
    /// Holds the total and the most that gas can cost, or nothing.
    pub async fn confirm(
        self,
        payer: Payer<'_>,
        id: PayoutId,
        seen_version: Option<u32>,
        if_repeat: IfRepeat,
        key: Option<IdempotencyKey>,
    ) -> Result<()> {
        self.require_current_estimate(payer.user, id).await?;
        let idempotency = Idempotency::of(payer.user.id, key, "confirm payout", &id)?;
        self.core.write_once(idempotency, || self.plan_confirm(payer, id, seen_version, if_repeat)).await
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
        seen: Option<u32>,
        if_repeat: IfRepeat,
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
        let clearance = self.outflows().clear(&mut change, &payout.outflow(payer), id.into()).await?;
        let repeat = self.note_list(&mut change, &payout, if_repeat).await?;
        payout.funds = Some(Funds {
            hold: clearance.hold.clone(),
            gas_left: payout.max_fees,
            gas_committed: Usdc::ZERO,
            counted: clearance.counted,
            topped_up: Usdc::ZERO,
        });
        payout.confirmed_at = Some(change.now());
        match &clearance.awaits {
            None => start(&mut change, &mut payout, &clearance)?,
            Some(policy) => {
                self.approvals().count_request(sender.id).await?;
                payout.needs_approval = true;
                payout.move_to(&mut change, Status::AwaitingApproval)?;
                self.approvals().tell_approvers(
                    &mut change,
                    policy,
                    &payout.approval_request(sender, repeat.as_ref()),
                )?;
            }
        }
        self.mail.post(
            &mut change,
            Recipient::User(sender.id),
            &payout.confirmation(payer.key, repeat.as_ref()),
        )?;
        change.add_to_list(&List::confirmed_payouts(), id, LIST_TAG);
        payout.reference_row().iter().for_each(|row| change.overwrite(row));
        change.save(&payout);
        Ok((change, ()))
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
        let approver = &approver.user;
        let plan = || async {
            let mut change = self.core.change();
            let mut payout = self.stored(id).await?;
            if payout.sender == approver.id {
                return Err(approval::own_approval());
            }
            let (policy, sender) =
                tokio::try_join!(self.approvals().policy(payout.sender), self.users.get(payout.sender))?;
            if !(payout.needs_approval && policy.has_approver(&sender, approver)) {
                return Err(Error::not_found("Payout"));
            }
            change.rely_on(&policy);
            payout.require(Status::AwaitingApproval, change.now())?;
            payout.decision = Some(Decision { by: approver.id, at: change.now(), reason: reason.clone() });
            if approves {
                let clearance = self.clear_approval(&mut change, &mut payout, &sender).await?;
                self.note_list(&mut change, &payout, if_repeat).await?;
                start(&mut change, &mut payout, &clearance)?;
            } else {
                payout.end_unstarted(&mut change, Status::Rejected)?;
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
        let outflow = payout.outflow(sender.into());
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
    pub async fn cancel(self, sender: &User, id: PayoutId, key: Option<IdempotencyKey>) -> Result<()> {
        self.core
            .write_once(Idempotency::of(sender.id, key, "cancel payout", &id)?, || {
                self.plan_cancel(sender, id)
            })
            .await?;
        // The worker may be watching an operation. It has a job for this too, so a failure here is only a delay.
        let started = Instant::now();
        while started.elapsed() < CANCEL_TIME && matches!(self.step(id).await, Ok(true)) {}
        Ok(())
    }

    async fn plan_cancel(self, sender: &User, id: PayoutId) -> Plan<()> {
        let mut change = self.core.change();
        let mut payout = self.sent_by(sender.id, id).await?;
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
