//! Reading back what Safes have done, for a table that has forgotten it.

use std::ops::RangeInclusive;

use alloy_primitives::{Address, B256, Bytes, U64};
use alloy_sol_types::{SolCall, SolEvent};
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::abi::{ENTRY_POINT, EntryPoint, EntryPoint::UserOperationEvent, Safe};
use super::{Chain, Landing, landing, logs::Log, user_operation};
use crate::base::{error::Error, error::Result, money::Usdc};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct PastOperation {
    pub safe: Address,
    pub nonce: u64,
    /// Its block, its transaction's place in that, and its own among the transaction's logs.
    pub place: (u64, u64, usize),
    pub landing: Landing,
    /// Whom it paid how much, as USDC's own logs say.
    pub payments: Vec<(Address, Usdc)>,
    pub new_owner: Option<Address>,
    /// Empty if it had none, or if its bundler reached the EntryPoint through another contract.
    pub(crate) memo: Bytes,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Transaction {
    input: Bytes,
    transaction_index: U64,
}

impl Chain<'_> {
    /// The operations of `safes` within `blocks`, among those whose Safe and nonce are `wanted`.
    pub(crate) async fn past_operations(
        self,
        safes: &[Address],
        blocks: RangeInclusive<u64>,
        wanted: impl Fn(Address, u64) -> bool,
    ) -> Result<Vec<PastOperation>> {
        let topics = json!([
            UserOperationEvent::SIGNATURE_HASH,
            null,
            safes.iter().map(Address::into_word).collect::<Vec<_>>()
        ]);
        let mut found = Vec::new();
        for log in self.all_logs(ENTRY_POINT, &topics, blocks).await? {
            if let Some(event) = log.event::<UserOperationEvent>(ENTRY_POINT)
                && let Ok(nonce) = event.nonce.try_into()
                && wanted(event.sender, nonce)
            {
                found.push(self.past_operation(&log, event.sender, nonce, event.userOpHash).await?);
            }
        }
        Ok(found)
    }

    async fn past_operation(self, log: &Log, safe: Address, nonce: u64, hash: B256) -> Result<PastOperation> {
        let (node, network) = (self.node().await?, self.network());
        let logs = self.receipt(log.transaction_hash).await?.logs;
        let transaction: Transaction =
            node.call_with_retry("eth_getTransactionByHash", json!([log.transaction_hash])).await?;

        // An operation's call logs after the event that ends the one before it.
        let ended = |log: &Log| log.event::<UserOperationEvent>(ENTRY_POINT).map(|event| event.userOpHash);
        let lacks_it = || Error::internal("a receipt lacks its operation");
        let end = logs.iter().position(|log| ended(log) == Some(hash)).ok_or_else(lacks_it)?;
        let own = &logs[logs[..end].iter().rposition(|log| ended(log).is_some()).unwrap_or(0)..end];
        let transfers = self.transfers_among(own)?.into_iter();
        let payments = transfers.filter(|transfer| {
            transfer.from == safe && transfer.to != network.paymaster() && transfer.amount > Usdc::ZERO
        });
        Ok(PastOperation {
            safe,
            nonce,
            place: (log.block_number.to(), transaction.transaction_index.to(), end),
            landing: landing::read(network, &logs, &[hash])?.ok_or_else(lacks_it)?,
            payments: payments.map(|transfer| (transfer.to, transfer.amount)).collect(),
            new_owner: own
                .iter()
                .rev()
                .find_map(|log| log.event::<Safe::AddedOwner>(safe))
                .map(|event| event.owner),
            memo: memo_in(&transaction.input, hash, network.chain_id()).unwrap_or_default(),
        })
    }
}

/// The hash shows that it is what the Safe's owner signed.
fn memo_in(input: &[u8], hash: B256, chain_id: u64) -> Option<Bytes> {
    let bundle = EntryPoint::handleOpsCall::abi_decode(input).ok()?.operations;
    let data =
        bundle.into_iter().find(|operation| user_operation::hash_of(operation, chain_id) == hash)?.callData;
    let call = Safe::executeUserOpWithErrorStringCall::abi_decode(&data).ok()?.abi_encode();
    data.strip_prefix(call.as_slice()).map(Bytes::copy_from_slice)
}
