//! The kinds of work that the table's one index holds, and their partitions.

use serde::{Deserialize, Serialize};

use super::Key;
use crate::base::time::Timestamp;

/// Items that wait for a moment in time, found through the table's one index.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum DueIndex {
    Outbox,
    EmailPayments,
    /// The transfers of format 3 that hold an unconfirmed operation.
    Confirmations,
    Operations,
    Suspensions,
    Webhooks,
    Charges,
    Orders,
    Subscriptions,
    Competitions,
    Draws,
    Shortfalls,
    Payouts,
    /// Ledger entries by their time. They never leave the index, so each month has partitions of its own.
    Entries,
}

impl DueIndex {
    /// One index partition takes about 1,000 writes a second. These numbers may grow but never
    /// shrink, or items in the higher shards would be lost from sight.
    pub fn shards(self) -> u32 {
        if matches!(self, Self::Outbox) { 64 } else { 16 }
    }

    pub(super) fn partition(self, shard: u32, at: Timestamp) -> String {
        let name = match self {
            Self::Outbox => "OUTBOX",
            Self::EmailPayments => "PAYMENTS",
            Self::Confirmations => "CONFIRMATIONS",
            Self::Operations => "OPERATIONS",
            Self::Suspensions => "SUSPENSIONS",
            Self::Webhooks => "WEBHOOKS",
            Self::Charges => "CHARGES",
            Self::Orders => "ORDERS",
            Self::Subscriptions => "SUBSCRIPTIONS",
            Self::Competitions => "COMPETITIONS",
            Self::Draws => "DRAWS",
            Self::Shortfalls => "SHORTFALLS",
            Self::Payouts => "PAYOUTS",
            Self::Entries => &format!("ENTRIES#{}", at.day().month()),
        };
        format!("{name}#{shard}")
    }

    pub(super) fn partition_of(self, key: &Key, at: Timestamp) -> String {
        self.partition(super::shard_of(&key.pk, self.shards()), at)
    }
}
