//! What a Safe does other than pay USDC.

use alloy_primitives::{Address, Bytes, U256};
use alloy_sol_types::SolCall;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::abi::{Safe, Token};
use super::{Chain, RpcError, safe};
use crate::base::error::Result;

/// The head of a Safe's linked list of owners.
const SENTINEL: Address = Address::with_last_byte(1);

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum SafeCall {
    SwapOwner {
        to: Address,
    },
    /// Sends ETH, or with a `token` that. The amount is in its smallest unit.
    Sweep {
        token: Option<Address>,
        to: Address,
        amount: U256,
    },
}

impl SafeCall {
    pub(super) fn data(self, safe: Address, owner: Address) -> Bytes {
        let (to, value, data) = self.parts(safe, owner);
        safe::execute(to, value, data)
    }

    fn parts(self, safe: Address, owner: Address) -> (Address, U256, Bytes) {
        match self {
            Self::SwapOwner { to } => (
                safe,
                U256::ZERO,
                Safe::swapOwnerCall { prevOwner: SENTINEL, oldOwner: owner, newOwner: to }
                    .abi_encode()
                    .into(),
            ),
            Self::Sweep { token: None, to, amount } => (to, amount, Bytes::new()),
            Self::Sweep { token: Some(token), to, amount } => {
                (token, U256::ZERO, Token::transferCall { to, value: amount }.abi_encode().into())
            }
        }
    }
}

impl Chain<'_> {
    /// A Safe that is not deployed has none.
    pub(crate) async fn owners(self, safe: Address) -> Result<Vec<Address>> {
        let call = json!({ "to": safe, "data": Bytes::from(Safe::getOwnersCall.abi_encode()) });
        let returned: Bytes = self.node().await?.call_with_retry("eth_call", json!([call, "latest"])).await?;
        Ok(Safe::getOwnersCall::abi_decode_returns(&returned).unwrap_or_default())
    }

    /// How much ETH `safe` has, or how much of `token`. `None` if that is no ERC-20 token.
    pub(crate) async fn holding(self, safe: Address, token: Option<Address>) -> Result<Option<U256>> {
        let Some(token) = token else {
            return Ok(Some(
                self.node().await?.call_with_retry("eth_getBalance", json!([safe, "latest"])).await?,
            ));
        };
        let returned = self
            .simulate(safe, (token, U256::ZERO, Token::balanceOfCall { account: safe }.abi_encode().into()))
            .await?;
        Ok(returned.and_then(|returned| Token::balanceOfCall::abi_decode_returns(&returned).ok()))
    }

    /// Some tokens refuse by returning false, which the Safe would take for success. Others return nothing at all.
    pub(crate) async fn would_succeed(self, safe: Address, call: SafeCall) -> Result<bool> {
        let returned = self.simulate(safe, call.parts(safe, Address::ZERO)).await?;
        let is_token = matches!(call, SafeCall::Sweep { token: Some(_), .. });
        Ok(returned.is_some_and(|returned| {
            !is_token || returned.is_empty() || returned.iter().any(|byte| *byte != 0)
        }))
    }

    /// `None` if it reverts.
    async fn simulate(
        self,
        from: Address,
        (to, value, data): (Address, U256, Bytes),
    ) -> Result<Option<Bytes>> {
        let call = json!({ "from": from, "to": to, "value": value, "data": data });
        match self.node().await?.read("eth_call", json!([call, "latest"])).await {
            Err(RpcError::Refused { .. }) => Ok(None),
            answer => Ok(Some(answer?)),
        }
    }
}
