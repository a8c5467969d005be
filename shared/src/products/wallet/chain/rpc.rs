//! JSON-RPC over HTTP, for the node and the bundler.

use alloy_primitives::Address;
use alloy_sol_types::SolCall;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};
use url::Url;

use crate::base::error::{Error, Result, with_sources};

#[derive(Clone)]
pub struct Rpc {
    client: reqwest::Client,
    url: Url,
}

#[derive(Debug, thiserror::Error)]
pub enum RpcError {
    /// The server understood the call and said no.
    #[error("{method} was refused with {code}: {message}")]
    Refused { method: &'static str, code: i64, message: String },
    /// Whether the call took effect is unknown.
    #[error("{method} got no usable answer: {cause}")]
    Unanswered { method: &'static str, cause: String },
}

impl From<RpcError> for Error {
    fn from(error: RpcError) -> Self {
        Self::unavailable("The blockchain", error)
    }
}

#[derive(Deserialize)]
struct Answer {
    #[serde(default)]
    result: Value,
    error: Option<Refusal>,
}

#[derive(Deserialize)]
struct Refusal {
    code: i64,
    message: String,
}

impl Rpc {
    pub fn new(client: reqwest::Client, url: Url) -> Self {
        Self { client, url }
    }

    pub async fn call<T: DeserializeOwned>(
        &self,
        method: &'static str,
        params: Value,
    ) -> Result<T, RpcError> {
        let request = json!({ "jsonrpc": "2.0", "id": 1, "method": method, "params": params });
        let answer =
            async { self.client.post(self.url.clone()).json(&request).send().await?.json::<Answer>().await };
        // Providers put the API key in the URL, so it stays out of the error.
        let answer = answer.await.map_err(|error| unanswered(method, &error.without_url()))?;
        match answer.error {
            Some(Refusal { code, message }) => Err(RpcError::Refused { method, code, message }),
            None => serde_json::from_value(answer.result).map_err(|error| unanswered(method, &error)),
        }
    }

    /// Calls a view function as of `block`, or of the latest block.
    pub async fn view<C: SolCall>(
        &self,
        contract: Address,
        call: C,
        block: Option<u64>,
    ) -> Result<C::Return, RpcError> {
        let data = alloy_primitives::Bytes::from(call.abi_encode());
        let returned: alloy_primitives::Bytes =
            self.call("eth_call", json!([{ "to": contract, "data": data }, block_tag(block)])).await?;
        C::abi_decode_returns(&returned).map_err(|error| unanswered(C::SIGNATURE, &error))
    }
}

pub(super) fn block_tag(block: Option<u64>) -> String {
    block.map_or_else(|| "latest".into(), |number| format!("{number:#x}"))
}

fn unanswered(method: &'static str, cause: &dyn std::error::Error) -> RpcError {
    RpcError::Unanswered { method, cause: with_sources(cause) }
}
