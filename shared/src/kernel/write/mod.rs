//! The one write path.
//!
//! An operation is a *plan*: it reads what it needs, decides, and describes its writes as a
//! [`Change`]. The change commits in one transaction, with its outbox jobs and its idempotency
//! record. If something the plan read has changed by then, nothing is written and the plan runs
//! again, so a plan must have no other effect.

mod idempotency;

pub(super) use idempotency::Receipt;
pub use idempotency::{Idempotency, IdempotencyKey};

use std::{collections::BTreeMap, time::Duration};

use serde::{Deserialize, Serialize};
use serde_json::value::RawValue;

use crate::base::{error::Error, error::Result, id::Subject, time::Timestamp};
use crate::kernel::outbox::{Job, Queue, Work};
use crate::kernel::{store::Reader, store::Transaction};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<idempotency::Receipt>()];

/// Few enough that a batch of such jobs is done well within a worker's time.
const PIECES_PER_JOB: usize = 5;
/// A change's events must fit in one item and one message.
const MAX_EVENT_BYTES: usize = 100_000;

/// Writes that commit together, and the background work that follows from them.
#[derive(derive_more::Deref, derive_more::DerefMut)]
pub struct Change {
    #[deref]
    #[deref_mut]
    transaction: Transaction,
    jobs: Vec<Job>,
    /// Work that shares jobs, as JSON.
    pieces: BTreeMap<Queue, Vec<String>>,
    projection_delay: Duration,
    events: Vec<serde_json::Result<Box<RawValue>>>,
    now: Timestamp,
}

/// What a plan wants written, and what the caller gets once it is.
pub type Plan<T> = Result<(Change, T)>;

/// The events worker's job: the records that one change wrote, and the events that it announced.
#[derive(Clone, Serialize, Deserialize)]
pub struct Changed<Event> {
    pub(crate) subjects: Vec<Subject>,
    pub(crate) events: Vec<Event>,
}

impl<Event: Serialize> Work for Changed<Event> {
    const QUEUE: Queue = Queue::Events;
}

impl Change {
    pub(super) fn at(now: Timestamp) -> Self {
        Self {
            transaction: Transaction::default(),
            jobs: Vec::new(),
            pieces: BTreeMap::new(),
            projection_delay: Duration::ZERO,
            events: Vec::new(),
            now,
        }
    }

    /// Splits it into its jobs, and a transaction of everything else.
    pub(super) fn finish(mut self) -> Result<(Transaction, Vec<Job>)> {
        for (queue, pieces) in &self.pieces {
            self.jobs
                .extend(pieces.chunks(PIECES_PER_JOB).map(|pieces| Job::shared(*queue, pieces, self.now)));
        }
        let events = self.events.drain(..).collect::<Result<Vec<_>, _>>().map_err(Error::internal)?;
        let subjects = self.take_subjects();
        if !(subjects.is_empty() && events.is_empty()) {
            let delay = if events.is_empty() { self.projection_delay } else { Duration::ZERO };
            self.jobs.push(Job::new(&Changed { subjects, events }, self.now)?.delayed(delay));
        }
        Ok((self.transaction, self.jobs))
    }

    /// How many more items it can take.
    pub fn room(&self) -> usize {
        let shared: usize = self.pieces.values().map(|pieces| pieces.len().div_ceil(PIECES_PER_JOB)).sum();
        self.transaction.room().saturating_sub(self.jobs.len() + shared)
    }

    /// For records that are about to change again: the projections then need only their later state.
    /// Events are never held back.
    pub(crate) fn delay_projections(&mut self, delay: Duration) {
        self.projection_delay = delay;
    }

    /// Hands `event` to the events worker, if and only if the change commits.
    pub(crate) fn announce(&mut self, event: &impl Serialize) {
        self.events.push(serde_json::value::to_raw_value(event));
    }

    /// Whether it can take `items` more, and their events.
    pub(crate) fn has_room_for(&self, items: usize) -> bool {
        let event_bytes: usize = self.events.iter().flatten().map(|event| event.get().len()).sum();
        self.room() >= items && event_bytes < MAX_EVENT_BYTES
    }

    /// One instant for every record in the change.
    pub fn now(&self) -> Timestamp {
        self.now
    }

    /// Has `work` done at least once, if and only if the change commits.
    pub fn enqueue(&mut self, work: &impl Work) -> Result<()> {
        self.jobs.push(Job::new(work, self.now)?);
        Ok(())
    }

    /// [`Self::enqueue`], in one job with the change's other work of this kind.
    pub(crate) fn enqueue_shared<W: Work>(&mut self, work: &W) -> Result<()> {
        self.pieces.entry(W::QUEUE).or_default().push(work.to_json().map_err(Error::internal)?);
        Ok(())
    }
}
