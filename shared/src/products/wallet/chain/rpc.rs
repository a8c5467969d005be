//! JSON-RPC over HTTP, for the node and the bundler.

use std::time::{Duration, Instant};

use alloy_primitives::Address;
use alloy_sol_types::SolCall;
use backon::Retryable;
use reqwest::StatusCode;
use serde::{Deserialize, de::DeserializeOwned};
use serde_json::{Value, json};
use url::Url;

use crate::base::error::{Error, Result, with_sources};

const RETRY_PAUSES: [Duration; 2] = [Duration::from_millis(200), Duration::from_millis(800)];
/// No try begins after this, so that a request still has time to answer.
const RETRY_FOR: Duration = Duration::from_secs(7);
/// Providers share error codes between unlike causes, so these go by the words.
const RATE_LIMITED: [&str; 8] = [
    "rate limit",
    "rate exceeded",
    "too many requests",
    "request limit",
    "per second",
    "capacity",
    "quota",
    "throughput",
];
const LAGGING: [&str; 5] = [
    "header not found",
    "block not found",
    "unknown block",
    "beyond current head",
    "after last accepted block",
];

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
    /// The provider wants fewer calls, or one of its nodes is behind the others. The call itself may be fine.
    #[error("{method} came too soon: {message}")]
    TooSoon { method: &'static str, message: String },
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
        // Providers put the API key in the URL, so it stays out of the error.
        let failed = |error: reqwest::Error| unanswered(method, &error.without_url());
        let response = self.client.post(self.url.clone()).json(&request).send().await.map_err(failed)?;
        if response.status() == StatusCode::TOO_MANY_REQUESTS {
            return Err(RpcError::TooSoon { method, message: response.status().to_string() });
        }
        let answer: Answer = response.json().await.map_err(failed)?;
        match answer.error {
            Some(Refusal { code, message })
                if code == 429 || says(&message, &RATE_LIMITED) || says(&message, &LAGGING) =>
            {
                Err(RpcError::TooSoon { method, message })
            }
            Some(Refusal { code, message }) => Err(RpcError::Refused { method, code, message }),
            None => serde_json::from_value(answer.result).map_err(|error| unanswered(method, &error)),
        }
    }

    /// For a call that changes nothing. One URL is usually many nodes, so it is made again unless it is refused.
    pub async fn read<T: DeserializeOwned>(
        &self,
        method: &'static str,
        params: Value,
    ) -> Result<T, RpcError> {
        self.retrying(method, params, |_| true).await
    }

    /// For what any node must answer, so that even a refusal is worth another try.
    pub async fn call_with_retry<T: DeserializeOwned>(
        &self,
        method: &'static str,
        params: Value,
    ) -> Result<T, RpcError> {
        self.retrying(method, params, |refusal| says(refusal, &["revert"])).await
    }

    async fn retrying<T: DeserializeOwned>(
        &self,
        method: &'static str,
        params: Value,
        is_final: fn(&str) -> bool,
    ) -> Result<T, RpcError> {
        let started = Instant::now();
        let is_worth_retrying = |error: &RpcError| {
            let is_settled = matches!(error, RpcError::Refused { message, .. } if is_final(message));
            !is_settled && started.elapsed() < RETRY_FOR
        };
        (|| self.call(method, params.clone())).retry(RETRY_PAUSES.into_iter()).when(is_worth_retrying).await
    }

    /// Calls a view function as of `block`, or of the latest block.
    pub async fn view<C: SolCall>(
        &self,
        contract: Address,
        call: C,
        block: Option<u64>,
    ) -> Result<C::Return, RpcError> {
        let data = alloy_primitives::Bytes::from(call.abi_encode());
        let returned: alloy_primitives::Bytes = self
            .call_with_retry("eth_call", json!([{ "to": contract, "data": data }, block_tag(block)]))
            .await?;
        C::abi_decode_returns(&returned).map_err(|error| unanswered(C::SIGNATURE, &error))
    }
}

pub(super) fn block_tag(block: Option<u64>) -> String {
    block.map_or_else(|| "latest".into(), |number| format!("{number:#x}"))
}

fn unanswered(method: &'static str, cause: &dyn std::error::Error) -> RpcError {
    RpcError::Unanswered { method, cause: with_sources(cause) }
}

pub(super) fn says(message: &str, words: &[&str]) -> bool {
    let message = message.to_lowercase();
    words.iter().any(|word| message.contains(word))
}
