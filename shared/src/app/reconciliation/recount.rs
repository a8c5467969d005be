//! The projections against the records: each contribution equals its record, and the figures equal the contributions.

use std::{
    collections::BTreeMap,
    hash::{BuildHasher, BuildHasherDefault, DefaultHasher},
    time::Duration,
};

use futures::{FutureExt, StreamExt, TryStreamExt, stream};
use serde::{Deserialize, Serialize};

use super::{Findings, Invariant};
use crate::app::{App, projections};
use crate::base::{error::Result, id::Subject};
use crate::kernel::outbox::Queue;
use crate::kernel::store::{Generation, Key, Slice, Stored};
use crate::platform::projection::{Contribution, Projections, roll_up};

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
        for (key, counts) in roll_up::figures_of(slice) {
            for (name, amount) in counts.named("") {
                drift.add(self.projections.generation, (&key, name, amount), |sums| &mut sums.figures);
            }
        }
    }

    pub(crate) async fn check_contributions(self, slice: &Slice, findings: &mut Findings) -> Result<()> {
        let since = self.app.now();
        let mut suspects = self.differing(&slice.subjects(), Some(slice)).await?;
        for _ in 0..LOOKS {
            if suspects.is_empty() {
                return Ok(());
            }
            tokio::time::sleep(PAUSE).await;
            suspects = self.differing(&suspects, None).await?;
        }
        // The email workers project their own log.
        let has_mail = suspects.iter().any(|subject| matches!(subject, Subject::Mail(_)));
        let queues: &[_] =
            if has_mail { &[Queue::Events, Queue::Email, Queue::BulkEmail] } else { &[Queue::Events] };
        if self.app.core().outbox().has_work_from_before(queues, since + PAUSE * LOOKS).await? {
            findings.skipped += suspects.len() as u64;
        } else {
            for subject in self.differing(&suspects, None).await? {
                findings.note(
                    Invariant::Projections,
                    subject,
                    "What is listed and counted for it differs from the record: rebuild the dashboard",
                );
            }
        }
        Ok(())
    }

    /// Those whose stored contribution is not what their record calls for. `slice` spares reading the records again.
    async fn differing(self, subjects: &[Subject], slice: Option<&Slice>) -> Result<Vec<Subject>> {
        let check = |stored: Stored<Contribution>| async move {
            let expected = match slice.and_then(|slice| projections::project_from(slice, stored.emptied())) {
                Some(expected) => expected,
                None => projections::project(self.app, stored.emptied()).await?,
            };
            let agrees = stored.agrees_with(&expected);
            if !agrees && stored.is_outdated() {
                return projections::refresh(self.app, self.projections, &[stored.subject])
                    .await
                    .map(|()| None);
            }
            Ok(Some(stored.subject).filter(|_| !agrees))
        };
        let checks: Vec<_> = self.projections.contributions(subjects).await?.into_iter().map(check).collect();
        let differing: Vec<_> =
            stream::iter(checks).buffer_unordered(CONCURRENCY).try_collect().boxed().await?;
        Ok(differing.into_iter().flatten().collect())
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
