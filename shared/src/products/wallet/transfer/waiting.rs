//! How a transfer reaches the chain worker.
//!
//! The first to wait for a Safe brings a job, and leaves a *notice* that a worker is coming. Those that find
//! the notice only add a row to the Safe's list, so a thousand sends do not make a thousand messages. A worker
//! that has run out of work takes the notice away and then looks once more, so no row is left without one.
//!
//! The rows only point. Whether a transfer still waits is written on the transfer.

use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};

use super::{Mandate, Purpose, Status, Transfer, Transfers};
use crate::base::time::{MINUTE, Timestamp};
use crate::base::{error::Error, error::Result, id::TransferId, id::UserId};
use crate::kernel::outbox::{Queue, Work};
use crate::kernel::store::{Key, Range, Record, Row, Stored};
use crate::kernel::write::Change;

/// The chain worker's job: sign and book whatever one Safe has waiting.
#[derive(Serialize, Deserialize)]
pub struct Dispatch {
    /// The transfer that brought the job, which needs no row.
    pub(crate) transfer: TransferId,
    pub(crate) sender: UserId,
}

impl Work for Dispatch {
    const QUEUE: Queue = Queue::Chain;

    fn group(&self) -> Option<String> {
        Some(self.sender.to_string())
    }
}

impl Dispatch {
    /// Queues the job, and leaves the notice.
    pub(crate) fn post(&self, change: &mut Change) -> Result<()> {
        let notice = self.notice(change.now());
        change.overwrite(&notice);
        change.enqueue(self)
    }

    fn notice(&self, now: Timestamp) -> Row {
        Row::new(notice_key(self.sender), self.transfer, &now.unix_secs().to_string())
    }
}

fn notice_key(sender: UserId) -> Key {
    Range::waiting_transfers(sender).key("0")
}

/// The chain worker's job for stray funds on another network.
#[derive(Serialize, Deserialize)]
pub struct SweepAbroad {
    pub(crate) abroad: TransferId,
    pub(crate) sender: UserId,
}

impl Work for SweepAbroad {
    const QUEUE: Queue = Queue::Chain;

    /// It takes no nonce that the account's payments need, so they do not wait for it.
    fn group(&self) -> Option<String> {
        Some(format!("{}-abroad", self.sender))
    }
}

impl Transfer {
    pub(crate) fn is_waiting(&self) -> bool {
        self.status == Status::Pending && self.operation.is_none()
    }

    /// Only plain payments share an operation.
    pub(crate) fn travels_alone(&self) -> bool {
        self.mandate.is_some() || !matches!(self.purpose, Purpose::Send | Purpose::Claim(_))
    }

    /// Queues it with a job of its own.
    pub(crate) fn dispatch(&self, change: &mut Change) -> Result<()> {
        Dispatch { transfer: self.id, sender: self.sender()? }.post(change)
    }

    /// Adds it to its Safe's list, where the claims of payouts come last. Each wait has a row of its own, so
    /// whoever clears away that of an earlier wait cannot take this one.
    pub(crate) fn join_list(&self, change: &mut Change) -> Result<()> {
        let place = format!("{}#{}#{}", 1 + u8::from(self.row.is_some()), change.now(), self.id);
        change.overwrite(&Row::new(Range::waiting_transfers(self.sender()?).key(place), self.id, ""));
        Ok(())
    }
}

impl Transfers<'_> {
    pub(super) async fn queue(self, change: &mut Change, transfer: &Transfer) -> Result<()> {
        let job = Dispatch { transfer: transfer.id, sender: transfer.sender()? };
        if let Some(Mandate::Stray { chain_id: Some(_), .. }) = transfer.mandate {
            return change.enqueue(&SweepAbroad { abroad: job.transfer, sender: job.sender });
        }
        let new = job.notice(change.now());
        let mut notice = self.core.store().get_or(&new.key(), || new.clone()).await?;
        // The job of an old notice has been failing, and its next try may be far off.
        let is_recent =
            notice.tag.parse().is_ok_and(|secs| change.now() < Timestamp::from_unix_secs(secs) + MINUTE);
        if notice.revision() > 0 {
            transfer.join_list(change)?;
            if is_recent {
                change.overwrite_if_present(&*notice);
                return Ok(());
            }
        }
        notice.tag = new.tag;
        change.save(&notice);
        change.enqueue(&job)
    }

    /// Whether anything may be waiting. It takes one read.
    pub(crate) async fn has_waiting(self, sender: UserId) -> Result<bool> {
        Ok(!self.rows(sender, 1).await?.is_empty())
    }

    /// The first `limit` transfers that wait for the Safe, in the order in which they are to go, and their rows.
    pub(crate) async fn waiting(
        self,
        sender: UserId,
        named: Option<TransferId>,
        limit: usize,
    ) -> Result<(Vec<Stored<Transfer>>, Vec<Row>)> {
        let store = self.core.store();
        loop {
            let mut rows = self.rows(sender, limit).await?;
            let ids = rows.iter().map(|row| row.id.parse().map_err(Error::internal)).chain(named.map(Ok));
            let keys = ids.map(|id| id.map(Key::transfer)).collect::<Result<_>>()?;
            let mut transfers = store.get_many::<Transfer>(keys).await?;
            transfers.retain(|transfer| transfer.is_waiting());
            transfers.sort_by_key(|transfer| (transfer.row.is_some(), transfer.queued_at()));

            let is_done = rows.is_empty() || !transfers.is_empty();
            rows.retain(|row| transfers.is_empty() || row.key() != notice_key(sender));
            let is_stale = |row: &mut Row| transfers.iter().all(|transfer| transfer.id.to_string() != row.id);
            store.discard_all(&Vec::from_iter(rows.extract_if(.., is_stale).map(|row| row.key()))).await?;
            if is_done {
                transfers.truncate(limit);
                return Ok((transfers, rows));
            }
        }
    }

    async fn rows(self, sender: UserId, limit: usize) -> Result<Vec<Row>> {
        self.core
            .store()
            .in_order(&Range::waiting_transfers(sender), None, limit)
            .take(limit)
            .try_collect()
            .await
    }
}
