//! How a deposit or a withdrawal ends: on the word of staff, for a card on Stripe's, or by its user's cancelling.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{
    BankReference, CashMethod, CashRecord, Detail, LineKind, Movement, MovementKind, MovementStatus,
    Overseen, Resolution, Vault, journal,
};
use crate::base::{error::Error, error::Result, id::MovementId, id::UserId, input::Note, money::Currency};
use crate::kernel::core::Core;
use crate::kernel::ledger::{self, Account, NewEntry};
use crate::kernel::store::{Key, List, Record, Stored};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey};
use crate::platform::card::{self, Outcome, Purchase, Seller};
use crate::platform::mail::{EmailMessage, Mail, Recipient};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target};
use crate::platform::{user::Caller, user::UserStatus};

#[derive(Serialize)]
pub enum Verdict {
    /// The deposit has arrived, or the withdrawal has been paid. A reference here replaces the user's.
    Approve(Option<BankReference>),
    Reject(Option<Note>),
}

/// There is room for one per bank reference.
#[derive(Serialize, Deserialize)]
pub(crate) struct Credited {
    pub reference: String,
    pub deposit: MovementId,
}

impl Record for Credited {
    const TYPE: &'static str = "bank_reference";

    fn key(&self) -> Key {
        Key::bank_reference(&self.reference)
    }
}

impl Vault<'_> {
    pub async fn decide_cash_movement(
        self,
        staff: &Staff<need::ManageTransactions>,
        id: MovementId,
        verdict: Verdict,
        key: Option<IdempotencyKey>,
    ) -> Result<Overseen> {
        let owner = self.cash_movement(id).await?.user;
        let plan = || async {
            let (mut movement, user) = tokio::try_join!(self.cash_movement(id), self.users.get(owner))?;
            // So that nobody but a super admin confirms their own deposit.
            staff.require_above(staff.roles.rank_of(&user))?;
            let mut change = self.core.change();
            let before = movement.status;
            if matches!((&verdict, movement.kind()), (Verdict::Approve(_), MovementKind::Withdrawal)) {
                self.pause.require_unpaused().await?;
                // One that was paid before the debt arose has to be recorded.
                if movement.started_at.is_none() {
                    card::require_no_shortfall(&mut change, owner, Currency::Inr);
                }
            }
            let resolution = Resolution {
                by: Some(staff.caller.user.id),
                reference: None,
                reason: None,
                at: change.now(),
            };
            let (status, action, resolution) = match &verdict {
                Verdict::Approve(_) if movement.method() == Some(CashMethod::Card) => {
                    return Err(Error::conflict("CARD_DEPOSIT", "Only Stripe can confirm a card deposit"));
                }
                // A withdrawal that was paid before the ban has to be recorded, or it could only be returned too.
                Verdict::Approve(reference)
                    if !user.is_active()
                        && (reference.is_none() || movement.kind() == MovementKind::Deposit) =>
                {
                    return Err(Error::conflict(
                        "PARTY_INACTIVE",
                        "This user is banned. Only a withdrawal that is already paid can be approved, with its referenceId",
                    ));
                }
                Verdict::Approve(None) if movement.is_cancelled() => {
                    return Err(Error::conflict(
                        "ALREADY_SETTLED",
                        "Its user has cancelled this withdrawal. If you have paid it already, approve it with its referenceId",
                    ));
                }
                Verdict::Approve(None)
                    if before == MovementStatus::Pending
                        && movement.kind() == MovementKind::Deposit
                        && movement.reference().is_none() =>
                {
                    return Err(Error::invalid_field(
                        "referenceId",
                        "is required, since the user gave none: take it from the bank's statement",
                    ));
                }
                Verdict::Approve(reference) => (
                    MovementStatus::Completed,
                    Action::CashApproved,
                    Resolution { reference: reference.clone(), ..resolution },
                ),
                Verdict::Reject(reason) => (
                    MovementStatus::Failed,
                    Action::CashRejected,
                    Resolution { reason: reason.as_ref().map(Note::to_string), ..resolution },
                ),
            };
            settle(self.core, &mut change, &mut movement, status, resolution)?;
            let after = json!({ "status": status, "amount": movement.amount.to_string(), "reference": movement.reference() });
            staff.audit(&mut change, action, Target::Movement(id), &json!({ "status": before }), &after)?;
            Ok((change, movement.into_inner()))
        };
        let idempotency = Idempotency::of(staff.caller.user.id, key, "settle cash", &(id, &verdict))?;
        let movement = self.write(&[owner], idempotency, plan).await?;
        if let (Some(CashMethod::Card), Ok(cards)) = (movement.method(), self.cards()) {
            cards.cancel(self, id).await?;
        }
        self.overseen_one(staff, movement).await
    }

    /// Staff do this before they pay a withdrawal at the bank, so that its user cannot cancel it meanwhile.
    pub async fn start_withdrawal(
        self,
        staff: &Staff<need::ManageTransactions>,
        id: MovementId,
    ) -> Result<Overseen> {
        let plan = || async {
            let mut change = self.core.change();
            let mut withdrawal = self.pending_withdrawal(id, None).await?;
            let user = self.users.get(withdrawal.user).await?;
            staff.require_above(staff.roles.rank_of(&user))?;
            if !user.is_active() {
                return Err(Error::conflict("PARTY_INACTIVE", "This user is banned"));
            }
            self.pause.require_unpaused().await?;
            card::require_no_shortfall(&mut change, withdrawal.user, Currency::Inr);
            withdrawal.started_at = Some(change.now());
            change.save(&withdrawal);
            staff.audit(&mut change, Action::WithdrawalStarted, Target::Movement(id), &(), &())?;
            Ok((change, withdrawal.into_inner()))
        };
        self.overseen_one(staff, self.core.write(plan).await?).await
    }

    pub async fn cancel_withdrawal(
        self,
        caller: &Caller,
        id: MovementId,
        key: Option<IdempotencyKey>,
    ) -> Result<CashRecord> {
        let user = caller.user.id;
        let plan = || async {
            let mut change = self.core.change();
            let mut withdrawal = self.pending_withdrawal(id, Some(user)).await?;
            let resolution = Resolution {
                by: None,
                reference: None,
                reason: Some("You cancelled it.".into()),
                at: change.now(),
            };
            settle(self.core, &mut change, &mut withdrawal, MovementStatus::Failed, resolution)?;
            Ok((change, withdrawal.into_inner()))
        };
        self.cash_record(
            self.write(&[user], Idempotency::of(user, key, "cancel withdrawal", &id)?, plan).await?,
        )
        .await
    }

    /// One that nobody has begun to pay.
    async fn pending_withdrawal(self, id: MovementId, owner: Option<UserId>) -> Result<Stored<Movement>> {
        let movement = Some(self.cash_movement(id).await?)
            .filter(|movement| {
                movement.kind() == MovementKind::Withdrawal
                    && owner.is_none_or(|owner| owner == movement.user)
            })
            .ok_or_else(|| Error::not_found("Deposit or withdrawal"))?;
        match (movement.status, movement.started_at) {
            (MovementStatus::Pending, None) => Ok(movement),
            (MovementStatus::Pending, Some(_)) => {
                Err(Error::conflict("BEING_PAID", "This withdrawal is already being paid"))
            }
            (status, _) => {
                Err(Error::conflict("ALREADY_SETTLED", format!("This withdrawal is already {status}")))
            }
        }
    }

    async fn overseen_one<Need>(self, staff: &Staff<Need>, movement: Movement) -> Result<Overseen> {
        self.overseen(staff, vec![movement]).await?.pop().ok_or_else(|| Error::not_found("Transaction"))
    }

    async fn cash_movement(self, id: MovementId) -> Result<Stored<Movement>> {
        let movement = self.core.store().get::<Movement>(&Key::movement(id)).await?;
        movement
            .filter(|movement| movement.method().is_some())
            .ok_or_else(|| Error::not_found("Deposit or withdrawal"))
    }
}

impl Seller for Vault<'_> {
    type Id = MovementId;

    fn purchase(id: MovementId) -> Purchase {
        Purchase::VaultDeposit(id)
    }

    async fn plan_outcome(
        self,
        change: &mut Change,
        id: MovementId,
        outcome: &Outcome,
    ) -> Result<Option<UserId>> {
        let mut deposit = self.cash_movement(id).await?;
        let resolution = Resolution { by: None, reference: None, reason: None, at: change.now() };
        match (outcome, deposit.status) {
            (Outcome::Paid { intent }, MovementStatus::Pending | MovementStatus::Failed)
                if self.users.get(deposit.user).await?.status != UserStatus::Deleted =>
            {
                let resolution = Resolution { reference: Some(BankReference(intent.clone())), ..resolution };
                settle(self.core, change, &mut deposit, MovementStatus::Completed, resolution)?;
            }
            (Outcome::Failed { reason }, MovementStatus::Pending) => {
                let resolution = Resolution { reason: Some(reason.clone()), ..resolution };
                settle(self.core, change, &mut deposit, MovementStatus::Failed, resolution)?;
            }
            _ => {}
        }
        Ok((deposit.status == MovementStatus::Completed).then_some(deposit.user))
    }
}

fn settle(
    core: &Core,
    change: &mut Change,
    movement: &mut Stored<Movement>,
    status: MovementStatus,
    resolution: Resolution,
) -> Result<()> {
    let (id, user, amount, old_tag) = (movement.id, movement.user, movement.amount, movement.cash_tag());
    let was_cancelled = movement.is_cancelled();
    movement.move_to(status)?;
    let reason = resolution.reason.clone();
    movement.resolution = Some(resolution);
    let news = match (&movement.detail, status) {
        (Detail::Withdrawal { .. }, MovementStatus::Completed) if was_cancelled => {
            ledger::post(change, NewEntry::new(id).moving(amount, Account::User(user), Account::World))?;
            journal::append(change, user, id, LineKind::Withdrawal, &[-amount])?;
            "It had been paid to your account before you cancelled it, so it is taken from your vault after all."
        }
        (Detail::Withdrawal { hold, .. }, MovementStatus::Completed) => {
            hold.settle(change, NewEntry::new(id).moving(amount, Account::User(user), Account::World))?;
            "It has been paid to your account."
        }
        (Detail::Withdrawal { hold, .. }, _) => {
            hold.release(change);
            journal::append(change, user, id, LineKind::Reversal, &[amount])?;
            "The amount is back in your vault."
        }
        (detail, MovementStatus::Completed) => {
            // Stripe's ids differ by letter case, and its payments are tied to one deposit each.
            let is_card = matches!(detail, Detail::Deposit { method: CashMethod::Card, .. });
            if let Some(reference) = movement.reference().filter(|_| !is_card) {
                let used = Error::conflict(
                    "REFERENCE_USED",
                    "A deposit with this bank reference was already credited",
                );
                for reference in reference.spellings() {
                    change.insert_once(&Credited { reference, deposit: id }, used.clone());
                }
            }
            ledger::post(change, NewEntry::new(id).moving(amount, Account::World, Account::User(user)))?;
            journal::append(change, user, id, LineKind::Deposit, &[amount])?;
            "The amount is in your vault."
        }
        _ => "Nothing was added to your vault.",
    };
    change.save(movement);
    change.retag_in_list(&List::cash(user), id, &old_tag, &movement.cash_tag());
    movement.announce(change);
    let outcome = if status == MovementStatus::Completed { "is complete" } else { "failed" };
    let message = EmailMessage::notice(format!("Your {} of {amount} {outcome}", movement.kind()))
        .paragraph(news)
        .quote(reason);
    Mail::new(core).post(change, Recipient::User(user), &message)
}
