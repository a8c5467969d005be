//! Bringing the projections up to date with records.

use futures::future::{BoxFuture, try_join_all};

use super::{Contribution, Projections};
use crate::base::{error::Result, id::Subject};
use crate::kernel::store::{Record, Row, Stored};
use crate::kernel::write::Plan;

/// About as many as fit into one transaction.
const SUBJECTS_PER_CHANGE: usize = 16;

/// Reads the record that an empty contribution names, and fills it in.
pub(crate) type Project<'a> = dyn Fn(Contribution) -> BoxFuture<'a, Result<Contribution>> + Sync + 'a;

/// When a contribution that agrees with the stored one needs no write.
#[derive(Clone, Copy)]
enum Skip {
    /// A record can change and change back, and a slower worker may have seen it in between. Only the
    /// write would stop that worker, unless the stored one was made from this very revision.
    AtSameRevision,
    /// What has changed only ever grows, so no worker can have seen anything later.
    Always,
}

/// What a committed change leaves to do.
#[derive(Default)]
struct Rest {
    subjects_done: usize,
    final_rows: Vec<Row>,
    parties: Vec<Subject>,
}

impl Projections<'_> {
    /// The stored contribution is read before the record, and written back at the revision that it had.
    /// So of two workers, the one that saw the older record cannot commit last.
    pub(crate) async fn refresh(self, subjects: &[Subject], project: &Project<'_>) -> Result<()> {
        let parties = self.refresh_each(subjects, project, Skip::AtSameRevision).await?;
        self.refresh_each(&parties, project, Skip::Always).await.map(drop)
    }

    /// One attempt at [`Self::refresh`], for a worker that has more urgent work than to wait its turn.
    /// Says whether that did all of it.
    pub(crate) async fn try_refresh(self, subjects: &[Subject], project: &Project<'_>) -> Result<bool> {
        for some in distinct(subjects).chunks(SUBJECTS_PER_CHANGE) {
            let (change, rest) = self.plan(some, project, Skip::AtSameRevision).await?;
            let is_whole =
                rest.subjects_done == some.len() && rest.final_rows.is_empty() && rest.parties.is_empty();
            if !(is_whole && self.core.try_write(change).await?) {
                return Ok(false);
            }
        }
        Ok(true)
    }

    /// Returns the records' parties.
    async fn refresh_each(
        self,
        subjects: &[Subject],
        project: &Project<'_>,
        skip: Skip,
    ) -> Result<Vec<Subject>> {
        let (mut left, mut parties) = (distinct(subjects), Vec::new());
        while !left.is_empty() {
            let some = &left[..left.len().min(SUBJECTS_PER_CHANGE)];
            let rest = self.core.write(|| self.plan(some, project, skip)).await?;
            self.core.store().put_all(&rest.final_rows).await?;
            parties.extend(rest.parties);
            left.drain(..rest.subjects_done);
        }
        Ok(parties)
    }

    /// For as many of `subjects` as fit.
    async fn plan(self, subjects: &[Subject], project: &Project<'_>, skip: Skip) -> Plan<Rest> {
        let stored = self.contributions(subjects).await?;
        let current: Vec<_> = stored.iter().map(|stored| project(stored.emptied())).collect();
        let current = try_join_all(current).await?;
        let (mut change, mut rest) = (self.core.change(), Rest::default());
        for (mut stored, current) in stored.into_iter().zip(current) {
            if rest.subjects_done > 0 && change.room() < stored.items_to_become(&current) {
                break;
            }
            rest.subjects_done += 1;
            rest.parties.extend(&current.parties);
            // Also when nothing else is written, since a worker may have died just before these.
            rest.final_rows.extend(current.final_rows().to_vec());
            let is_settled = matches!(skip, Skip::Always) || stored.has_source_of(&current);
            if !(is_settled && stored.agrees_with(&current) && !stored.is_outdated()) {
                stored.replace(&mut change, current);
                change.save(&stored);
            }
        }
        Ok((change, rest))
    }

    /// The stored contribution of each subject, or an empty one. The empty ones join one shard, so
    /// that they add to the same items.
    pub(crate) async fn contributions(self, subjects: &[Subject]) -> Result<Vec<Stored<Contribution>>> {
        let keys: Vec<_> = subjects.iter().map(|subject| self.generation.contribution(*subject)).collect();
        let found = self.core.store().get_many::<Contribution>(keys.clone()).await?;
        let mut shard = found.first().map(|stored| stored.shard());
        let mut found = found.into_iter().peekable();
        let stored_or_empty = |(subject, key): (&Subject, _)| {
            found.next_if(|stored| stored.key() == key).unwrap_or_else(|| {
                let shard = *shard.get_or_insert(self.generation.shard_of(*subject));
                Stored::new(Contribution::empty(self.generation, *subject, shard))
            })
        };
        Ok(subjects.iter().zip(keys).map(stored_or_empty).collect())
    }
}

fn distinct(subjects: &[Subject]) -> Vec<Subject> {
    let is_first = |(place, subject): &(usize, &Subject)| !subjects[..*place].contains(subject);
    subjects.iter().enumerate().filter(is_first).map(|(_, subject)| *subject).collect()
}
