//! Running a plan, and committing its change.
//!
//! These futures are boxed to hide the plan's type. Otherwise the compiler proves again for each
//! handler that all of it can be sent between threads, which takes longer than compiling it.

use std::time::{Duration, Instant};

use futures::{FutureExt, future::BoxFuture, future::try_join_all};
use serde::{Serialize, de::DeserializeOwned};

use super::Core;
use crate::base::{error::Error, error::Result, id::UserId};
use crate::kernel::outbox::{Resumable, Work};
use crate::kernel::store::{Backoff, CommitError, Key};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey, Plan, Receipt};

/// After this a task hands the rest of its work to a new one.
const TASK_TURN: Duration = Duration::from_secs(300);

impl Core {
    pub fn change(&self) -> Change {
        Change::at(self.now())
    }

    /// Runs `plan` and commits its change, again from the start if another writer got in between.
    pub fn write<'a, T: Send + 'a, F: Future<Output = Plan<T>> + Send + 'a>(
        &'a self,
        plan: impl Fn() -> F + Send + 'a,
    ) -> BoxFuture<'a, Result<T>> {
        let write = async move {
            let mut backoff = Backoff::default();
            loop {
                let (change, outcome) = plan().await?;
                match self.commit(change).await {
                    Ok(()) => return Ok(outcome),
                    Err(CommitError::Contended(why)) => backoff.wait(&why).await?,
                    Err(CommitError::Failed(error)) => return Err(error),
                }
            }
        };
        write.boxed()
    }

    /// Queues work that follows from no other write.
    pub(crate) async fn enqueue(&self, work: &impl Work) -> Result<()> {
        let mut change = self.change();
        change.enqueue(work)?;
        self.store_jobs(change).await
    }

    /// The same for pieces of work that [share](Change::enqueue_shared) jobs. After a failure, some may be queued.
    pub(crate) async fn enqueue_shared<W: Work>(&self, pieces: &[W]) -> Result<()> {
        let mut change = self.change();
        pieces.iter().try_for_each(|piece| change.enqueue_shared(piece))?;
        self.store_jobs(change).await
    }

    /// For a change that holds nothing else, and so needs no transaction.
    fn store_jobs(&self, change: Change) -> BoxFuture<'_, Result<()>> {
        let store = async move {
            let (_, jobs) = change.finish()?;
            try_join_all(jobs.iter().map(|job| self.store().put(job)).collect::<Vec<_>>()).await?;
            self.outbox().publish(&jobs).await;
            Ok(())
        };
        store.boxed()
    }

    /// Commits one slice of a long `task` after another, for as long as each says that more is to do.
    /// A slice saves the place that it has reached, so a worker that dies loses at most one.
    pub(crate) async fn write_slices<F: Future<Output = Plan<bool>> + Send>(
        &self,
        task: &impl Work,
        slice: impl Fn() -> F + Sync,
    ) -> Result<()> {
        let started = Instant::now();
        while self.write(&slice).await? {
            if started.elapsed() >= TASK_TURN {
                return self.enqueue(task).await;
            }
        }
        Ok(())
    }

    /// Queues `T`'s task if its wait is over, and says whether it did.
    pub(crate) async fn resume<T: Resumable>(&self) -> Result<bool> {
        let plan = || async {
            let (mut change, record) = (self.change(), self.store().get::<T>(&T::only_key()).await?);
            let Some(mut record) = record else { return Ok((change, false)) };
            let is_due = record.resume(change.now());
            if is_due {
                change.enqueue(&T::Task::default())?;
            }
            if is_due && T::NOTES_RESUMING {
                change.save(&record);
            }
            Ok((change, is_due))
        };
        self.write(plan).await
    }

    /// Commits `change` unless another writer got in between, and says whether it did.
    pub(crate) async fn try_write(&self, change: Change) -> Result<bool> {
        match self.commit(change).await {
            Ok(()) => Ok(true),
            Err(CommitError::Contended(_)) => Ok(false),
            Err(CommitError::Failed(error)) => Err(error),
        }
    }

    fn commit(&self, change: Change) -> BoxFuture<'_, Result<(), CommitError>> {
        let commit = async move {
            let (mut transaction, jobs) = change.finish().map_err(CommitError::Failed)?;
            jobs.iter().for_each(|job| transaction.insert(job));
            self.store().commit(transaction).await?;
            self.outbox().publish(&jobs).await;
            Ok(())
        };
        commit.boxed()
    }

    /// [`Core::write`], at most once per key. A repeat gets the first outcome; a request that was
    /// refused leaves its key unused.
    pub fn write_once<'a, T, F>(
        &'a self,
        idempotency: Option<Idempotency>,
        plan: impl Fn() -> F + Send + Sync + 'a,
    ) -> BoxFuture<'a, Result<T>>
    where
        T: Serialize + DeserializeOwned + Send + 'a,
        F: Future<Output = Plan<T>> + Send + 'a,
    {
        match idempotency {
            Some(idempotency) => self.write_with_receipt(idempotency, plan).boxed(),
            None => self.write(plan),
        }
    }

    /// What the request that `user` made with this key has led to, if it has acted.
    pub async fn outcome_of<T: DeserializeOwned>(
        &self,
        user: UserId,
        key: &IdempotencyKey,
    ) -> Result<Option<T>> {
        let receipt = self.store().get::<Receipt>(&Key::idempotency(user, &key.0)).await?;
        receipt.map(|receipt| serde_json::from_str(&receipt.outcome).map_err(Error::internal)).transpose()
    }

    async fn write_with_receipt<T, F>(
        &self,
        idempotency: Idempotency,
        plan: impl Fn() -> F + Sync,
    ) -> Result<T>
    where
        T: Serialize + DeserializeOwned + Send,
        F: Future<Output = Plan<T>> + Send,
    {
        let Idempotency { user, key, request } = idempotency;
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
