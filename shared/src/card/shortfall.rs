//! What a user owes after a card payment of theirs was refunded or disputed.
//!
//! Stripe takes the money whatever the user has left, and a balance cannot go below zero. So the debt is
//! booked first, which stops the user's money from leaving, and then collected from what they have.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Purchase;
use crate::{
    App, Error, Result,
    access::{Staff, need},
    alert::{self, Condition},
    audit::{Action, Target},
    id::UserId,
    identity::{Standing, User},
    input::Note,
    ledger::{self, Account, NewEntry},
    mail::{Letter, Recipient},
    money::{Currency, Money},
    store::{Agenda, Key, Record, Stored},
    time::Timestamp,
    vault,
    write::{Change, Idempotency, IdempotencyKey},
};

#[derive(Clone, Serialize, Deserialize)]
pub struct Shortfall {
    pub user: UserId,
    currency: Currency,
    /// In paise or pence. It is negative for a moment after a dispute is won.
    owed: i64,
    /// What the user was let off, and so does not get back if the dispute is won after all.
    written_off: i64,
    pub changed_at: Timestamp,
}

impl Record for Shortfall {
    const TYPE: &'static str = "shortfall";

    fn key(&self) -> Key {
        Key::shortfall(self.user, self.currency)
    }

    fn due(&self) -> Option<(Agenda, Timestamp)> {
        (self.owed != 0).then_some((Agenda::Shortfalls, self.changed_at))
    }
}

impl Shortfall {
    pub fn owed(&self) -> Money {
        self.money(self.owed)
    }

    fn money(&self, minor: i64) -> Money {
        Money::new(self.currency, minor.into())
    }

    /// A negative amount takes an earlier write-off back.
    fn write_off(&mut self, change: &mut Change, minor: i64) -> Result<()> {
        (self.owed, self.written_off) = (self.owed - minor, self.written_off + minor);
        let entry =
            NewEntry::new(self.user).moving(self.money(minor), Account::WriteOffs, Account::Receivable);
        ledger::post(change, entry).map(drop)
    }
}

/// For a change that takes money out of a user's hands. `currency` is the one that cards pay into its book.
pub(crate) fn require_no_shortfall(change: &mut Change, user: UserId, currency: Currency) {
    let message = "A card payment was refunded or disputed, and the balance did not cover it. \
                   Money can leave this account again once that has been paid in, or support has settled it";
    change.require_zero(
        Key::shortfall(user, currency),
        &["owed"],
        Error::conflict("CARD_SHORTFALL", message),
    );
}

impl App {
    async fn shortfall(&self, user: UserId, currency: Currency) -> Result<Stored<Shortfall>> {
        let none = || Shortfall { user, currency, owed: 0, written_off: 0, changed_at: self.now() };
        self.store().get_or(&Key::shortfall(user, currency), none).await
    }

    /// Books that Stripe has taken `amount` back, or if it is negative has returned it.
    pub(super) async fn plan_reversal(
        &self,
        change: &mut Change,
        user: UserId,
        purchase: Purchase,
        amount: Money,
    ) -> Result<()> {
        let mut shortfall = self.shortfall(user, amount.currency).await?;
        ledger::post(change, NewEntry::new(purchase).moving(amount, Account::Receivable, Account::World))?;
        shortfall.owed += i64::try_from(amount.minor).map_err(Error::internal)?;
        shortfall.changed_at = change.now();
        let recovered = shortfall.written_off.min(-shortfall.owed);
        if recovered > 0 {
            shortfall.write_off(change, -recovered)?;
        }
        change.save(&shortfall);
        if amount.minor > 0 {
            tracing::error!(%purchase, %amount, "a card payment was refunded or disputed");
            change.count(alert::incident(Condition::CardReversals, shortfall.changed_at));
            let letter = Letter::announcement(format!("{amount} of a card payment has gone back to the card"))
                .paragraph("It was refunded or disputed, so it is taken out of your balance.")
                .paragraph("If your balance does not cover it, you cannot send, spend or withdraw until you have paid in the rest. If this is a mistake, contact support.");
            self.mail().post(change, Recipient::User(user), &letter)?;
        }
        Ok(())
    }

    pub(super) async fn collect_shortfalls(&self) -> Result<usize> {
        self.work_through(Agenda::Shortfalls, |open: Shortfall| {
            self.collect_shortfall(open.user, open.currency)
        })
        .await
    }

    /// Takes as much as is available, or gives back what was taken too much.
    pub(super) async fn collect_shortfall(&self, user: UserId, currency: Currency) -> Result<()> {
        let plan = || async {
            let (mut shortfall, ledger) = (self.shortfall(user, currency).await?, self.ledger());
            let (owner, balance) =
                tokio::try_join!(self.identity().user(user), ledger.balance(user, currency))?;
            let (mut change, taken) =
                (self.change(), shortfall.owed.min(balance.available.try_into().unwrap_or(i64::MAX)));
            if taken == 0 {
                return Ok((change, ()));
            }
            let amount = shortfall.money(taken);
            if owner.standing == Standing::Deleted {
                tracing::error!(%user, %amount, "Stripe has returned money that is a deleted user's");
                ledger::post(
                    &mut change,
                    NewEntry::new(user).moving(amount, Account::WriteOffs, Account::Receivable),
                )?;
            } else if currency == Currency::Gbp {
                self.prizes().plan_chargeback(&mut change, user, amount).await?;
            } else {
                vault::plan_chargeback(&mut change, user, amount)?;
            }
            (shortfall.owed, shortfall.changed_at) = (shortfall.owed - taken, change.now());
            change.save(&shortfall);
            Ok((change, ()))
        };
        self.vault().write(&[user], None, plan).await
    }

    /// The longest unchanged first, and about 3,000 at most.
    pub(crate) async fn open_shortfalls(&self) -> Result<Vec<Shortfall>> {
        let (open, _) = self.store().due::<Shortfall>(Agenda::Shortfalls, self.now()).await?;
        Ok(open.into_iter().map(Stored::into_inner).filter(|shortfall| shortfall.owed > 0).collect())
    }

    pub async fn shortfalls(
        &self,
        _: &Staff<need::ReadTransactions>,
    ) -> Result<Vec<(Shortfall, Option<User>)>> {
        let open = self.open_shortfalls().await?;
        let users = self.identity().users(open.iter().map(|shortfall| shortfall.user).collect()).await?;
        Ok(open.iter().map(|shortfall| (shortfall.clone(), users.get(&shortfall.user).cloned())).collect())
    }

    /// Lets a user off what they owe, and says how much that was.
    pub async fn write_off_shortfall(
        &self,
        staff: &Staff<need::ManageTransactions>,
        user: UserId,
        currency: Currency,
        reason: Note,
        key: Option<IdempotencyKey>,
    ) -> Result<Money> {
        let plan = || async {
            let mut shortfall = self.shortfall(user, currency).await?;
            let (mut change, owed) = (self.change(), shortfall.owed);
            if owed <= 0 {
                return Err(Error::not_found("Shortfall"));
            }
            staff.require_above(staff.roles.rank_of(&self.identity().user(user).await?))?;
            shortfall.write_off(&mut change, owed)?;
            change.save(&shortfall);
            let amount = shortfall.money(owed);
            let after = json!({ "amount": amount.to_string(), "reason": reason });
            staff.audit(&mut change, Action::ShortfallWrittenOff, Target::User(user), &(), &after)?;
            Ok((change, amount))
        };
        self.write_once(
            Idempotency::of(staff.caller.user.id, key, "write off shortfall", &(user, currency, &reason))?,
            plan,
        )
        .await
    }
}
