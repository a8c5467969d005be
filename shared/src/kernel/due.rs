//! Scheduled work on the records whose time has come.

use std::time::{Duration, Instant};

use futures::{StreamExt, stream};
use serde::{Deserialize, Serialize};

use crate::base::{error::Result, time::Timestamp};
use crate::kernel::store::{DueIndex, Record, Stored};
use crate::kernel::{core::Core, outbox::Task};

const CONCURRENCY: usize = 8;
const SHARD_CONCURRENCY: usize = 32;
/// By then the next minute's task has taken over.
const SHARD_TIME_BUDGET: Duration = Duration::from_secs(55);

/// The task for one shard, with when it was asked for.
#[derive(Serialize, Deserialize)]
pub struct Backlog(pub DueIndex, pub u32, pub Timestamp);

impl Task for Backlog {
    const NAME: &str = "backlog";
}

/// Hands each due record to `work`, the longest overdue first, and says how many there were.
/// One that fails does not hold up the others.
pub(crate) async fn work_through<T: Record, F: Future<Output = Result<()>>>(
    core: &Core,
    index: DueIndex,
    work: impl Fn(T) -> F,
) -> Result<usize> {
    each(core.store().due(index, core.now()).await?.0, CONCURRENCY, &work).await
}

/// The same for an index that every payment is on. A shard with more than a page due gets a task
/// of its own, which comes back here with `shard` set.
pub(crate) async fn work_through_shards<T: Record, F: Future<Output = Result<()>>>(
    core: &Core,
    index: DueIndex,
    shard: Option<u32>,
    work: impl Fn(T) -> F,
) -> Result<usize> {
    let (now, started) = (core.now(), Instant::now());
    let Some(shard) = shard else {
        let (due, crowded) = core.store().due(index, now).await?;
        for shard in crowded {
            if let Err(error) = core.enqueue(&Backlog(index, shard, now)).await {
                tracing::error!(%error, "a backlog has no task");
            }
        }
        return each(due, CONCURRENCY, &work).await;
    };
    let (mut after, mut done) = (None, 0);
    loop {
        let (due, next) = core.store().due_in(index, shard, now, after).await?;
        // A record that fails stays due, so the task itself need not come again.
        done += each(due, SHARD_CONCURRENCY, &work).await.unwrap_or_else(|error| {
            tracing::error!(?index, %error, "due work failed");
            0
        });
        after = next.filter(|_| started.elapsed() < SHARD_TIME_BUDGET);
        if after.is_none() {
            return Ok(done);
        }
    }
}

async fn each<T, F: Future<Output = Result<()>>>(
    records: Vec<Stored<T>>,
    at_once: usize,
    work: impl Fn(T) -> F,
) -> Result<usize> {
    let tasks: Vec<_> = records.into_iter().map(|record| work(record.into_inner())).collect();
    let results: Vec<_> = stream::iter(tasks).buffer_unordered(at_once).collect().await;
    results.into_iter().try_fold(0, |count, result| result.map(|()| count + 1))
}
