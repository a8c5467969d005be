//! The projections against the records: each contribution equals its record, and the figures equal the contributions.

use std::{
    collections::{BTreeMap, HashMap},
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    time::Duration,
};

use futures::{StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::{Findings, Invariant};
use crate::app::{App, projections};
use crate::base::{error::Result, id::Subject};
use crate::kernel::outbox::Queue;
use crate::kernel::store::{Generation, Key, Record, Slice};
use crate::platform::{projection::Contribution, projection::Projections};

const CONCURRENCY: usize = 8;
/// The events worker gets this many pauses to catch up with a record.
const LOOKS: u32 = 10;
const PAUSE: Duration = Duration::from_millis(200);

/// For each feed, what a pass has seen of its contributions and of its figures.
#[derive(Default, Serialize, Deserialize)]
pub(crate) struct Drift(BTreeMap<String, Checksums>);

/// Each comes to the same in any order.
#[derive(Default, PartialEq, Serialize, Deserialize)]
struct Checksums {
    #[serde(rename = "footprints")]
    contributions: u64,
    figures: u64,
}

impl Checksums {
    fn differ(&self) -> bool {
        self.contributions != self.figures
    }
}

impl Drift {
    fn add(
        &mut self,
        generation: Generation,
        (key, name, amount): (&Key, &str, i128),
        side: fn(&mut Checksums) -> &mut u64,
    ) {
        if let Some(feed) = generation.feed_of(key) {
            let weight = BuildHasherDefault::<DefaultHasher>::default().hash_one((key, name)) | 1;
            let sum = side(self.0.entry(feed.into()).or_default());
            *sum = sum.wrapping_add(weight.wrapping_mul(amount as u64));
        }
    }

    pub fn is_none(&self) -> bool {
        !self.0.values().any(Checksums::differ)
    }

    /// A pass can see half of a write, and the next one half of a write just like it. So the same
    /// difference twice proves nothing: both checksums have to have stood still.
    pub fn judge(&self, earlier: &Self, findings: &mut Findings) {
        for (feed, sums) in self.0.iter().filter(|(_, sums)| sums.differ()) {
            if earlier.0.get(feed) == Some(sums) {
                findings.note(
                    Invariant::Projections,
                    feed,
                    "Its figures differ from a recount: rebuild the dashboard",
                );
            } else {
                findings.skipped += 1;
            }
        }
    }
}

/// One generation of the projections, against the records.
#[derive(Clone, Copy)]
pub(super) struct Recount<'a> {
    pub app: &'a App,
    pub projections: Projections<'a>,
}

impl Recount<'_> {
    pub(crate) fn add_drift(self, slice: &Slice, drift: &mut Drift) {
        for contribution in slice.records::<Contribution>() {
            for (key, name, amount) in contribution.counts() {
                drift.add(self.projections.generation, (&key, name, amount), |sums| &mut sums.contributions);
            }
        }
        for (key, counts) in slice.counters("figures") {
            for (name, amount) in counts.named("") {
                drift.add(self.projections.generation, (key, name, amount), |sums| &mut sums.figures);
            }
        }
    }

    pub(crate) async fn check_contributions(self, slice: &Slice, findings: &mut Findings) -> Result<()> {
        let since = self.app.now();
        let mut expected = projections::of_plain_records(self.projections.generation, slice);
        expected.extend(
            self.expected(slice.subjects().into_iter().filter(|subject| matches!(subject, Subject::User(_))))
                .await?,
        );
        let mut suspects = self.differing(expected).await?;
        for _ in 0..LOOKS {
            if suspects.is_empty() {
                return Ok(());
            }
            tokio::time::sleep(PAUSE).await;
            suspects = self.differing(self.expected(suspects).await?).await?;
        }
        if self.app.core().outbox().has_work_from_before(Queue::Events, since + PAUSE * LOOKS).await? {
            findings.skipped += suspects.len() as u64;
        } else {
            for subject in self.differing(self.expected(suspects).await?).await? {
                findings.note(
                    Invariant::Projections,
                    subject,
                    "What is listed and counted for it differs from the record: rebuild the dashboard",
                );
            }
        }
        Ok(())
    }

    async fn expected(self, subjects: impl IntoIterator<Item = Subject>) -> Result<Vec<Contribution>> {
        let expected: Vec<_> = subjects
            .into_iter()
            .map(|subject| {
                projections::project(self.app, Contribution::empty(self.projections.generation, subject))
            })
            .collect();
        stream::iter(expected)
            .buffer_unordered(CONCURRENCY)
            .map_ok(|(contribution, _)| contribution)
            .try_collect()
            .await
    }

    async fn differing(self, expected: Vec<Contribution>) -> Result<Vec<Subject>> {
        let stored = self
            .app
            .core()
            .store()
            .get_many::<Contribution>(expected.iter().map(Record::key).collect())
            .await?;
        let stored: HashMap<_, _> =
            stored.iter().map(|contribution| (contribution.key(), &**contribution)).collect();
        let mut differing = Vec::new();
        for contribution in expected {
            match stored.get(&contribution.key()) {
                Some(stored) if stored.agrees_with(&contribution) => {}
                Some(stored) if stored.is_outdated() => {
                    projections::refresh(self.app, self.projections, contribution.subject).await?
                }
                _ => differing.push(contribution.subject),
            }
        }
        Ok(differing)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_difference_is_a_problem_only_in_a_feed_that_stood_still() {
        let seen =
            |contributions, figures| Drift([("users".into(), Checksums { contributions, figures })].into());
        for (later, expected) in [(seen(5, 4), (1, 0)), (seen(6, 5), (0, 1)), (seen(5, 5), (0, 0))] {
            let mut findings = Findings::default();
            later.judge(&seen(5, 4), &mut findings);
            assert_eq!((findings.problem_count, findings.skipped), expected);
        }
    }
}
