//! Reading the chain.
//!
//! A full node keeps the state of about 128 blocks, which is 26 seconds. So state is read at the head
//! alone, and the past from logs and receipts.

use alloy_primitives::{Address, Bytes, U64, U256, aliases::U192};

use serde::Deserialize;
use serde_json::json;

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

impl Chain<'_> {
    /// The node, once it has shown that it serves our chain: another chain's answers would credit
    /// deposits that never came and fail operations that have landed.
    pub(super) async fn node(self) -> Result<Rpc> {
        if let Some(abroad) = self.abroad {
            return Ok(abroad.node.clone());
        }
        let node = Rpc::new(self.core.web()?.clone(), self.core.secret_url(&self.config.rpc_url).await?);
        let check = || async {
            let served = node.call_with_retry::<U64>("eth_chainId", json!([])).await?;
            let wanted = self.network().chain_id();
            if served == U64::from(wanted) {
                Ok(())
            } else {
                Err(Error::internal(format!("RpcUrl serves chain {served}, not {wanted}")))
            }
        };
        self.config.cache.node_checked.get_or_try_init(check).await?;
        Ok(node)
    }

    pub async fn head(self) -> Result<Block> {
        self.block(&block_tag(None)).await
    }

    /// The newest block that `Confirmations` blocks have followed. It is still the sequencer's word alone.
    pub(crate) async fn newest_confirmed(self) -> Result<Block> {
        let number = self.head().await?.number.saturating_sub(self.config.confirmations);
        self.block(&block_tag(Some(number))).await
    }

    /// The newest block that Base has posted to Ethereum.
    pub(crate) async fn safe_block(self) -> Result<Block> {
        self.block("safe").await
    }

    /// The newest block that is both confirmed and safe.
    pub(crate) async fn final_block(self) -> Result<Block> {
        let (confirmed, safe) = tokio::try_join!(self.newest_confirmed(), self.safe_block())?;
        Ok(std::cmp::min_by_key(confirmed, safe, |block| block.number))
    }

    async fn block(self, tag: &str) -> Result<Block> {
        #[derive(Deserialize)]
        struct Header {
            number: U64,
            timestamp: U64,
        }
        let header: Header =
            self.node().await?.call_with_retry("eth_getBlockByNumber", json!([tag, false])).await?;
        Ok(Block { number: header.number.to(), timestamp_secs: header.timestamp.to() })
    }

    /// How many operations of `account` had landed by `head`. Naming the block makes a node that
    /// lags behind it fail, where asking for the latest would return an old count.
    pub async fn nonce(self, account: Address, head: Block) -> Result<u64> {
        self.nonce_at(account, Some(head.number)).await
    }

    /// It may be too low, but not too high.
    pub async fn latest_nonce(self, account: Address) -> Result<u64> {
        self.nonce_at(account, None).await
    }

    async fn nonce_at(self, account: Address, block: Option<u64>) -> Result<u64> {
        let call = EntryPoint::getNonceCall { sender: account, key: U192::ZERO };
        Ok(self.node().await?.view(ENTRY_POINT, call, block).await?.saturating_to())
    }

    pub async fn has_code(self, account: Address) -> Result<bool> {
        Ok(!self
            .node()
            .await?
            .call_with_retry::<Bytes>("eth_getCode", json!([account, "latest"]))
            .await?
            .is_empty())
    }

    /// At a `head` that has just been read, or at the latest block.
    pub async fn usdc_balance(self, account: Address, head: Option<Block>) -> Result<Usdc> {
        let (call, block) = (Token::balanceOfCall { account }, head.map(|head| head.number));
        Usdc::from_chain(self.node().await?.view(self.network().usdc(), call, block).await?)
    }

    /// Whether USDC refuses every transfer from or to `account`.
    pub async fn is_blacklisted(self, account: Address) -> Result<bool> {
        Ok(self.node().await?.view(self.network().usdc(), Token::isBlacklistedCall { account }, None).await?)
    }

    pub async fn ether_balance(self, account: Address) -> Result<Money> {
        let wei: U256 =
            self.node().await?.call_with_retry("eth_getBalance", json!([account, "latest"])).await?;
        Ok(Money::new(Currency::Eth, wei.try_into().map_err(Error::internal)?))
    }
}
