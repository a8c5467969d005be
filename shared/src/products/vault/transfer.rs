//! From one user to another.

use serde::Serialize;

use super::{
    Detail, Line, LineKind, Movement, Vault,
    journal::{self, JournalSnapshot},
};
use crate::base::{error::Error, error::Result, id::MovementId, id::UserId, input::Note};
use crate::base::{money::Currency, money::Money};
use crate::kernel::ledger::{self, Account, NewEntry};
use crate::kernel::store::Key;
use crate::kernel::write::{Idempotency, IdempotencyKey, Plan};
use crate::platform::{card, mail::EmailMessage, mail::Recipient, request_context::RequestContext};
use crate::platform::{user::Caller, user::User};

#[derive(Serialize)]
pub struct TransferRequest {
    pub amount: Money,
    pub description: Option<Note>,
}

impl Vault<'_> {
    /// Returns the sender's line too, and the recipient.
    pub async fn transfer(
        self,
        caller: &Caller,
        to: UserId,
        request: TransferRequest,
        key: Option<IdempotencyKey>,
    ) -> Result<(Movement, Line, User)> {
        let idempotency = Idempotency::of(caller.user.id, key, "vault transfer", &(to, &request))?;
        let (to, journal, unpaused) = tokio::join!(
            self.users.existing(to.into()),
            self.journal_snapshot(caller.user.id),
            self.pause.require_vault_unpaused()
        );
        let (to, journal) = (to?, journal?);
        let plan =
            || async { unpaused.clone().and_then(|()| self.plan_transfer(caller, &to, &request, &journal)) };
        let movement = self.write(&[caller.user.id, to.id], idempotency, plan).await?;
        let (movement, line) = match journal.line_of(movement.id) {
            Some(line) => (movement, line),
            None => self.receipt(movement, LineKind::TransferOut).await?,
        };
        Ok((movement, line, to))
    }

    fn plan_transfer(
        self,
        caller: &Caller,
        to: &User,
        request: &TransferRequest,
        own_journal: &JournalSnapshot,
    ) -> Plan<Movement> {
        let from = &caller.user;
        let amount = request.amount;
        if to.id == from.id {
            return Err(Error::refused("username", "SELF_PAYMENT", "You cannot transfer to yourself"));
        }
        // No member can reach a company's vault.
        if !to.is_active() || to.is_company() {
            return Err(Error::refused(
                "username",
                "RECIPIENT_INACTIVE",
                "This user cannot receive money at the moment",
            ));
        }
        let mut change = self.core.change();
        card::require_no_shortfall(&mut change, from.id, Currency::Inr);
        let movement =
            Movement::new(MovementId::at(change.now()), caller, amount, Detail::Transfer { to: to.id });
        let movement = Movement { description: request.description.clone(), ..movement };
        ledger::post(
            &mut change,
            NewEntry::new(movement.id).moving(amount, Account::User(from.id), Account::User(to.id)),
        )?;
        own_journal.append(&mut change, movement.id, LineKind::TransferOut, &[-amount])?;
        journal::append(&mut change, to.id, movement.id, LineKind::TransferIn, &[amount])?;
        change.insert(&movement);
        movement.announce(&mut change);
        Ok((change, movement))
    }

    /// What the events worker does for movements, so that no request has to.
    pub(crate) async fn follow_up(self, ids: &[MovementId]) -> Result<()> {
        let keys = ids.iter().copied().map(Key::movement).collect();
        let movements = self.core.store().get_many::<Movement>(keys).await?;
        self.file_long_journals(movements.iter().flat_map(|movement| movement.parties()).collect()).await?;
        let senders = self.users.get_many(movements.iter().map(|movement| movement.user).collect()).await?;
        let mut receipts = Vec::new();
        for movement in &movements {
            let Some((to, sender)) = movement.recipient().zip(senders.get(&movement.user)) else { continue };
            // Without the description: anyone can register any address, and could have their words mailed to it.
            let message = EmailMessage::notice(format!("You received {}", movement.amount))
                .paragraph(format!("{} sent it to your vault.", sender.handle()));
            let request_context = movement
                .device
                .clone()
                .map(|device| RequestContext { route: "A vault transfer".into(), device });
            let id = movement.id.uuid().parse().map_err(Error::internal)?;
            receipts.push(self.mail.delivery_as(id, request_context, Recipient::User(to), &message)?);
        }
        self.core.enqueue_shared(&receipts).await
    }
}
