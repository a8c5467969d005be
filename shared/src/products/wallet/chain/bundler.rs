//! The bundler prices operations and carries them to the chain. Its word on what became of
//! one is never taken: only the chain can say.

use alloy_primitives::{B256, U128};
use serde::Deserialize;
use serde_json::{Value, json};

use super::rpc::says;
use super::{
    Chain, Fees, Rpc, RpcError, SignedOperation,
    abi::ENTRY_POINT,
    user_operation::{GasLimits, UserOperation},
};
use crate::base::{error::Error, error::Result, money::Usdc};

/// ERC-7769: the operation is valid, but its call reverts.
const EXECUTION_REVERTED: i64 = -32521;
/// There is no error code for a fee that is too low. These are the words that bundlers use.
const UNDERPRICED: [&str; 6] = [
    "efficiency too low",
    "maxfeepergas",
    "maxpriorityfeepergas",
    "preverificationgas",
    "underpriced",
    "fee too low",
];
/// The EntryPoint's words for a deployment, an account or a paymaster that passed its gas limit or
/// reverted, which is how running out of gas can look.
const VALIDATION_FAILED: [&str; 5] =
    ["aa13 init", "aa23 reverted", "aa26 over", "aa33 reverted", "aa36 over"];

/// ERC-7769: it breaks a rule of ERC-7562, its paymaster has too little stake or deposit, or its signature is wrong.
const DEFINITE_CODES: [i64; 4] = [-32502, -32505, -32507, -32508];
/// The EntryPoint's words for a Safe that exists already, a wrong signature, and a paymaster without ETH.
const DEFINITE: [&str; 3] = ["aa10 ", "aa24 ", "aa31 "];

#[derive(Debug, Clone, Copy, Deserialize)]
pub struct Quote {
    /// The lowest fees at which operations are being included now.
    #[serde(rename = "slow")]
    pub floor: Fees,
    /// What to offer, with room for the price to rise.
    #[serde(rename = "fast")]
    pub offer: Fees,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct RundlerQuote {
    base_fee: U128,
    priority_fee: U128,
    suggested: Fees,
}

impl From<RundlerQuote> for Quote {
    fn from(RundlerQuote { base_fee, priority_fee, suggested }: RundlerQuote) -> Self {
        let floor = Fees {
            max_fee_per_gas: base_fee.saturating_add(priority_fee),
            max_priority_fee_per_gas: priority_fee,
        };
        Self { floor, offer: suggested }
    }
}

/// Why an operation was not estimated or not accepted.
#[derive(Debug, thiserror::Error)]
pub enum Rejection {
    #[error("the call reverts: {0}")]
    Reverts(String),
    /// Submitting it again is useless, while a new estimate and fee may do.
    #[error("its fee or its gas is too low: {0}")]
    Underpriced(String),
    /// The bundler has dropped it, and would drop another like it.
    #[error("the bundler will not carry it: {0}")]
    Refused(String),
    #[error("its gas may cost more than its budget of {0} USDC")]
    OverBudget(Usdc),
    #[error(transparent)]
    Other(#[from] Error),
}

impl Rejection {
    /// Whether the paymaster's validation reverted or ran out of gas. With a permit it is given more.
    pub fn blames_paymaster(&self) -> bool {
        matches!(self, Self::Underpriced(message) if says(message, &["aa33 ", "aa36 "]))
    }
}

impl From<RpcError> for Rejection {
    fn from(error: RpcError) -> Self {
        match error {
            RpcError::Refused { code: EXECUTION_REVERTED, message, .. } => Self::Reverts(message),
            RpcError::Refused { code, message, .. }
                if DEFINITE_CODES.contains(&code) || says(&message, &DEFINITE) =>
            {
                Self::Refused(message)
            }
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
    pub(super) async fn bundler(self) -> Result<Rpc> {
        Ok(Rpc::new(self.core.web()?.clone(), self.core.secret_url(&self.config.bundler_url).await?))
    }

    /// ERC-4337 has no method for fees. alto's or rundler's is used where it is served, and the node's own
    /// prices elsewhere.
    pub async fn quote(self) -> Result<Quote> {
        let bundler = self.bundler().await?;
        match bundler.read("pimlico_getUserOperationGasPrice", json!([])).await {
            Err(RpcError::Refused { .. }) => {}
            answer => return Ok(answer?),
        }
        match bundler.read::<RundlerQuote>("rundler_getUserOperationGasPrice", json!([])).await {
            Err(RpcError::Refused { .. }) => self.quote_from_node().await,
            answer => Ok(answer?.into()),
        }
    }

    async fn quote_from_node(self) -> Result<Quote> {
        let node = self.node().await?;
        let (price, tip) = tokio::try_join!(
            node.call_with_retry::<U128>("eth_gasPrice", json!([])),
            node.call_with_retry::<U128>("eth_maxPriorityFeePerGas", json!([]))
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
        Ok(self.bundler().await?.read("eth_estimateUserOperationGas", params.into()).await?)
    }

    /// Safe to repeat, but it makes one call, so that a refusal is the answer to that call. Any other
    /// error does not mean that the operation will not land.
    pub async fn submit(self, signed: &SignedOperation) -> Result<(), Rejection> {
        if signed.is_operator_paid() {
            return Ok(self.bundle(&signed.operation).await?);
        }
        self.bundler()
            .await?
            .call::<B256>("eth_sendUserOperation", json!([signed.operation, ENTRY_POINT]))
            .await?;
        Ok(())
    }
}
