//! Reading the chain.

use std::{collections::HashMap, ops::RangeInclusive};

use alloy_primitives::{Address, B256, Bytes, U64, U256, aliases::U192};
use alloy_sol_types::SolEvent;
use serde::Deserialize;
use serde_json::{Value, json};

use super::{
    Chain, Rpc,
    abi::{ENTRY_POINT, EntryPoint, Token},
    rpc::block_tag,
};
use crate::base::money::{Currency, Money, Usdc};
use crate::base::{error::Error, error::Result};

#[derive(Debug, Clone, Copy)]
pub struct Block {
    pub number: u64,
    pub timestamp_secs: u64,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "camelCase")]
pub(super) struct Log {
    pub address: Address,
    pub topics: Vec<B256>,
    pub data: Bytes,
    pub transaction_hash: B256,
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

/// A movement of USDC between any two addresses.
#[derive(Debug, Clone, Copy)]
pub struct TokenTransfer {
    pub from: Address,
    pub to: Address,
    pub amount: Usdc,
    pub tx_hash: B256,
    /// Counts the USDC transfers of one transaction. Unlike a log index, it survives a reorganisation.
    pub position: u64,
}

impl Chain<'_> {
    /// The node, once it has shown that it serves our chain: another chain's answers would credit
    /// deposits that never came and fail operations that have landed.
    pub(super) async fn node(self) -> Result<Rpc> {
        let node = Rpc::new(self.core.web()?.clone(), self.config.rpc_url.clone());
        let check = || async {
            let served = node.call::<U64>("eth_chainId", json!([])).await?;
            let wanted = self.network().chain_id();
            if served == U64::from(wanted) {
                Ok(())
            } else {
                Err(Error::internal(format!("MAYA_RPC_URL serves chain {served}, not {wanted}")))
            }
        };
        self.config.cache.node_checked.get_or_try_init(check).await?;
        Ok(node)
    }

    pub async fn head(self) -> Result<Block> {
        self.block(None).await
    }

    /// The newest block that enough blocks have followed for Maya to believe it.
    pub async fn confirmed(self, head: Block) -> Result<Block> {
        self.block(Some(head.number.saturating_sub(self.config.confirmations))).await
    }

    async fn block(self, number: Option<u64>) -> Result<Block> {
        #[derive(Deserialize)]
        struct Header {
            number: U64,
            timestamp: U64,
        }
        let header: Header =
            self.node().await?.call("eth_getBlockByNumber", json!([block_tag(number), false])).await?;
        Ok(Block { number: header.number.to(), timestamp_secs: header.timestamp.to() })
    }

    /// How many operations of `account` had landed by `block`. Naming the block makes a node that
    /// lags behind it fail, where asking for the latest would return an old count.
    pub async fn nonce(self, account: Address, block: Block) -> Result<u64> {
        let call = EntryPoint::getNonceCall { sender: account, key: U192::ZERO };
        Ok(self.node().await?.view(ENTRY_POINT, call, Some(block.number)).await?.saturating_to())
    }

    pub async fn has_code(self, account: Address) -> Result<bool> {
        Ok(!self.node().await?.call::<Bytes>("eth_getCode", json!([account, "latest"])).await?.is_empty())
    }

    pub async fn usdc_balance(self, account: Address, block: u64) -> Result<Usdc> {
        Usdc::from_chain(
            self.node()
                .await?
                .view(self.network().usdc(), Token::balanceOfCall { account }, Some(block))
                .await?,
        )
    }

    /// Whether USDC refuses every transfer from or to `account`.
    pub async fn is_blacklisted(self, account: Address) -> Result<bool> {
        Ok(self.node().await?.view(self.network().usdc(), Token::isBlacklistedCall { account }, None).await?)
    }

    pub async fn ether_balance(self, account: Address) -> Result<Money> {
        let wei: U256 = self.node().await?.call("eth_getBalance", json!([account, "latest"])).await?;
        Ok(Money::new(Currency::Eth, wei.try_into().map_err(Error::internal)?))
    }

    /// Every USDC transfer from the start of `blocks` on, and the last block that was covered.
    pub async fn token_transfers(self, blocks: RangeInclusive<u64>) -> Result<(Vec<TokenTransfer>, u64)> {
        let usdc = self.network().usdc();
        let (logs, last) = self.logs(usdc, json!([Token::Transfer::SIGNATURE_HASH]), blocks).await?;
        let mut seen = HashMap::<B256, u64>::new();
        let transfers = logs.iter().filter_map(|log| {
            let Token::Transfer { from, to, value } = log.event(usdc)?;
            let tx_hash = log.transaction_hash;
            let position = *seen.entry(tx_hash).and_modify(|position| *position += 1).or_default();
            Some(Usdc::from_chain(value).map(|amount| TokenTransfer { from, to, amount, tx_hash, position }))
        });
        Ok((transfers.collect::<Result<_>>()?, last))
    }

    /// Logs from the start of `blocks` on, and the last block that was covered. Providers limit
    /// both the range and the size of an answer, each in its own words, so any failure is tried
    /// again with half the range.
    pub(super) async fn logs(
        self,
        emitter: Address,
        topics: Value,
        blocks: RangeInclusive<u64>,
    ) -> Result<(Vec<Log>, u64)> {
        let node = self.node().await?;
        let first = *blocks.start();
        let mut last = (first + self.config.log_range_blocks - 1).min(*blocks.end());
        loop {
            let (from, to) = (block_tag(Some(first)), block_tag(Some(last)));
            let filter = json!({ "address": emitter, "topics": topics, "fromBlock": from, "toBlock": to });
            match node.call("eth_getLogs", json!([filter])).await {
                Ok(logs) => return Ok((logs, last)),
                Err(_) if last > first => last = first.midpoint(last),
                Err(error) => return Err(error.into()),
            }
        }
    }
}
