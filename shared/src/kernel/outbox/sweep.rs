//! Finding the jobs that have not finished, and sending them again.
//!
//! Nearly every job finishes within seconds, and a place in the index would cost it two more writes. So
//! a *recent* job lies in one of a few partitions, which the sweep reads whole. One that is overdue
//! moves to a key in the index, so that those partitions stay short however long it takes.

use std::collections::BTreeMap;

use futures::{FutureExt, StreamExt, TryStreamExt, future::try_join_all, stream};

use super::{Job, Outbox, Queue};
use crate::base::error::Result;
use crate::base::time::{HOUR, MINUTE, Timestamp};
use crate::kernel::store::{CommitError, DueIndex, Key, Range, Record, Stored, Transaction};

const CONCURRENCY: usize = 16;
/// The most jobs that one sweep takes from each partition.
const PAGE_JOBS: usize = 200;

impl Outbox<'_> {
    /// Whether a job that is older than `time` is still unfinished.
    pub(crate) async fn has_work_from_before(self, queues: &[Queue], time: Timestamp) -> Result<bool> {
        let is_it = |job: &Job| queues.contains(&job.queue) && job.created_at <= time;
        Ok(self.recent().await?.iter().any(is_it)
            || self
                .store
                .due::<Job>(DueIndex::Outbox, self.clock.now() + HOUR)
                .await?
                .0
                .iter()
                .any(|job| is_it(job)))
    }

    /// Sends again the unfinished jobs that are due by `due_by`, and says how many there were.
    pub async fn sweep(self, due_by: Timestamp) -> Result<usize> {
        let (mut recent, (mut jobs, _)) =
            tokio::try_join!(self.recent(), self.store.due::<Job>(DueIndex::Outbox, due_by))?;
        recent.retain(|job| job.resend_at <= due_by);
        let moves: Vec<_> = recent.into_iter().map(|job| self.move_to_index(job)).collect();
        let moved: Vec<_> = stream::iter(moves).buffer_unordered(CONCURRENCY).try_collect().boxed().await?;
        jobs.extend(self.store.get_many::<Job>(moved).await?);
        jobs.sort_by_key(|job| job.id);
        jobs.dedup_by_key(|job| job.id);
        let count = jobs.len();

        // Each group goes out in the order it was made; different groups need not wait for each other.
        let mut groups = BTreeMap::<String, Vec<_>>::new();
        for job in jobs {
            groups.entry(job.group.clone().unwrap_or_else(|| job.id.to_string())).or_default().push(job);
        }
        let resends: Vec<_> = groups.into_values().map(|group| self.resend(group)).collect();
        let results: Vec<_> = stream::iter(resends).buffer_unordered(CONCURRENCY).collect().await;
        results.into_iter().collect::<Result<()>>().map(|()| count)
    }

    /// The oldest of each partition.
    async fn recent(self) -> Result<Vec<Job>> {
        let page =
            |range| self.store.in_order::<Job>(&range, None, PAGE_JOBS).take(PAGE_JOBS).try_collect().boxed();
        let pages: Vec<Vec<_>> = try_join_all(Range::recent_jobs().map(page).collect::<Vec<_>>()).await?;
        Ok(pages.into_iter().flatten().collect())
    }

    /// Returns its new key, at which there is nothing if the job has just finished.
    async fn move_to_index(self, job: Job) -> Result<Key> {
        let mut transaction = Transaction::default();
        transaction.delete_if_present(job.key());
        let job = Job { is_recent: false, ..job };
        transaction.insert(&job);
        self.commit_unless_overtaken(transaction).await.map(|()| job.key())
    }

    pub(super) async fn resend(self, jobs: Vec<Stored<Job>>) -> Result<()> {
        for mut job in jobs {
            job.resends += 1;
            // Each wait is as long as all before it, up to an hour.
            job.resend_at = self.clock.now() + self.clock.now().since(job.created_at).clamp(MINUTE, HOUR);
            self.send(&job).await?;
            let mut transaction = Transaction::default();
            transaction.save(&job);
            self.commit_unless_overtaken(transaction).await?;
        }
        Ok(())
    }

    /// If the job has finished meanwhile, or another sweep has it, nothing is written.
    async fn commit_unless_overtaken(self, transaction: Transaction) -> Result<()> {
        match self.store.commit(transaction).await {
            Err(CommitError::Failed(error)) => Err(error),
            Ok(()) | Err(CommitError::Contended(_)) => Ok(()),
        }
    }
}
