//! Each user's running balance.
//!
//! The ledger changes a balance without reading it, so a transaction cannot know the balance that it
//! leaves. It therefore also appends an entry to the user's *journal*, one item, which fixes the order
//! of concurrent changes. The journal holds the balances after its last entry, so one read gives the
//! balance after each. Entries are then *filed*: moved to numbered lines that never change.

use std::collections::{BTreeMap, BTreeSet};
use std::{fmt, str::FromStr, sync::OnceLock, time::Duration};

use futures::{StreamExt, TryStreamExt, future::try_join_all};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use utoipa::ToSchema;

use super::{Balances, Movement, Vault, VaultCurrency};
use crate::base::error::{Error, Kind, Result};
use crate::base::{id::MovementId, id::UserId, input::from_text, input::one_of};
use crate::base::{money::Currency, money::Money, time::Timestamp};
use crate::kernel::store::{Backoff, Count, Counts, Key, Range, Record};
use crate::kernel::write::{Change, Idempotency, Plan};

/// Bounds the item, and with it the cost of each write, when the events worker is behind. One update
/// expression, which has 4 KB, can remove this many entries.
const CAPACITY: i128 = 200;
/// With this many, the item is still under 1 KB.
const ENTRIES_WORTH_FILING: usize = 6;
const CONCURRENT_PUTS: usize = 16;
const WAITING: &str = "waiting";
/// Unlike `WAITING`, filing does not lower it.
const APPENDED: &str = "appended";
const FILED_UNTIL_MS: &str = "filed until";
/// A count's name is this, followed by a line's tag.
const LINES: &str = "# ";
const FULL: &str = "JOURNAL_FULL";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum LineKind {
    Deposit,
    /// From the moment that its funds are held.
    Withdrawal,
    TransferIn,
    TransferOut,
    Conversion,
    /// The funds of a withdrawal that was rejected or cancelled.
    Reversal,
    /// A card deposit that went back, or a balance that staff paid out, wrote off or corrected.
    Adjustment,
}
one_of!(LineKind);

/// What one movement did to what one user can spend.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Line {
    user: UserId,
    pub position: Position,
    pub movement: MovementId,
    pub kind: LineKind,
    /// Signed. Only a conversion has a second one, which is what it bought.
    pub changes: Vec<Money>,
    pub balances: Balances,
    /// How many lines of each tag there are up to and with this one.
    tally: BTreeMap<String, u64>,
}

impl Record for Line {
    const TYPE: &'static str = "line";

    fn key(&self) -> Key {
        Range::lines(self.user).key(self.position)
    }
}

impl Line {
    pub(super) fn tag(&self) -> String {
        tag(self.kind, &self.changes)
    }

    pub(super) fn count(&self, wanted: impl Fn(&str) -> bool) -> u64 {
        self.tally.iter().filter(|(tag, _)| wanted(tag)).map(|(_, count)| count).sum()
    }

    pub(super) fn number(&self) -> u64 {
        self.position.number
    }

    pub fn at(&self) -> Timestamp {
        self.position.at
    }
}

fn tag(kind: LineKind, changes: &[Money]) -> String {
    changes.iter().fold(kind.to_string(), |tag, change| format!("{tag} {}", change.currency))
}

/// A place in a history, which is also its cursor.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Position {
    /// When the line was written, but never before the line that it follows.
    at: Timestamp,
    number: u64,
}

impl Position {
    pub(super) fn before(at: Timestamp) -> Self {
        Self { at, number: 0 }
    }

    pub(super) fn after(at: Timestamp) -> Self {
        Self::before(at + Duration::from_millis(1))
    }
}

impl fmt::Display for Position {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:015}-{:012}", self.at.unix_millis().max(0), self.number)
    }
}

impl FromStr for Position {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let read = |(millis, number): (&str, &str)| {
            Some(Self { at: Timestamp::from_millis(millis.parse().ok()?), number: number.parse().ok()? })
        };
        text.split_once('-').and_then(read).ok_or_else(|| "must be the nextCursor of an earlier page".into())
    }
}
from_text!(Position);

/// A line that waits in the journal. A tuple, because every write to the journal pays for its size.
#[derive(Serialize, Deserialize)]
struct Entry(MovementId, LineKind, i64, Vec<(Currency, i128)>);

fn journal_of(user: UserId) -> Count {
    Count::new("journal", Key::journal(user))
}

/// Goes with every ledger operation that changes what `user` has available in the vault.
pub(super) fn append(
    change: &mut Change,
    user: UserId,
    movement: MovementId,
    kind: LineKind,
    changes: &[Money],
) -> Result<()> {
    let full = Error::new(Kind::Unavailable, FULL, "This account is busy. Please try again.");
    let entry = entry(user, movement, kind, changes, change.now())?;
    change.count(entry.at_most(WAITING, CAPACITY, full));
    Ok(())
}

fn entry(
    user: UserId,
    movement: MovementId,
    kind: LineKind,
    changes: &[Money],
    at: Timestamp,
) -> Result<Count> {
    let amounts = changes.iter().map(|change| (change.currency, change.minor)).collect();
    let entry =
        serde_json::to_string(&Entry(movement, kind, at.unix_millis(), amounts)).map_err(Error::internal)?;
    let journal = journal_of(user).append(entry).plus(&format!("{LINES}{}", tag(kind, changes)), 1);
    let journal = changes
        .iter()
        .fold(journal, |journal, change| journal.plus(&change.currency.to_string(), change.minor));
    Ok(journal.plus(WAITING, 1).plus(APPENDED, 1))
}

/// A journal as it was read before a write. If nothing is appended in between, the write's line is known
/// without reading it back.
pub(super) struct JournalSnapshot {
    user: UserId,
    journal: Counts,
    line: OnceLock<Line>,
}

impl JournalSnapshot {
    /// [`append`]. Only a plan's first run counts on the journal being unchanged, so a busy one delays it once at most.
    pub fn append(
        &self,
        change: &mut Change,
        movement: MovementId,
        kind: LineKind,
        changes: &[Money],
    ) -> Result<()> {
        if self.line.get().is_some() || self.journal.get(WAITING) >= CAPACITY {
            return append(change, self.user, movement, kind, changes);
        }
        let entry = entry(self.user, movement, kind, changes, change.now())?;
        let line = lines_in(self.user, &self.journal.clone().after(entry.clone()))?.pop();
        _ = self.line.set(line.ok_or_else(|| Error::internal("a journal has lost its newest entry"))?);
        change.count(entry.stale_above(APPENDED, self.journal.get(APPENDED) + 1));
        Ok(())
    }

    /// `None` unless it was that first run which committed `movement`.
    pub fn line_of(self, movement: MovementId) -> Option<Line> {
        self.line.into_inner().filter(|line| line.movement == movement)
    }
}

/// Fills the journal for good, so that no transfer that has already found the user can reach them.
pub(super) fn close(change: &mut Change, user: UserId) {
    change.count(journal_of(user).plus(WAITING, CAPACITY));
}

/// The journal's entries as lines, oldest first. They come out the same whenever it is read.
fn lines_in(user: UserId, journal: &Counts) -> Result<Vec<Line>> {
    let mut balances = Balances::from_fn(|currency: VaultCurrency| journal.get(&currency.to_string()));
    let mut tally: BTreeMap<_, _> =
        journal.named(LINES).map(|(tag, count)| (tag.to_owned(), count as u64)).collect();
    let mut lines = Vec::new();
    for entry in journal.entries().iter().rev() {
        let Entry(movement, kind, millis, amounts) = serde_json::from_str(entry).map_err(Error::internal)?;
        let changes = amounts.into_iter().map(|(currency, minor)| Money::new(currency, minor)).collect();
        let position = Position { at: Timestamp::from_millis(millis), number: tally.values().sum() };
        let line = Line { user, position, movement, kind, changes, balances, tally: tally.clone() };
        line.changes.iter().for_each(|change| balances.add(-*change));
        *tally.entry(line.tag()).or_insert(1) -= 1;
        lines.push(line);
    }
    lines.reverse();
    let mut latest = Timestamp::from_millis(journal.get(FILED_UNTIL_MS) as i64);
    for line in &mut lines {
        latest = latest.max(line.position.at);
        line.position.at = latest;
    }
    Ok(lines)
}

impl Vault<'_> {
    pub(super) async fn journal_snapshot(self, user: UserId) -> Result<JournalSnapshot> {
        Ok(JournalSnapshot {
            user,
            journal: self.core.store().counts(&Key::journal(user)).await?,
            line: OnceLock::new(),
        })
    }

    /// [`crate::app::App::write_once`] for a plan that appends to the journals of `parties`.
    pub(crate) async fn write<T, F>(
        self,
        parties: &[UserId],
        idempotency: Option<Idempotency>,
        plan: impl Fn() -> F + Send + Sync,
    ) -> Result<T>
    where
        T: Serialize + DeserializeOwned + Send,
        F: Future<Output = Plan<T>> + Send,
    {
        match self.core.write_once(idempotency.clone(), &plan).await {
            Err(error) if error.reason == FULL => {
                for user in parties {
                    // A journal is also full once its user is deleted.
                    self.users.existing((*user).into()).await?;
                    self.file_lines(*user).await?;
                }
                self.core.write_once(idempotency, plan).await
            }
            outcome => outcome,
        }
    }

    /// Filing a few entries at once costs no more than filing one, and a reader files the rest.
    pub(super) async fn file_long_journals(self, users: BTreeSet<UserId>) -> Result<()> {
        let journals = self.core.store().counts_of(users.iter().copied().map(Key::journal).collect()).await?;
        let long: Vec<_> = users
            .into_iter()
            .zip(journals)
            .filter(|(_, journal)| journal.entries().len() >= ENTRIES_WORTH_FILING)
            .collect();
        let lines =
            long.iter().map(|(user, journal)| lines_in(*user, journal)).collect::<Result<Vec<_>>>()?;
        self.core.store().put_all(&lines.concat()).await?;
        let emptied: Vec<_> = long.into_iter().map(|(user, journal)| self.empty(user, journal)).collect();
        try_join_all(emptied).await.map(drop)
    }

    /// Files what is in the journal now, and says how many lines the user has with that. A later line
    /// may be stored before the one that it follows, so a reader stops at this number.
    pub(super) async fn file_lines(self, user: UserId) -> Result<u64> {
        let journal = self.core.store().counts(&Key::journal(user)).await?;
        // Not in batches: the right to write those is also the right to delete.
        for lines in lines_in(user, &journal)?.chunks(CONCURRENT_PUTS) {
            try_join_all(lines.iter().map(|line| self.core.store().put(line)).collect::<Vec<_>>()).await?;
        }
        self.empty(user, journal).await
    }

    /// Removes the entries that `journal` had when it was read, whose lines have been stored since. A line
    /// is the same whoever writes it, so filing needs no transaction, and any number may do it at once.
    async fn empty(self, user: UserId, mut journal: Counts) -> Result<u64> {
        let (store, mut backoff) = (self.core.store(), Backoff::default());
        let count = journal.sum(|name| name.starts_with(LINES)) as u64;
        loop {
            let lines = lines_in(user, &journal)?;
            let filed = lines.iter().take_while(|line| line.number() <= count).count();
            let Some(last) = lines[..filed].last() else { return Ok(count) };
            let later_by = i128::from(last.at().unix_millis()) - journal.get(FILED_UNTIL_MS);
            let emptied = journal_of(user).plus(WAITING, -(filed as i128)).plus(FILED_UNTIL_MS, later_by);
            if !store.try_dequeue(&journal.entries()[..filed], emptied).await? {
                backoff.wait("a journal is busy").await?;
            } else if last.number() == count {
                return Ok(count);
            }
            journal = store.counts(&Key::journal(user)).await?;
        }
    }

    /// The line that `movement` wrote for its user at the time `at`.
    pub(super) async fn line_of(self, movement: &Movement, kind: LineKind, at: Timestamp) -> Result<Line> {
        let is_it = |line: &Line| line.movement == movement.id && line.kind == kind;
        let journal = self.core.store().counts(&Key::journal(movement.user)).await?;
        if let Some(line) = lines_in(movement.user, &journal)?.into_iter().find(is_it) {
            return Ok(line);
        }
        // Only the lines of requests that ran beside its own come between.
        let range = Range::lines(movement.user).ascending();
        let mut backoff = Backoff::default();
        loop {
            let mut later =
                self.core.store().in_order::<Line>(&range, Some(range.key(Position::before(at))), 8).boxed();
            while let Some(line) = later.try_next().await? {
                if is_it(&line) {
                    return Ok(line);
                }
            }
            // A query can miss a line whose filing has already taken it out of the journal.
            backoff.wait(&format!("{} has no {kind} line", movement.id)).await?;
        }
    }

    /// The line of a movement that has just committed. A failure to read it must not invite a repeat.
    pub(super) async fn receipt(self, movement: Movement, kind: LineKind) -> Result<(Movement, Line)> {
        let line =
            self.line_of(&movement, kind, movement.created_at).await.map_err(Error::outcome_unknown)?;
        Ok((movement, line))
    }
}
