//! Background work that cannot be lost.
//!
//! A job commits with the change that asks for it and stays in the table until its consumer has
//! finished. A queue message only carries the job's id, so a message can be lost, repeated or read
//! by an operator without harm.

mod consumer;
mod dead_letters;
mod queue;
mod sweep;

pub(crate) use consumer::postponed;
pub use dead_letters::{DeadLetter, DeadLetters};
pub use queue::{Queue, QueueUrls};

use std::{collections::HashMap, time::Duration};

use futures::{FutureExt, future::join_all};
use serde::{Deserialize, Serialize};

use crate::base::error::{Error, Result, with_sources};
use crate::base::id::JobId;
use crate::base::time::{Clock, MINUTE, Timestamp};
use crate::kernel::aws::Aws;
use crate::kernel::secrets::Keys;
use crate::kernel::store::{DueIndex, Key, Reader, Record, Store, Stored};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Job>()];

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

/// The one record of a task that stops while it waits for time to pass. A schedule queues the task again.
pub(crate) trait Resumable: Record + Send + Sync {
    type Task: Task + Default;
    /// False if [`Self::resume`] changes nothing. Saving the record would then only disturb a task under way.
    const NOTES_RESUMING: bool = true;

    fn only_key() -> Key;

    /// Ends the wait if it is over, and says whether it is.
    fn resume(&mut self, now: Timestamp) -> bool;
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
    /// It has no place in the index yet. See [`sweep`].
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_recent: bool,
    /// How long the queue keeps its first message back.
    #[serde(skip)]
    delay: Duration,
}

impl Record for Job {
    const TYPE: &'static str = "job";
    const COMPRESSIBLE: &'static [&'static str] = &["work"];

    fn key(&self) -> Key {
        if self.is_recent { Key::recent_job(self.id) } else { Key::job(self.id) }
    }

    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        (!self.is_recent).then_some((DueIndex::Outbox, self.resend_at))
    }
}

impl Job {
    pub(crate) fn new<W: Work>(work: &W, now: Timestamp) -> Result<Self> {
        let job = Self::of(W::QUEUE, work.to_json().map_err(Error::internal)?, W::RESEND_AFTER, now);
        Ok(Self { group: work.group(), ..job })
    }

    /// For pieces of work of one kind, each as JSON. Its consumer reads it as a [`Shared`].
    pub(crate) fn shared(queue: Queue, pieces: &[String], now: Timestamp) -> Self {
        let work = if let [only] = pieces { only.clone() } else { format!("[{}]", pieces.join(",")) };
        Self::of(queue, work, MINUTE, now)
    }

    fn of(queue: Queue, work: String, resend_after: Duration, now: Timestamp) -> Self {
        Self {
            id: JobId::generate(),
            queue,
            group: None,
            work,
            resends: 0,
            resend_at: now + resend_after,
            created_at: now,
            is_recent: resend_after <= MINUTE,
            delay: Duration::ZERO,
        }
    }

    pub(crate) fn delayed(self, delay: Duration) -> Self {
        Self { delay, ..self }
    }
}

/// The work of a job that several pieces may share.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub enum Shared<W> {
    Several(Vec<W>),
    One(W),
}

impl<W> Shared<W> {
    pub(crate) fn into_pieces(self) -> Vec<W> {
        match self {
            Self::Several(pieces) => pieces,
            Self::One(piece) => vec![piece],
        }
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

    /// Those that are unfinished. A job only ever moves from the first key to the second.
    async fn jobs(self, mut ids: Vec<JobId>) -> Result<HashMap<JobId, Stored<Job>>> {
        let mut found = HashMap::new();
        for key_of in [Key::recent_job, Key::job] {
            let keys = ids.iter().copied().map(key_of).collect();
            found.extend(self.store.get_many::<Job>(keys).await?.into_iter().map(|job| (job.id, job)));
            ids.retain(|id| !found.contains_key(id));
        }
        Ok(found)
    }

    async fn send(self, job: &Job) -> Result<()> {
        // A FIFO queue drops a message that repeats one from the last five minutes, even a lost one.
        let deduplication_id = job.group.as_ref().map(|_| format!("{}-{}", job.id, job.resends));
        self.aws
            .sqs()
            .send_message()
            .queue_url(self.queues.of(job.queue))
            .message_body(serde_json::to_string(&Message { job: job.id }).map_err(Error::internal)?)
            .set_delay_seconds((!job.delay.is_zero()).then_some(job.delay.as_secs() as i32))
            .set_message_group_id(job.group.clone())
            .set_message_deduplication_id(deduplication_id)
            .send()
            .boxed()
            .await
            .map(drop)
            .map_err(|error| Error::unavailable("The queue", with_sources(&error)))
    }
}
