//! Finding the transaction in which an operation has landed.
//!
//! A node may serve five blocks of logs in a call, which is one second of Base. An operation nearly always
//! lands just after it was signed, or just before its nonce is seen to move. So the search reads from both
//! ends in turn, and can be stored and taken up again.

use std::ops::RangeInclusive;

use alloy_primitives::B256;
use alloy_sol_types::SolEvent;
use futures::future::join_all;
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::abi::{ENTRY_POINT, EntryPoint::UserOperationEvent};
use super::{Chain, Landing};
use crate::base::error::Result;

/// The narrowest range that a provider is known to serve. Each call asks for twice as much, until one is refused.
const FIRST_RANGE_BLOCKS: u64 = 5;
const ATTEMPTS_ASKED_FOR: usize = 8;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Search {
    unread: RangeInclusive<u64>,
    range_blocks: u64,
    was_refused: bool,
    reads_oldest_next: bool,
}

impl Search {
    pub fn within(unread: RangeInclusive<u64>) -> Self {
        Self { unread, range_blocks: FIRST_RANGE_BLOCKS, was_refused: false, reads_oldest_next: false }
    }

    pub fn is_over(&self) -> bool {
        self.unread.is_empty()
    }
}

impl Chain<'_> {
    /// Reads one more range of logs for any of `hashes`.
    pub async fn search(self, hashes: &[B256], search: &mut Search) -> Result<Option<Landing>> {
        let (first, last) = search.unread.clone().into_inner();
        let asked = search.range_blocks.min(self.config.log_range_blocks);
        let from = if search.reads_oldest_next { first } else { first.max((last + 1).saturating_sub(asked)) };
        let (topics, mut served) = (json!([UserOperationEvent::SIGNATURE_HASH, hashes]), asked);
        let (logs, covered) = self.logs(ENTRY_POINT, &topics, from..=last, &mut served).await?;

        if from == first {
            search.unread = covered + 1..=last;
        } else if covered == last {
            search.unread = first..=from - 1;
        }
        // A range at the newest end that was cut short is read again.
        search.reads_oldest_next = !search.reads_oldest_next && (covered == last || served == asked);
        search.was_refused |= served < asked;
        search.range_blocks = if search.was_refused { served } else { asked * 2 };

        let ours = logs.iter().find(|log| {
            log.event::<UserOperationEvent>(ENTRY_POINT)
                .is_some_and(|event| hashes.contains(&event.userOpHash))
        });
        let Some(log) = ours else { return Ok(None) };
        super::landing::read(self.network(), &self.receipt(log.transaction_hash).await?.logs, hashes)
    }

    /// A short cut: the bundler may know the transaction. What happened in it is still read from the node.
    pub async fn ask_bundler(self, hashes: &[B256]) -> Option<Landing> {
        let bundler = &self.bundler().await.ok()?;
        let ask = |hash| async move {
            let mut answer: Value = bundler.call("eth_getUserOperationReceipt", json!([hash])).await.ok()?;
            let tx_hash =
                serde_json::from_value(answer.pointer_mut("/receipt/transactionHash")?.take()).ok()?;
            self.landing_in(tx_hash, hashes).await.ok()?
        };
        let newest: Vec<_> = hashes.iter().rev().take(ATTEMPTS_ASKED_FOR).map(ask).collect();
        join_all(newest).await.into_iter().flatten().next()
    }
}
