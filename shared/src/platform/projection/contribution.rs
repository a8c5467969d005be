//! What one record contributes to the projections.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::counters;
use super::{Feed, figures, paging::lane, roll_up};
use crate::base::{id::Id, id::Subject, time::Day};
use crate::kernel::store::{Generation, Key, Record, Row, Shard, Stored};
use crate::kernel::write::Change;

/// Raise this when a record comes to contribute something else. Reconciliation then brings the older
/// contributions up to date, where it would otherwise report them.
const VERSION: u32 = 4;

#[derive(Serialize, Deserialize)]
pub(crate) struct Contribution {
    #[serde(default)]
    version: u32,
    pub(crate) generation: Generation,
    pub(crate) subject: Subject,
    /// Where its figures and rows are, unless that follows from its subject.
    shard: Option<Shard>,
    /// The revision of the record that it was made from.
    source: Option<u64>,
    figures: Vec<Figure>,
    pub(crate) rows: Vec<Row>,
    /// Its record never had other rows and never will. Whoever writes them writes the same, so they need no transaction.
    #[serde(skip)]
    pub(crate) is_final: bool,
    /// The users whose totals its record has raised, and whose own contributions follow it.
    #[serde(skip)]
    pub(crate) parties: Vec<Subject>,
    /// The one of its feeds that is rolled up.
    #[serde(skip)]
    rolled_up: Option<String>,
}

#[derive(PartialEq, Serialize, Deserialize)]
struct Figure {
    feed: String,
    day: Day,
    name: String,
    #[serde(with = "crate::base::money::integer_text")]
    amount: i128,
}

impl Record for Contribution {
    const TYPE: &'static str = "footprint";
    const FORMAT: u64 = 2;
    const COMPRESSIBLE: &'static [&'static str] = &["rows", "figures"];

    fn key(&self) -> Key {
        self.generation.contribution(self.subject)
    }
}

impl Contribution {
    pub(super) fn empty(generation: Generation, subject: Subject, shard: Shard) -> Self {
        Self {
            version: VERSION,
            generation,
            subject,
            shard: Some(shard).filter(|shard| *shard != generation.shard_of(subject)),
            source: None,
            figures: Vec::new(),
            rows: Vec::new(),
            is_final: false,
            parties: Vec::new(),
            rolled_up: None,
        }
    }

    /// One for the same record and shard, to be filled in.
    pub(crate) fn emptied(&self) -> Self {
        Self::empty(self.generation, self.subject, self.shard())
    }

    pub(super) fn shard(&self) -> Shard {
        self.shard.unwrap_or_else(|| self.generation.shard_of(self.subject))
    }

    /// Fills it in from the one record that it depends on.
    pub(crate) fn of<T>(mut self, record: &Stored<T>, project: impl Fn(&T, &mut Self)) -> Self {
        self.source = Some(record.revision());
        project(record, &mut self);
        self
    }

    pub(super) fn has_source_of(&self, other: &Self) -> bool {
        self.source.is_some() && self.source == other.source
    }

    /// Those that are written outside the transaction.
    pub(super) fn final_rows(&self) -> &[Row] {
        if self.is_final { &self.rows } else { &[] }
    }

    /// The rows to delete and those to write, for it to become `next`.
    fn row_changes<'a>(&'a self, next: &'a Self) -> (Vec<&'a Row>, Vec<&'a Row>) {
        let gone = self.rows.iter().filter(|old| !next.rows.iter().any(|new| new.key() == old.key()));
        (gone.collect(), next.rows.iter().filter(|new| !next.is_final && !self.rows.contains(new)).collect())
    }

    /// The most items that replacing it with `next` can write.
    pub(super) fn items_to_become(&self, next: &Self) -> usize {
        let (gone, written) = self.row_changes(next);
        let figures: BTreeSet<_> = self.counts().chain(next.counts()).map(|(key, ..)| key).collect();
        1 + gone.len() + written.len() + figures.len()
    }

    /// Writes the difference.
    pub(super) fn replace(&mut self, change: &mut Change, next: Self) {
        self.count(change, -1, next.rolled_up.as_deref());
        next.count(change, 1, next.rolled_up.as_deref());
        let (gone, written) = self.row_changes(&next);
        gone.into_iter().for_each(|row| change.delete(row.key()));
        written.into_iter().for_each(|row| change.overwrite(row));
        *self = next;
    }

    pub(crate) fn is_outdated(&self) -> bool {
        self.version < VERSION
    }

    pub(crate) fn agrees_with(&self, other: &Self) -> bool {
        self.figures == other.figures && self.rows == other.rows
    }

    /// What it adds to which number of which item, once every day is rolled up.
    pub(crate) fn counts(&self) -> impl Iterator<Item = (Key, &str, i128)> {
        self.figures
            .iter()
            .flat_map(|figure| self.items_of(figure).map(|key| (key, figure.name.as_str(), figure.amount)))
    }

    /// The two items that a figure is added to: its day's, and the one for all time.
    fn items_of(&self, Figure { feed, day, .. }: &Figure) -> [Key; 2] {
        [self.generation.days(feed, self.shard()).key(day), self.generation.all_time(feed, self.shard())]
    }

    fn count(&self, change: &mut Change, sign: i128, rolled_up: Option<&str>) {
        for figure in &self.figures {
            let [day, all_time] = self.items_of(figure).map(counters::count);
            let amount = sign * figure.amount;
            if rolled_up == Some(&figure.feed) && figure.day == change.now().day() {
                change.count(day.plus(&roll_up::deferred(&figure.name), amount));
            } else {
                change.count(day.plus(&figure.name, amount));
                change.count(all_time.plus(&figure.name, amount));
            }
        }
    }

    pub(crate) fn add(&mut self, feed: Feed, day: Day, name: impl Into<String>, amount: i128) {
        if feed.is_rolled_up {
            self.rolled_up = Some(feed.to_string());
        }
        self.figures.push(Figure { feed: feed.to_string(), day, name: name.into(), amount });
    }

    /// Puts a record into a feed, on the day that its id was made.
    pub(crate) fn list(
        &mut self,
        feed: Feed,
        id: impl Id,
        tag: &str,
        detail: &str,
        parties: impl IntoIterator<Item = impl std::fmt::Display>,
    ) {
        let generation = self.generation;
        let day = id.made_at().day();
        self.add(feed, day, format!("{}{tag}", figures::LISTED), 1);
        let everyone = generation.feed(feed, day, lane(tag), self.shard());
        for range in parties.into_iter().map(|party| generation.party(feed, party)).chain([everyone]) {
            self.rows.push(Row::new(range.key(id), id, tag).with_detail(detail));
        }
    }

    /// Lets staff find a record by `mark`.
    pub(crate) fn mark(&mut self, mark: impl ToString, id: impl Id) {
        let row = Row::new(self.generation.marked(&mark.to_string()).key(id), id, "");
        // A sender may use the address as their reference, and a transaction cannot write one row twice.
        if !self.rows.contains(&row) {
            self.rows.push(row);
        }
    }

    /// `by` has to sort as text.
    pub(crate) fn rank(&mut self, feed: Feed, by: impl std::fmt::Display, id: impl Id) {
        self.rows.push(Row::new(
            self.generation.ranking(feed, self.shard()).key(format!("{by} {id}")),
            id,
            "",
        ));
    }
}
