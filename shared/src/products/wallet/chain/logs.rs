//! Reading logs, within whatever limits a provider sets.

use std::ops::RangeInclusive;

use alloy_primitives::{Address, B256, Bytes, U64};
use alloy_sol_types::SolEvent;
use futures::{StreamExt, TryStreamExt, future::try_join_all, stream};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{Chain, RpcError, abi::Token, rpc::block_tag};
use crate::base::{error::Error, error::Result, money::Usdc};

/// The most that geth takes in one position of a filter.
const TOPICS_PER_CALL: usize = 1000;
/// The blocks in a call on providers' smallest plans. Halving a range does not skip them.
const KNOWN_RANGES: [u64; 2] = [10, 5];
const CONCURRENT_CALLS: usize = 8;

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Log {
    pub address: Address,
    pub topics: Vec<B256>,
    pub data: Bytes,
    pub transaction_hash: B256,
    pub block_number: U64,
    #[serde(default)]
    pub removed: bool,
}

impl Log {
    /// The log as an `E`, if it is one and `emitter` wrote it. Any contract can emit any event.
    pub fn event<E: SolEvent>(&self, emitter: Address) -> Option<E> {
        let genuine =
            self.address == emitter && self.topics.first() == Some(&E::SIGNATURE_HASH) && !self.removed;
        genuine.then(|| E::decode_raw_log(self.topics.iter().copied(), &self.data).ok()).flatten()
    }
}

#[derive(Deserialize)]
pub(super) struct Receipt {
    pub logs: Vec<Log>,
}

/// A movement of USDC between any two addresses.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct TokenTransfer {
    pub from: Address,
    pub to: Address,
    pub amount: Usdc,
    pub tx_hash: B256,
    pub block: u64,
}

/// What the node has been found to serve in one call.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct LogLimits {
    blocks: u64,
    takes_recipients: bool,
}

impl Chain<'_> {
    /// The limits to start from, before the node has refused any.
    pub fn log_limits(self) -> LogLimits {
        LogLimits { blocks: self.config.log_range_blocks, takes_recipients: true }
    }

    /// The USDC transfers from the start of `blocks` on, and the last block that was covered. With
    /// `recipients`, those to anyone else may be left out. What the node refuses narrows `limits`.
    pub async fn token_transfers(
        self,
        recipients: Option<&[Address]>,
        blocks: RangeInclusive<u64>,
        limits: &mut LogLimits,
    ) -> Result<(Vec<TokenTransfer>, u64)> {
        let (usdc, event) = (self.network().usdc(), Token::Transfer::SIGNATURE_HASH);
        let mut found = None;
        if let Some(recipients) = recipients.filter(|_| limits.takes_recipients) {
            let to = |some: &[Address]| {
                json!([event, null, some.iter().map(Address::into_word).collect::<Vec<_>>()])
            };
            let filters: Vec<_> = recipients.chunks(TOPICS_PER_CALL).map(to).collect();
            found = self.narrowing(usdc, &filters, blocks.clone(), &mut limits.blocks).await?;
            limits.takes_recipients = found.is_some();
        }
        if found.is_none() {
            found = self.narrowing(usdc, &[json!([event])], blocks.clone(), &mut limits.blocks).await?;
        }
        let (logs, last) = match found {
            Some(found) => found,
            None => {
                // The trouble is this one block, and so says nothing about the next.
                *limits = self.log_limits();
                (self.logs_from_receipts(*blocks.start()).await?, *blocks.start())
            }
        };
        Ok((self.transfers_among(&logs)?, last))
    }

    /// All the USDC transfers of one transaction, in order. Unlike a log's index, a place in this list
    /// survives a reorganisation.
    pub async fn transfers_in(self, tx_hash: B256) -> Result<Vec<TokenTransfer>> {
        self.transfers_among(&self.receipt(tx_hash).await?.logs)
    }

    pub(super) fn transfers_among(self, logs: &[Log]) -> Result<Vec<TokenTransfer>> {
        let transfer = |log: &Log| {
            let Token::Transfer { from, to, value } = log.event(self.network().usdc())?;
            let (tx_hash, block) = (log.transaction_hash, log.block_number.to());
            Some(Usdc::from_chain(value).map(|amount| TokenTransfer { from, to, amount, tx_hash, block }))
        };
        logs.iter().filter_map(transfer).collect()
    }

    /// The USDC that `account` has received within `blocks`.
    pub(crate) async fn received(self, account: Address, blocks: RangeInclusive<u64>) -> Result<Usdc> {
        let topics = json!([Token::Transfer::SIGNATURE_HASH, null, account.into_word()]);
        let transfers =
            self.transfers_among(&self.all_logs(self.network().usdc(), &topics, blocks).await?)?;
        Ok(transfers.iter().filter(|transfer| transfer.to == account).map(|transfer| transfer.amount).sum())
    }

    /// At least the logs that match within `blocks`. The first call shows how many blocks the others can ask for.
    pub(super) async fn all_logs(
        self,
        emitter: Address,
        topics: &Value,
        blocks: RangeInclusive<u64>,
    ) -> Result<Vec<Log>> {
        if blocks.is_empty() {
            return Ok(Vec::new());
        }
        let (end, mut widest) = (*blocks.end(), self.config.log_range_blocks);
        let (first_logs, covered) = self.logs(emitter, topics, blocks, &mut widest).await?;
        let read = |mut next: u64| async move {
            let (last, mut widest, mut found) = (end.min(next + widest - 1), widest, Vec::new());
            while next <= last {
                let (logs, covered) = self.logs(emitter, topics, next..=last, &mut widest).await?;
                found.extend(logs);
                next = covered + 1;
            }
            Ok::<_, Error>(found)
        };
        let reads: Vec<_> = (covered + 1..=end).step_by(widest as usize).map(read).collect();
        Ok([first_logs, stream::iter(reads).buffered(CONCURRENT_CALLS).try_concat().await?].concat())
    }

    /// At least the logs that match, from the start of `blocks` on, and the last block that was covered.
    pub(super) async fn logs(
        self,
        emitter: Address,
        topics: &Value,
        blocks: RangeInclusive<u64>,
        widest: &mut u64,
    ) -> Result<(Vec<Log>, u64)> {
        let first = *blocks.start();
        match self.narrowing(emitter, std::slice::from_ref(topics), blocks, widest).await? {
            Some(found) => Ok(found),
            None => Ok((self.logs_from_receipts(first).await?, first)),
        }
    }

    /// Providers limit the range and the size of an answer, each in its own words or by timing out. So
    /// the range is narrowed for any failure but a rate limit or a lagging node, and `widest` keeps what
    /// worked. `None` if not even one block does.
    pub(super) async fn narrowing(
        self,
        emitter: Address,
        filters: &[Value],
        blocks: RangeInclusive<u64>,
        widest: &mut u64,
    ) -> Result<Option<(Vec<Log>, u64)>> {
        let (node, first) = (&self.node().await?, *blocks.start());
        let wanted = (first + *widest - 1).min(*blocks.end());
        let mut last = wanted;
        loop {
            let (from, to) = (block_tag(Some(first)), block_tag(Some(last)));
            let filter =
                |topics| json!([{ "address": emitter, "topics": topics, "fromBlock": from, "toBlock": to }]);
            let asked: Vec<Value> = filters.iter().map(filter).collect();
            let ask = |filter| async move {
                // Only the first failure can be chance, and time-outs add up.
                match last == wanted {
                    true => node.read::<Vec<Log>>("eth_getLogs", filter).await,
                    false => node.call("eth_getLogs", filter).await,
                }
            };
            match try_join_all(asked.into_iter().map(ask)).await {
                Ok(logs) => {
                    if last < wanted {
                        *widest = last - first + 1;
                    }
                    return Ok(Some((logs.concat(), last)));
                }
                Err(error @ RpcError::TooSoon { .. }) => return Err(error.into()),
                Err(RpcError::Unanswered { .. }) if last > first => last = first + (last - first) / 4,
                Err(_) if last > first => {
                    let refused = last - first + 1;
                    let known = KNOWN_RANGES.into_iter().find(|range| *range < refused).unwrap_or(1);
                    last = first + known.max(refused / 2) - 1;
                }
                Err(error) => {
                    tracing::warn!(block = first, %error, "the node serves no logs for a block");
                    return Ok(None);
                }
            }
        }
    }

    async fn logs_from_receipts(self, block: u64) -> Result<Vec<Log>> {
        #[derive(Deserialize)]
        struct Body {
            transactions: Vec<B256>,
        }
        let (node, tag) = (self.node().await?, block_tag(Some(block)));
        let receipts: Vec<Receipt> = match node.read("eth_getBlockReceipts", json!([tag])).await {
            Ok(receipts) => receipts,
            Err(error @ RpcError::TooSoon { .. }) => return Err(error.into()),
            Err(_) => {
                let Body { transactions } =
                    node.call_with_retry("eth_getBlockByNumber", json!([tag, false])).await?;
                stream::iter(transactions)
                    .map(|hash| self.receipt(hash))
                    .buffered(CONCURRENT_CALLS)
                    .try_collect()
                    .await?
            }
        };
        Ok(receipts.into_iter().flat_map(|receipt| receipt.logs).collect())
    }

    /// For a transaction that the node has just named, so that a missing receipt is an error.
    pub(super) async fn receipt(self, tx_hash: B256) -> Result<Receipt> {
        Ok(self.node().await?.call_with_retry("eth_getTransactionReceipt", json!([tx_hash])).await?)
    }

    /// `None` if the node has no such transaction in a block.
    pub(super) async fn receipt_if_any(self, tx_hash: B256) -> Result<Option<Receipt>> {
        Ok(self.node().await?.call_with_retry("eth_getTransactionReceipt", json!([tx_hash])).await?)
    }

    pub(crate) async fn has_transaction(self, tx_hash: B256) -> Result<bool> {
        Ok(self.receipt_if_any(tx_hash).await?.is_some())
    }
}
