//! Closing a day.

use std::collections::BTreeMap;

use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::{Books, Entries, State};
use crate::base::time::{Day, HOUR, MINUTE, Timestamp};
use crate::base::{error::Result, id::UserId, money::Currency, money::Money};
use crate::kernel::ledger::{Entry, Posting};
use crate::kernel::store::{Key, Range, Record};
use crate::kernel::{outbox::Resumable, outbox::Task, write::Plan};

const CONCURRENT_READS: usize = 32;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct AccountTotal {
    pub account: String,
    pub debits: Money,
    pub credits: Money,
}

/// The totals of all time, at the end of a day that had entries.
#[derive(Serialize, Deserialize)]
pub(super) struct Closing {
    day: Day,
    /// By currency, then by account.
    pub totals: Vec<AccountTotal>,
}

impl Record for Closing {
    const TYPE: &'static str = "closing";

    fn key(&self) -> Key {
        Range::closings().key(self.day)
    }
}

impl Closing {
    pub fn add(&mut self, entry: &Entry) {
        for Posting { account, amount } in &entry.postings {
            let (account, zero): (&str, _) = (account.into(), Money::new(amount.currency, 0));
            let place = self.totals.binary_search_by_key(&(amount.currency, account), |total| {
                (total.debits.currency, &total.account)
            });
            let place = place.unwrap_or_else(|place| {
                self.totals
                    .insert(place, AccountTotal { account: account.into(), debits: zero, credits: zero });
                place
            });
            let total = &mut self.totals[place];
            let side = if amount.minor < 0 { &mut total.debits } else { &mut total.credits };
            side.minor += amount.minor.abs();
        }
    }
}

/// A user's balance at the end of a day on which it moved.
#[derive(Serialize, Deserialize)]
pub(super) struct ClosingBalance {
    user: UserId,
    day: Day,
    balance: Money,
}

impl Record for ClosingBalance {
    const TYPE: &'static str = "closing_balance";

    fn key(&self) -> Key {
        Range::closing_balances(self.user, self.balance.currency).key(self.day)
    }
}

impl State {
    /// An entry can commit a while after its time, and the index lags. `None` if no day can be closed.
    fn closable_until(&self, now: Timestamp) -> Option<Timestamp> {
        let midnight = (now - HOUR).day().start();
        (self.open_from.start() < midnight && now >= self.indexed_at + MINUTE * 5).then_some(midnight)
    }
}

impl Books<'_> {
    pub(crate) async fn close(self) -> Result<()> {
        self.core.write_slices(&CloseBooks, || self.plan_next_day()).await
    }

    /// Each figure follows from the days before and from entries that never change, so writing it twice is harmless.
    async fn plan_next_day(self) -> Plan<bool> {
        let (mut change, mut state) = (self.core.change(), self.state().await?);
        let Some(until) = state.closable_until(change.now()) else { return Ok((change, false)) };
        let mut entries = Entries::between(self.core, state.open_from.start(), until);
        let mut next = entries.next().await?;
        if let Some(day) = next.as_ref().map(|entry| entry.at.day()) {
            let mut closing = Closing { day, ..self.closing_before(day.start()).await? };
            let mut moves = BTreeMap::<_, i128>::new();
            while let Some(entry) = next.take_if(|entry| entry.at.day() == day) {
                closing.add(&entry);
                entry.user_postings().for_each(|posting| {
                    *moves.entry((posting.user, posting.amount.currency)).or_default() += posting.amount.minor
                });
                next = entries.next().await?;
            }
            self.close_balances(day, moves).await?;
            change.overwrite(&closing);
        }
        state.open_from = next.map_or(until, |entry| entry.at).day();
        change.save(&state);
        Ok((change, true))
    }

    async fn close_balances(self, day: Day, moves: BTreeMap<(UserId, Currency), i128>) -> Result<()> {
        let close = |((user, currency), moved): ((UserId, Currency), i128)| async move {
            let before = self.balance_before(user, currency, day.start()).await?;
            Result::<_>::Ok(ClosingBalance { user, day, balance: Money::new(currency, before + moved) })
        };
        let balances: Vec<_> =
            stream::iter(moves).map(close).buffered(CONCURRENT_READS).try_collect().await?;
        self.core.store().put_all(&balances).await
    }

    pub(super) async fn closing_before(self, midnight: Timestamp) -> Result<Closing> {
        Ok(self
            .last_before(Range::closings(), midnight)
            .await?
            .unwrap_or(Closing { day: Day::FIRST, totals: Vec::new() }))
    }

    pub(super) async fn balance_before(
        self,
        user: UserId,
        currency: Currency,
        midnight: Timestamp,
    ) -> Result<i128> {
        let closing =
            self.last_before::<ClosingBalance>(Range::closing_balances(user, currency), midnight).await?;
        Ok(closing.map_or(0, |closing| closing.balance.minor))
    }
}

impl Resumable for State {
    type Task = CloseBooks;
    const NOTES_RESUMING: bool = false;

    fn only_key() -> Key {
        Key::books()
    }

    fn resume(&mut self, now: Timestamp) -> bool {
        self.closable_until(now).is_some()
    }
}

#[derive(Default, Serialize)]
pub(crate) struct CloseBooks;

impl Task for CloseBooks {
    const NAME: &str = "close_books";
}
