//! Background work that cannot be lost.
//!
//! A job commits with the change that asks for it and stays in the table until its consumer has
//! finished. A queue message only carries the job's id, so a message can be lost, repeated or read
//! by an operator without harm.

mod consumer;
mod dead_letters;
mod queue;

pub(crate) use consumer::postponed;
pub use dead_letters::{DeadLetter, DeadLetters};
pub use queue::{Queue, QueueUrls};

use crate::kernel::secrets::Keys;
use std::time::Duration;

use futures::{FutureExt, StreamExt, future::join_all, stream};
use serde::{Deserialize, Serialize};

use crate::base::error::{Error, Result, with_sources};
use crate::base::id::JobId;
use crate::base::time::{Clock, HOUR, MINUTE, Timestamp};
use crate::kernel::aws::Aws;
use crate::kernel::store::{CommitError, DueIndex, Key, Reader, Record, Store, Stored, Transaction};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Job>()];

const SWEEP_CONCURRENCY: usize = 16;

/// Something to do in the background. Doing it twice must be harmless.
pub trait Work: Serialize {
    const QUEUE: Queue;
    /// How long its consumer has before the job is first sent again.
    const RESEND_AFTER: Duration = MINUTE;

    /// On a FIFO queue, work in one group is done in order.
    fn group(&self) -> Option<String> {
        None
    }

    fn to_json(&self) -> serde_json::Result<String> {
        serde_json::to_string(self)
    }
}

/// Long work, on a queue of its own so that it delays neither money nor mail.
pub trait Task: Serialize {
    /// It is stored with the task, and picks the code that runs it.
    const NAME: &str;
}

impl<T: Task> Work for T {
    const QUEUE: Queue = Queue::Tasks;
    /// Longer than a Lambda can run, so that a task under way is not started a second time.
    const RESEND_AFTER: Duration = MINUTE.saturating_mul(16);

    /// As serde writes a variant of an enum.
    fn to_json(&self) -> serde_json::Result<String> {
        Ok(match serde_json::to_string(self)?.as_str() {
            "null" => format!(r#""{}""#, T::NAME),
            payload => format!(r#"{{"{}":{payload}}}"#, T::NAME),
        })
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Job {
    id: JobId,
    queue: Queue,
    group: Option<String>,
    /// The [`Work`], as JSON.
    work: String,
    resends: u32,
    resend_at: Timestamp,
    created_at: Timestamp,
}

impl Record for Job {
    const TYPE: &'static str = "job";

    fn key(&self) -> Key {
        Key::job(self.id)
    }

    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        Some((DueIndex::Outbox, self.resend_at))
    }
}

impl Job {
    pub(crate) fn new<W: Work>(work: &W, now: Timestamp) -> Result<Self> {
        Ok(Self {
            id: JobId::generate(),
            queue: W::QUEUE,
            group: work.group(),
            work: work.to_json().map_err(Error::internal)?,
            resends: 0,
            resend_at: now + W::RESEND_AFTER,
            created_at: now,
        })
    }
}

#[derive(Serialize, Deserialize)]
struct Message {
    job: JobId,
}

#[derive(Clone, Copy)]
pub struct Outbox<'a> {
    pub(super) aws: &'a Aws,
    pub(super) keys: &'a Keys,
    pub(super) store: &'a Store,
    pub(super) queues: &'a QueueUrls,
    pub(super) clock: &'a dyn Clock,
}

impl Outbox<'_> {
    /// Sends jobs that have just committed. A failure only delays them until the next sweep.
    pub(crate) async fn publish(self, jobs: &[Job]) {
        for (job, sent) in jobs.iter().zip(join_all(jobs.iter().map(|job| self.send(job))).await) {
            if let Err(error) = sent {
                tracing::warn!(job = %job.id, %error, "job left for the sweep");
            }
        }
    }

    async fn send(self, job: &Job) -> Result<()> {
        // A FIFO queue drops a message that repeats one from the last five minutes, even a lost one.
        let deduplication_id = job.group.as_ref().map(|_| format!("{}-{}", job.id, job.resends));
        self.aws
            .sqs()
            .send_message()
            .queue_url(self.queues.of(job.queue))
            .message_body(serde_json::to_string(&Message { job: job.id }).map_err(Error::internal)?)
            .set_message_group_id(job.group.clone())
            .set_message_deduplication_id(deduplication_id)
            .send()
            .boxed()
            .await
            .map(drop)
            .map_err(|error| Error::unavailable("The queue", with_sources(&error)))
    }

    /// Whether a job that is older than `time` is still unfinished.
    pub(crate) async fn has_work_from_before(self, queue: Queue, time: Timestamp) -> Result<bool> {
        Ok(self
            .store
            .due::<Job>(DueIndex::Outbox, self.clock.now() + HOUR)
            .await?
            .0
            .iter()
            .any(|job| job.queue == queue && job.created_at <= time))
    }

    /// Sends again the unfinished jobs that are due by `due_by`, and says how many there were.
    pub async fn sweep(self, due_by: Timestamp) -> Result<usize> {
        let mut jobs: Vec<Stored<Job>> = self.store.due(DueIndex::Outbox, due_by).await?.0;
        jobs.sort_by_key(|job| job.id);
        let count = jobs.len();

        // Each group goes out in the order it was made; different groups need not wait for each other.
        let mut groups = std::collections::BTreeMap::<String, Vec<_>>::new();
        for job in jobs {
            groups.entry(job.group.clone().unwrap_or_else(|| job.id.to_string())).or_default().push(job);
        }
        let resends: Vec<_> = groups.into_values().map(|group| self.resend(group)).collect();
        let results: Vec<_> = stream::iter(resends).buffer_unordered(SWEEP_CONCURRENCY).collect().await;
        results.into_iter().collect::<Result<()>>().map(|()| count)
    }

    async fn resend(self, jobs: Vec<Stored<Job>>) -> Result<()> {
        for mut job in jobs {
            job.resends += 1;
            // Each wait is as long as all before it, up to an hour.
            job.resend_at = self.clock.now() + self.clock.now().since(job.created_at).clamp(MINUTE, HOUR);
            self.send(&job).await?;
            // If the job has finished meanwhile, or another sweep has it, nothing is written.
            let mut transaction = Transaction::default();
            transaction.save(&job);
            if let Err(CommitError::Failed(error)) = self.store.commit(transaction).await {
                return Err(error);
            }
        }
        Ok(())
    }
}
