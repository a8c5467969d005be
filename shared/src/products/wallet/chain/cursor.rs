//! How far the indexer has read the chain.

use std::ops::RangeInclusive;

use serde::{Deserialize, Serialize};

use super::{Block, Chain, LogLimits, blocks_in};
use crate::base::{error::Result, time::HOUR, time::Timestamp};
use crate::kernel::store::{Key, Record, Stored};

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "UPPERCASE")]
pub(crate) enum Pass {
    First,
    /// Some nodes answer for blocks that they do not have yet with an empty list, where an error is due.
    Recheck,
    /// Runs ahead of the safe block, and credits nothing.
    Pending,
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Cursor {
    pass: Pass,
    pub next_block: u64,
    /// The limits that the node accepts, and when it last refused more.
    pub limits: Option<(LogLimits, Timestamp)>,
}

impl Record for Cursor {
    const TYPE: &'static str = "indexer_cursor";

    fn key(&self) -> Key {
        Key::indexer_cursor(self.pass)
    }
}

impl Chain<'_> {
    pub(crate) async fn cursor(self, pass: Pass, or_start_at: u64) -> Result<Stored<Cursor>> {
        let new = || Cursor { pass, next_block: or_start_at, limits: None };
        self.core.store().get_or(&Key::indexer_cursor(pass), new).await
    }

    /// The blocks up to `head` whose deposits are not credited yet. `None` while the indexer is too far behind to read them all.
    pub(crate) async fn unindexed(self, head: Block) -> Result<Option<RangeInclusive<u64>>> {
        let indexed = self.indexed_block().await?;
        Ok((head.number < indexed + blocks_in(HOUR)).then_some(indexed + 1..=head.number))
    }

    /// The last block whose deposits are credited.
    pub(crate) async fn indexed_block(self) -> Result<u64> {
        let first_block = self.anchored().await?.first_block;
        Ok(self.cursor(Pass::First, first_block).await?.next_block.saturating_sub(1))
    }
}
