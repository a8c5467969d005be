//! How a deposit or a withdrawal ends: on the word of staff, or for a card on Stripe's.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{
    BankReference, CashMethod, Detail, LineKind, Movement, MovementKind, MovementStatus, Overseen, Ruling,
    Vault, journal,
};
use crate::{
    App, Error, Result,
    access::{Staff, need},
    audit::{Action, Target},
    card::{Outcome, Purchase},
    id::MovementId,
    identity::Standing,
    input::Note,
    ledger::{self, Account, NewEntry},
    mail::{Letter, Recipient},
    store::{Key, List, Record, Stored},
    write::{Change, Idempotency, IdempotencyKey},
};

#[derive(Serialize)]
pub enum Verdict {
    /// The deposit has arrived, or the withdrawal has been paid. A reference here replaces the user's.
    Approve(Option<BankReference>),
    Reject(Option<Note>),
}

/// There is room for one per bank reference.
#[derive(Serialize, Deserialize)]
pub(super) struct Credited {
    reference: String,
    deposit: MovementId,
}

impl Record for Credited {
    const TYPE: &'static str = "bank_reference";

    fn key(&self) -> Key {
        Key::bank_reference(&self.reference)
    }
}

impl Vault<'_> {
    pub async fn rule_on(
        self,
        staff: &Staff<need::ManageTransactions>,
        id: MovementId,
        verdict: Verdict,
        key: Option<IdempotencyKey>,
    ) -> Result<Overseen> {
        let owner = self.cash_movement(id).await?.user;
        let plan = || async {
            let (mut movement, user) =
                tokio::try_join!(self.cash_movement(id), self.0.identity().user(owner))?;
            // So that nobody but a super admin confirms their own deposit.
            staff.require_above(staff.roles.rank_of(&user))?;
            if matches!((&verdict, movement.kind()), (Verdict::Approve(_), MovementKind::Withdrawal)) {
                self.0.require_unpaused().await?;
            }
            let (mut change, before) = (self.0.change(), movement.status);
            let ruling =
                Ruling { by: Some(staff.caller.user.id), reference: None, reason: None, at: change.now() };
            let (status, action, ruling) = match &verdict {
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
                Verdict::Approve(reference) => (
                    MovementStatus::Completed,
                    Action::CashApproved,
                    Ruling { reference: reference.clone(), ..ruling },
                ),
                Verdict::Reject(reason) => (
                    MovementStatus::Failed,
                    Action::CashRejected,
                    Ruling { reason: reason.as_ref().map(Note::to_string), ..ruling },
                ),
            };
            settle(self.0, &mut change, &mut movement, status, ruling)?;
            let after = json!({ "status": status, "amount": movement.amount.to_string(), "reference": movement.reference() });
            staff.audit(&mut change, action, Target::Movement(id), &json!({ "status": before }), &after)?;
            Ok((change, movement.into_inner()))
        };
        let idempotency = Idempotency::of(staff.caller.user.id, key, "settle cash", &(id, &verdict))?;
        let movement = self.write(&[owner], idempotency, plan).await?;
        if let (Some(CashMethod::Card), Ok(cards)) = (movement.method(), self.0.cards())
            && let Err(error) = cards.cancel(Purchase::VaultDeposit(id)).await
        {
            tracing::warn!(%error, "the intent is left for the scheduler to cancel");
        }
        self.overseen(staff, vec![movement]).await?.pop().ok_or_else(|| Error::not_found("Transaction"))
    }

    async fn cash_movement(self, id: MovementId) -> Result<Stored<Movement>> {
        let movement = self.0.store().get::<Movement>(&Key::movement(id)).await?;
        movement
            .filter(|movement| movement.method().is_some())
            .ok_or_else(|| Error::not_found("Deposit or withdrawal"))
    }
}

/// What Stripe has said may be old news, or a repeat. Then it changes nothing.
pub(crate) async fn plan_card_outcome(
    app: &App,
    change: &mut Change,
    id: MovementId,
    outcome: &Outcome,
) -> Result<()> {
    let mut deposit = app.vault().cash_movement(id).await?;
    let ruling = Ruling { by: None, reference: None, reason: None, at: change.now() };
    match (outcome, deposit.status) {
        (Outcome::Paid { intent }, MovementStatus::Pending | MovementStatus::Failed) => {
            if app.identity().user(deposit.user).await?.standing == Standing::Deleted {
                tracing::error!(intent, "a deleted user has paid by card: refund them at Stripe");
                return Ok(());
            }
            let ruling = Ruling { reference: Some(BankReference(intent.clone())), ..ruling };
            settle(app, change, &mut deposit, MovementStatus::Completed, ruling)
        }
        (Outcome::Failed { reason }, MovementStatus::Pending) => settle(
            app,
            change,
            &mut deposit,
            MovementStatus::Failed,
            Ruling { reason: Some(reason.clone()), ..ruling },
        ),
        _ => Ok(()),
    }
}

fn settle(
    app: &App,
    change: &mut Change,
    movement: &mut Stored<Movement>,
    status: MovementStatus,
    ruling: Ruling,
) -> Result<()> {
    let (id, user, amount, old_tag) = (movement.id, movement.user, movement.amount, movement.cash_tag());
    movement.move_to(status)?;
    let reason = ruling.reason.clone();
    movement.ruling = Some(ruling);
    let news = match (&movement.detail, status) {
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
                change.insert_once(&Credited { reference: reference.canonical(), deposit: id }, used);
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
    let letter = Letter::notice(format!("Your {} of {amount} {outcome}", movement.kind()))
        .paragraph(news)
        .quote(reason);
    app.mail().post(change, Recipient::User(user), &letter)
}
