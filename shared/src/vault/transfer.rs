//! From one user to another.

use serde::Serialize;

use super::{
    Detail, Line, LineKind, Movement, Vault,
    journal::{self, Foresight},
};
use crate::{
    Error, Result, card,
    id::{MovementId, UserId},
    identity::{Caller, User},
    input::Note,
    ledger::{self, Account, NewEntry},
    mail::{Letter, Recipient},
    money::{Currency, Money},
    occasion::Occasion,
    store::Key,
    write::{Idempotency, IdempotencyKey, Plan},
};

#[derive(Serialize)]
pub struct TransferOrder {
    pub amount: Money,
    pub description: Option<Note>,
}

impl Vault<'_> {
    /// Returns the sender's line too, and the recipient.
    pub async fn transfer(
        self,
        caller: &Caller,
        to: UserId,
        order: TransferOrder,
        key: Option<IdempotencyKey>,
    ) -> Result<(Movement, Line, User)> {
        let idempotency = Idempotency::of(caller.user.id, key, "vault transfer", &(to, &order))?;
        let (to, journal, unpaused) = tokio::join!(
            self.0.identity().existing(to.into()),
            self.foresight(caller.user.id),
            self.0.require_vault_unpaused()
        );
        let (to, journal) = (to?, journal?);
        let plan =
            || async { unpaused.clone().and_then(|()| self.plan_transfer(caller, &to, &order, &journal)) };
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
        order: &TransferOrder,
        own_journal: &Foresight,
    ) -> Plan<Movement> {
        let (from, amount) = (&caller.user, order.amount);
        if to.id == from.id {
            return Err(Error::refused("username", "SELF_PAYMENT", "You cannot transfer to yourself"));
        }
        if !to.is_active() {
            return Err(Error::refused(
                "username",
                "RECIPIENT_INACTIVE",
                "This user cannot receive money at the moment",
            ));
        }
        let mut change = self.0.change();
        card::require_no_shortfall(&mut change, from.id, Currency::Inr);
        let movement =
            Movement::new(MovementId::at(change.now()), caller, amount, Detail::Transfer { to: to.id });
        let movement = Movement { description: order.description.clone(), ..movement };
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

    /// What the events worker does for a movement, so that no request has to.
    pub(crate) async fn follow_up(self, id: MovementId) -> Result<()> {
        let movement = self.0.store().require::<Movement>(&Key::movement(id)).await?;
        for user in movement.parties() {
            self.file_lines(user).await?;
        }
        let Some(to) = movement.recipient() else { return Ok(()) };
        // Without the description: anyone can register any address, and could have their words mailed to it.
        let letter = Letter::notice(format!("You received {}", movement.amount)).paragraph(format!(
            "{} sent it to your vault.",
            self.0.identity().user(movement.user).await?.handle()
        ));
        let occasion =
            movement.device.clone().map(|device| Occasion { route: "A vault transfer".into(), device });
        self.0
            .mail()
            .post_as(id.uuid().parse().map_err(Error::internal)?, occasion, Recipient::User(to), &letter)
            .await
    }
}
