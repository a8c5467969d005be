//! The bundler prices operations and carries them to the chain. It is never asked what became of
//! one: only the chain can say.

use alloy_primitives::{B256, U128};
use serde::{Deserialize, Serialize};
use serde_json::{Value, json};

use super::{
    Chain, Rpc, RpcError, SignedOperation,
    abi::ENTRY_POINT,
    user_operation::{GasLimits, UserOperation},
};
use crate::base::{error::Error, error::Result};

/// ERC-7769: the operation is valid, but its call reverts.
const EXECUTION_REVERTED: i64 = -32521;
/// There is no error code for a fee that is too low. These are the words that bundlers use.
const UNDERPRICED: [&str; 5] =
    ["maxfeepergas", "maxpriorityfeepergas", "preverificationgas", "underpriced", "fee too low"];
/// The EntryPoint's words for a deployment, an account or a paymaster that passed its gas limit or
/// reverted, which is how running out of gas can look.
const VALIDATION_FAILED: [&str; 5] =
    ["aa13 init", "aa23 reverted", "aa26 over", "aa33 reverted", "aa36 over"];

/// In wei.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Fees {
    pub max_fee_per_gas: U128,
    pub max_priority_fee_per_gas: U128,
}

impl Fees {
    /// At least `self`, and enough above `earlier` to replace it: bundlers want a tenth more of both.
    pub fn outbidding(self, earlier: Self) -> Self {
        let raise = |fee: U128| fee.saturating_add(fee / U128::from(5) + U128::ONE);
        Self {
            max_fee_per_gas: self.max_fee_per_gas.max(raise(earlier.max_fee_per_gas)),
            max_priority_fee_per_gas: self
                .max_priority_fee_per_gas
                .max(raise(earlier.max_priority_fee_per_gas)),
        }
    }

    pub fn is_below(self, other: Self) -> bool {
        self.max_fee_per_gas < other.max_fee_per_gas
            || self.max_priority_fee_per_gas < other.max_priority_fee_per_gas
    }
}

#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Quote {
    /// The least that is being included now.
    #[serde(rename = "slow")]
    pub floor: Fees,
    /// What to offer, with room for the price to rise.
    #[serde(rename = "fast")]
    pub offer: Fees,
}

/// Why an operation was not estimated or not accepted.
#[derive(Debug, thiserror::Error)]
pub enum Rejection {
    #[error("the call reverts: {0}")]
    Reverts(String),
    /// Offering it again is useless, while a new estimate and fee may do.
    #[error("its fee or its gas is too low: {0}")]
    Underpriced(String),
    #[error(transparent)]
    Other(#[from] Error),
}

impl From<RpcError> for Rejection {
    fn from(error: RpcError) -> Self {
        let says =
            |message: &str, words: &[&str]| words.iter().any(|word| message.to_lowercase().contains(word));
        match error {
            RpcError::Refused { code: EXECUTION_REVERTED, message, .. } => Self::Reverts(message),
            RpcError::Refused { message, .. }
                if says(&message, &UNDERPRICED) || says(&message, &VALIDATION_FAILED) =>
            {
                Self::Underpriced(message)
            }
            error => Self::Other(error.into()),
        }
    }
}

impl Chain<'_> {
    pub(super) fn bundler(self) -> Result<Rpc> {
        Ok(Rpc::new(self.core.web()?.clone(), self.config.bundler_url.clone()))
    }

    /// ERC-4337 has no method for fees. Pimlico's is used where it is served, and the node's own
    /// prices elsewhere.
    pub async fn quote(self) -> Result<Quote> {
        match self.bundler()?.call("pimlico_getUserOperationGasPrice", json!([])).await {
            Err(RpcError::Refused { .. }) => self.quote_from_node().await,
            answer => Ok(answer?),
        }
    }

    async fn quote_from_node(self) -> Result<Quote> {
        let node = self.node().await?;
        let (price, tip) = tokio::try_join!(
            node.call::<U128>("eth_gasPrice", json!([])),
            node.call::<U128>("eth_maxPriorityFeePerGas", json!([]))
        )?;
        let floor = Fees { max_fee_per_gas: price, max_priority_fee_per_gas: tip };
        Ok(Quote { floor, offer: floor.outbidding(floor.outbidding(floor)) })
    }

    /// `pretend` is a state override set: storage that the simulation sees in place of the chain's.
    pub(super) async fn estimate(
        self,
        operation: &UserOperation,
        pretend: Option<Value>,
    ) -> Result<GasLimits, Rejection> {
        let params: Vec<_> = [json!(operation), json!(ENTRY_POINT)].into_iter().chain(pretend).collect();
        Ok(self.bundler()?.call("eth_estimateUserOperationGas", params.into()).await?)
    }

    /// Safe to repeat. An error does not mean that the operation will not land.
    pub async fn submit(self, signed: &SignedOperation) -> Result<(), Rejection> {
        self.bundler()?.call::<B256>("eth_sendUserOperation", json!([signed.operation, ENTRY_POINT])).await?;
        Ok(())
    }
}
