//! The books for an accountant, worked out from the ledger's entries.
//!
//! Each day that has ended is *closed*: its entries are added to the totals of the day before, and to
//! the balances of the users that they touch. A figure as of any moment is then one closing and the
//! entries since, however long the history before it.

mod closing;
mod entries;
mod journal;

pub use closing::AccountTotal;

use futures::TryStreamExt;
use serde::{Deserialize, Serialize};
use strum::VariantArray;

use closing::{Closing, ClosingBalance};
use entries::Entries;

use crate::base::error::{Error, Result};
use crate::base::time::{Day, Timestamp};
use crate::base::{id::UserId, money::Currency, money::Money};
use crate::kernel::ledger::Ledger;
use crate::kernel::store::{Key, MAX_ROWS_READ, Range, Reader, Record, Stored};
use crate::kernel::{core::Core, write::Change};
use crate::platform::{access::Staff, access::need, user::Users};

pub(crate) const RECORDS: &[Reader] =
    &[Reader::of::<State>(), Reader::of::<Closing>(), Reader::of::<ClosingBalance>()];

/// There is none until a reconciliation has seen that every entry is in the index.
#[derive(Serialize, Deserialize)]
pub(crate) struct State {
    indexed_at: Timestamp,
    /// No entry is older.
    first_day: Day,
    /// The first day that is not closed.
    open_from: Day,
}

impl Record for State {
    const TYPE: &'static str = "books";

    fn key(&self) -> Key {
        Key::books()
    }
}

#[derive(Clone, Copy)]
pub struct Books<'a> {
    core: &'a Core,
}

impl<'a> Books<'a> {
    pub(crate) fn new(core: &'a Core) -> Self {
        Self { core }
    }

    /// Every account's debits and credits up to the end of `day`. All users together are one account.
    pub async fn trial_balance(
        self,
        _: &Staff<need::ReadTransactions>,
        day: Day,
    ) -> Result<Vec<AccountTotal>> {
        let state = self.state().await?;
        let mut closing = self.closing_before(state.open_from.start().min(day.end())).await?;
        let mut entries = Entries::between(self.core, state.open_from.start(), day.end());
        let mut count = 0;
        while let Some(entry) = entries.next().await? {
            closing.add(&entry);
            count += 1;
            if count > MAX_ROWS_READ {
                let message =
                    format!("Too many entries are not closed yet. Ask for a day before {}", state.open_from);
                return Err(Error::conflict("NOT_CLOSED", message));
            }
        }
        Ok(closing.totals)
    }

    /// What the user had at the end of `day`, available or held, in each currency.
    pub async fn balances(
        self,
        _: &Staff<need::ReadTransactions>,
        user: UserId,
        day: Day,
    ) -> Result<Vec<Money>> {
        Users::new(self.core)
            .get_many(vec![user])
            .await?
            .get(&user)
            .ok_or_else(|| Error::not_found("User"))?;
        let open = self.state().await?.open_from.start();
        let balance = |currency| async move {
            let mut minor = self.balance_before(user, currency, open.min(day.end())).await?;
            if open < day.end() {
                let postings = Ledger::new(self.core).postings_since(user, currency, open).await?;
                minor += postings
                    .iter()
                    .filter(|posting| posting.at < day.end())
                    .map(|posting| posting.amount.minor)
                    .sum::<i128>();
            }
            Ok(Money::new(currency, minor))
        };
        futures::future::try_join_all(Currency::VARIANTS.iter().copied().map(balance).collect::<Vec<_>>())
            .await
    }

    /// For the end of a pass that has migrated the whole table.
    pub(crate) async fn open(self, change: &mut Change, oldest: Timestamp) -> Result<()> {
        if self.stored().await?.is_none() {
            let indexed_at = change.now();
            change.insert(&State { indexed_at, first_day: oldest.day(), open_from: oldest.day() });
        }
        Ok(())
    }

    /// The newest record of a range that is keyed by day, among the days that have ended by `midnight`.
    async fn last_before<T: Record>(self, range: Range, midnight: Timestamp) -> Result<Option<T>> {
        std::pin::pin!(self.core.store().in_order::<T>(&range, Some(range.key(midnight.day())), 1))
            .try_next()
            .await
    }

    async fn state(self) -> Result<Stored<State>> {
        let message = "The books open once a reconciliation has finished. Start one, and try again";
        self.stored().await?.ok_or_else(|| Error::conflict("NOT_RECONCILED", message))
    }

    async fn stored(self) -> Result<Option<Stored<State>>> {
        self.core.store().get(&Key::books()).await
    }
}
