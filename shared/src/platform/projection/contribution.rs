//! What one record contributes to the projections.

use serde::{Deserialize, Serialize};

use super::{Feed, Projections, feed::lane, figures};
use crate::base::{error::Result, id::Id, id::Subject, time::Day};
use crate::kernel::store::{Count, Generation, Key, Record, Row};
use crate::kernel::write::Change;

/// Raise this when a record comes to contribute something new. Reconciliation then brings the older
/// contributions up to date, where it would otherwise report them.
const VERSION: u32 = 1;

#[derive(Serialize, Deserialize)]
pub(crate) struct Contribution {
    #[serde(default)]
    version: u32,
    pub(crate) generation: Generation,
    pub(crate) subject: Subject,
    figures: Vec<Figure>,
    pub(crate) rows: Vec<Row>,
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

    fn key(&self) -> Key {
        self.generation.contribution(self.subject)
    }
}

impl Projections<'_> {
    /// `project` reads the record and fills in an empty contribution. The stored one is read before that and
    /// always written back. So of two workers, the one that saw the older record cannot commit last.
    pub(crate) async fn refresh<T, F: Future<Output = Result<(Contribution, T)>>>(
        self,
        subject: Subject,
        project: impl Fn(Contribution) -> F,
    ) -> Result<T> {
        let empty = || Contribution::empty(self.generation, subject);
        let plan = || async {
            let mut stored = self.core.store().get_or(&self.generation.contribution(subject), empty).await?;
            let (current, outcome) = project(empty()).await?;
            let mut change = self.core.change();
            stored.count(&mut change, -1);
            current.count(&mut change, 1);
            let gone =
                stored.rows.iter().filter(|old| !current.rows.iter().any(|new| new.key() == old.key()));
            gone.for_each(|row| change.delete(row.key()));
            current
                .rows
                .iter()
                .filter(|new| !stored.rows.contains(new))
                .for_each(|row| change.overwrite(row));
            *stored = current;
            change.save(&stored);
            Ok((change, outcome))
        };
        self.core.write(plan).await
    }
}

impl Contribution {
    pub(crate) fn empty(generation: Generation, subject: Subject) -> Self {
        Self { version: VERSION, generation, subject, figures: Vec::new(), rows: Vec::new() }
    }

    pub(crate) fn is_outdated(&self) -> bool {
        self.version < VERSION
    }

    pub(crate) fn agrees_with(&self, other: &Self) -> bool {
        self.figures == other.figures && self.rows == other.rows
    }

    /// What it adds to which number of which item.
    pub(crate) fn counts(&self) -> impl Iterator<Item = (Key, &str, i128)> {
        let (generation, shard) = (self.generation, self.generation.shard_of(self.subject));
        self.figures.iter().flat_map(move |Figure { feed, day, name, amount }| {
            [generation.all_time(feed, shard), generation.days(feed, shard).key(day)]
                .map(|key| (key, name.as_str(), *amount))
        })
    }

    fn count(&self, change: &mut Change, sign: i128) {
        self.counts().for_each(|(key, name, amount)| {
            change.count(Count::new("figures", key).plus(name, sign * amount))
        });
    }

    pub(crate) fn add(&mut self, feed: Feed, day: Day, name: impl Into<String>, amount: i128) {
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
        let everyone = generation.feed(feed, day, lane(tag), self.generation.shard_of(self.subject));
        for range in parties.into_iter().map(|party| generation.party(feed, party)).chain([everyone]) {
            self.rows.push(Row::new(range.key(id), id, tag).with_detail(detail));
        }
    }

    /// `by` has to sort as text.
    pub(crate) fn rank(&mut self, feed: Feed, by: impl std::fmt::Display, id: impl Id) {
        self.rows.push(Row::new(
            self.generation.ranking(feed, self.generation.shard_of(self.subject)).key(format!("{by} {id}")),
            id,
            "",
        ));
    }
}
