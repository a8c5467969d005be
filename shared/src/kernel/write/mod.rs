//! The one write path.
//!
//! An operation is a *plan*: it reads what it needs, decides, and describes its writes as a
//! [`Change`]. The change commits in one transaction, with its outbox jobs and its idempotency
//! record. If something the plan read has changed by then, nothing is written and the plan runs
//! again, so a plan must have no other effect.

mod idempotency;

pub(super) use idempotency::Receipt;
pub use idempotency::{Idempotency, IdempotencyKey};

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::base::{error::Error, error::Result, id::Subject, time::Timestamp};
use crate::kernel::outbox::{Job, Queue, Work};
use crate::kernel::{store::Reader, store::Transaction};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<idempotency::Receipt>()];

/// Writes that commit together, and the background work that follows from them.
#[derive(derive_more::Deref, derive_more::DerefMut)]
pub struct Change {
    #[deref]
    #[deref_mut]
    transaction: Transaction,
    jobs: Vec<Job>,
    events: Vec<serde_json::Result<Box<RawValue>>>,
    now: Timestamp,
}

/// What a plan wants written, and what the caller gets once it is.
pub type Plan<T> = Result<(Change, T)>;

/// The events worker's job: the records that one change wrote, and the events that it announced.
#[derive(Serialize, Deserialize)]
pub struct Changed<Event> {
    pub(crate) subjects: Vec<Subject>,
    pub(crate) events: Vec<Event>,
}

impl<Event: Serialize> Work for Changed<Event> {
    const QUEUE: Queue = Queue::Events;
}

impl Change {
    pub(super) fn at(now: Timestamp) -> Self {
        Self { transaction: Transaction::default(), jobs: Vec::new(), events: Vec::new(), now }
    }

    /// Its writes, and the jobs among them.
    pub(super) fn finish(mut self) -> Result<(Transaction, Vec<Job>)> {
        let events = self.events.drain(..).collect::<Result<Vec<_>, _>>().map_err(Error::internal)?;
        let subjects = self.take_subjects();
        if !(subjects.is_empty() && events.is_empty()) {
            self.enqueue(&Changed { subjects, events })?;
        }
        Ok((self.transaction, self.jobs))
    }

    /// Hands `event` to the events worker, if and only if the change commits.
    pub(crate) fn announce(&mut self, event: &impl Serialize) {
        self.events.push(serde_json::value::to_raw_value(event));
    }

    /// The size of its events, which all go into one job.
    pub(crate) fn event_bytes(&self) -> usize {
        self.events.iter().flatten().map(|event| event.get().len()).sum()
    }

    /// One instant for every record in the change.
    pub fn now(&self) -> Timestamp {
        self.now
    }

    /// Has `work` done at least once, if and only if the change commits.
    pub fn enqueue(&mut self, work: &impl Work) -> Result<()> {
        let job = Job::new(work, self.now)?;
        self.transaction.insert(&job);
        self.jobs.push(job);
        Ok(())
    }
}
