//! Running a plan, and committing its change.

use std::time::{Duration, Instant};

use serde::{Serialize, de::DeserializeOwned};

use super::Core;
use crate::base::{error::Error, error::Result};
use crate::kernel::outbox::Work;
use crate::kernel::store::{Backoff, CommitError, Key, Record};
use crate::kernel::write::{Change, Idempotency, Plan, Receipt};

/// After this a task hands the rest of its work to a new one.
const TASK_TURN: Duration = Duration::from_secs(300);
const OVERWRITES_PER_CHANGE: usize = 50;

impl Core {
    pub fn change(&self) -> Change {
        Change::at(self.now())
    }

    /// Runs `plan` and commits its change, again from the start if another writer got in between.
    pub async fn write<T, F: Future<Output = Plan<T>>>(&self, plan: impl Fn() -> F) -> Result<T> {
        let mut backoff = Backoff::default();
        loop {
            let (change, outcome) = plan().await?;
            match self.commit(change).await {
                Ok(()) => return Ok(outcome),
                Err(CommitError::Contended(why)) => backoff.wait(&why).await?,
                Err(CommitError::Failed(error)) => return Err(error),
            }
        }
    }

    /// Queues work that follows from no other write.
    pub(crate) async fn enqueue(&self, work: &impl Work) -> Result<()> {
        self.write(|| async {
            let mut change = self.change();
            change.enqueue(work).map(|()| (change, ()))
        })
        .await
    }

    /// Writes records that are the same whoever writes them, and so need not commit together.
    pub(crate) async fn overwrite<T: Record>(&self, records: &[T]) -> Result<()> {
        for some in records.chunks(OVERWRITES_PER_CHANGE) {
            let plan = || async {
                let mut change = self.change();
                some.iter().for_each(|record| change.overwrite(record));
                Ok((change, ()))
            };
            self.write(plan).await?;
        }
        Ok(())
    }

    /// Commits one slice of a long `task` after another, for as long as each says that more is to do.
    /// A slice saves the place that it has reached, so a worker that dies loses at most one.
    pub(crate) async fn write_slices<F: Future<Output = Plan<bool>>>(
        &self,
        task: &impl Work,
        slice: impl Fn() -> F,
    ) -> Result<()> {
        let started = Instant::now();
        while self.write(&slice).await? {
            if started.elapsed() >= TASK_TURN {
                return self.enqueue(task).await;
            }
        }
        Ok(())
    }

    /// Commits `change` unless another writer got in between, and says whether it did.
    pub(crate) async fn try_write(&self, change: Change) -> Result<bool> {
        match self.commit(change).await {
            Ok(()) => Ok(true),
            Err(CommitError::Contended(_)) => Ok(false),
            Err(CommitError::Failed(error)) => Err(error),
        }
    }

    async fn commit(&self, change: Change) -> Result<(), CommitError> {
        let (transaction, jobs) = change.finish().map_err(CommitError::Failed)?;
        self.store().commit(transaction).await?;
        self.outbox().publish(&jobs).await;
        Ok(())
    }

    /// [`Core::write`], at most once per key. A repeat gets the first outcome; a request that was
    /// refused leaves its key unused.
    pub async fn write_once<T, F>(&self, idempotency: Option<Idempotency>, plan: impl Fn() -> F) -> Result<T>
    where
        T: Serialize + DeserializeOwned,
        F: Future<Output = Plan<T>>,
    {
        let Some(Idempotency { user, key, request }) = idempotency else { return self.write(plan).await };
        let reused =
            || Error::conflict("IDEMPOTENCY_KEY_REUSED", "This Idempotency-Key was used for another request");

        let written = self
            .write(|| async {
                let (mut change, outcome) = plan().await?;
                let receipt = Receipt {
                    user,
                    key: key.clone(),
                    request: request.clone(),
                    outcome: serde_json::to_string(&outcome).map_err(Error::internal)?,
                    created_at: change.now(),
                };
                change.insert_once(&receipt, reused());
                Ok((change, outcome))
            })
            .await;

        // A repeat always fails above: on its receipt, or earlier, on what the first request did
        // (the funds are gone, the payment is claimed). Looking the key up only now spares every
        // first request a read, and also finds a commit whose answer was lost.
        let Err(error) = written else { return written };
        match self.store().get::<Receipt>(&Key::idempotency(user, &key)).await? {
            None => Err(error),
            Some(first) if first.request == request => {
                serde_json::from_str(&first.outcome).map_err(Error::internal)
            }
            Some(_) => Err(reused()),
        }
    }
}
