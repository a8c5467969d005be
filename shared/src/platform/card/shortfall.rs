//! What a user owes after a card payment of theirs was refunded or disputed.
//!
//! Stripe takes the money whatever the user has left, and a balance cannot go below zero. So the debt is
//! booked first, which stops the user's money from leaving, and then collected from what they have.

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::Purchase;
use crate::base::time::Timestamp;
use crate::base::{
    error::Error, error::Result, id::UserId, input::Note, input::Seen, money::Currency, money::Money,
};
use crate::kernel::core::Core;
use crate::kernel::ledger::{self, Account, Ledger, NewEntry};
use crate::kernel::store::{DueIndex, Key, Record, Stored};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey, Plan};
use crate::platform::mail::{EmailMessage, Mail, Recipient};
use crate::platform::user::{User, UserStatus, Users};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target, incident::Incidents};

#[derive(Clone, Serialize, Deserialize)]
pub struct Shortfall {
    pub user: UserId,
    pub(crate) currency: Currency,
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

    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        (self.owed != 0).then_some((DueIndex::Shortfalls, self.changed_at))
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

#[derive(Clone, Copy)]
pub struct Shortfalls<'a> {
    core: &'a Core,
    ledger: Ledger<'a>,
    mail: Mail<'a>,
    users: Users<'a>,
}

impl<'a> Shortfalls<'a> {
    pub(crate) fn new(core: &'a Core) -> Self {
        Self { core, ledger: Ledger::new(core), mail: Mail::new(core), users: Users::new(core) }
    }

    async fn of(self, user: UserId, currency: Currency) -> Result<Stored<Shortfall>> {
        let none = || Shortfall { user, currency, owed: 0, written_off: 0, changed_at: self.core.now() };
        self.core.store().get_or(&Key::shortfall(user, currency), none).await
    }

    /// Books that Stripe has taken `amount` back, or if it is negative has returned it.
    pub(super) async fn plan_reversal(
        self,
        change: &mut Change,
        user: UserId,
        purchase: Purchase,
        amount: Money,
    ) -> Result<()> {
        let mut shortfall = self.of(user, amount.currency).await?;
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
            change.count(Incidents::CardReversals.one_more(shortfall.changed_at));
            let message = EmailMessage::announcement(format!("{amount} of a card payment has gone back to the card"))
                .paragraph("It was refunded or disputed, so it is taken out of your balance.")
                .paragraph("If your balance does not cover it, you cannot send, spend or withdraw until you have paid in the rest. If this is a mistake, contact support.");
            self.mail.post(change, Recipient::User(user), &message)?;
        }
        Ok(())
    }

    /// Collects as much as is available, or gives back what was taken too much. The caller takes the
    /// amount that this names out of the user's balance, in the same change.
    pub(crate) async fn plan_collection(self, user: UserId, currency: Currency) -> Plan<Option<Money>> {
        let mut shortfall = self.of(user, currency).await?;
        let (owner, balance) = tokio::try_join!(self.users.get(user), self.ledger.balance(user, currency))?;
        let mut change = self.core.change();
        let taken = shortfall.owed.min(balance.available.try_into().unwrap_or(i64::MAX));
        if taken == 0 {
            return Ok((change, None));
        }
        let amount = shortfall.money(taken);
        (shortfall.owed, shortfall.changed_at) = (shortfall.owed - taken, change.now());
        change.save(&shortfall);
        if owner.status != UserStatus::Deleted {
            return Ok((change, Some(amount)));
        }
        tracing::error!(%user, %amount, "Stripe has returned money that is a deleted user's");
        ledger::post(
            &mut change,
            NewEntry::new(user).moving(amount, Account::WriteOffs, Account::Receivable),
        )?;
        Ok((change, None))
    }

    /// The longest unchanged first, and about 3,000 at most.
    pub(crate) async fn open(self) -> Result<Vec<Shortfall>> {
        let (open, _) = self.core.store().due::<Shortfall>(DueIndex::Shortfalls, self.core.now()).await?;
        Ok(open.into_iter().map(Stored::into_inner).filter(|shortfall| shortfall.owed > 0).collect())
    }

    pub async fn list(self, _: &Staff<need::ReadTransactions>) -> Result<Vec<(Shortfall, Option<User>)>> {
        let open = self.open().await?;
        let users = self.users.get_many(open.iter().map(|shortfall| shortfall.user).collect()).await?;
        Ok(open.iter().map(|shortfall| (shortfall.clone(), users.get(&shortfall.user).cloned())).collect())
    }

    /// Lets a user off what they owe, and says how much that was.
    pub async fn write_off(
        self,
        staff: &Staff<need::ManageTransactions>,
        user: UserId,
        currency: Currency,
        reason: Note,
        seen: &Seen,
        key: Option<IdempotencyKey>,
    ) -> Result<Money> {
        let plan = || async {
            let mut shortfall = self.of(user, currency).await?;
            let mut change = self.core.change();
            let owed = shortfall.owed;
            if owed <= 0 {
                return Err(Error::not_found("Shortfall"));
            }
            staff.require_above(staff.roles.rank_of(&self.users.get(user).await?))?;
            seen.require("What they owe", shortfall.owed())?;
            shortfall.write_off(&mut change, owed)?;
            change.save(&shortfall);
            let amount = shortfall.money(owed);
            let after = json!({ "amount": amount.to_string(), "reason": reason });
            staff.audit(&mut change, Action::ShortfallWrittenOff, Target::User(user), &(), &after)?;
            Ok((change, amount))
        };
        self.core
            .write_once(
                Idempotency::of(
                    staff.caller.user.id,
                    key,
                    "write off shortfall",
                    &(user, currency, &reason),
                )?,
                plan,
            )
            .await
    }
}
