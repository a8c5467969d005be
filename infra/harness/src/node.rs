//! Makes anvil refuse what a full node of Base, behind a provider's cheapest plan, refuses.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};

use alloy_primitives::U64;
use maya_local::chain::ChainHandle;
use serde_json::{Value, json};

use crate::{Call, Proxy, Setup, Verdict, chain, eventually};

const STATES_KEPT: u64 = 128;

#[derive(Clone)]
pub struct FullNode {
    log_blocks: u64,
    /// As it was last reported.
    head: Arc<AtomicU64>,
}

fn number(hex: &Value) -> Option<u64> {
    Some(hex.as_str()?.parse::<U64>().ok()?.to())
}

impl FullNode {
    /// It serves the logs of `log_blocks` in a call.
    pub fn new(log_blocks: u64) -> Self {
        Self { log_blocks, head: Arc::default() }
    }

    pub fn proxy(self) -> Proxy {
        let proxy = Proxy::default();
        proxy.rule(move |call| self.answer(call));
        proxy
    }

    pub fn answer(&self, call: &Call) -> Verdict {
        let (params, head) = (&call.body["params"], self.head.clone());
        let range = number(&params[0]["fromBlock"]).zip(number(&params[0]["toBlock"]));
        match call.name.as_str() {
            "eth_getBlockByNumber" if params[0] == "latest" => Verdict::Edit(Box::new(move |answer| {
                number(&answer["result"]["number"])
                    .into_iter()
                    .for_each(|number| head.store(number, Ordering::SeqCst));
            })),
            "eth_call" | "eth_getBalance" | "eth_getCode" | "eth_getTransactionCount"
                if params[1] == "safe"
                    || number(&params[1])
                        .is_some_and(|block| block + STATES_KEPT < head.load(Ordering::SeqCst)) =>
            {
                Verdict::rpc_error(-32000, "missing trie node")
            }
            "eth_getLogs" if range.is_some_and(|(from, to)| to >= from + self.log_blocks) => {
                Verdict::rpc_error(-32614, &format!("eth_getLogs is limited to a {} range", self.log_blocks))
            }
            _ => Verdict::Pass,
        }
    }
}

/// How many calls the node gets from the workers that look for an operation, which a stranger has bundled
/// between the two numbers of `blocks`. The node serves ten blocks of logs in a call.
pub async fn calls_to_find_a_landing(on: &ChainHandle, blocks: [u64; 2], bundler_knows: bool) -> usize {
    let (node, bundler) = (FullNode::new(10).proxy(), Proxy::default());
    let setup = Setup::default().through("MAYA_RPC_URL", &node).through("MAYA_BUNDLER_URL", &bundler);
    let app = setup.set("MAYA_OPERATION_VALIDITY_SECS", "3600").without_workers().start_on(on.clone()).await;
    let ada = app.funded_user("Ada", "10").await;
    bundler.rule(move |call| match call.name.as_str() {
        "eth_sendUserOperation" => Verdict::rpc_result(json!(alloy_primitives::B256::ZERO)),
        "eth_getUserOperationReceipt" if !bundler_knows => Verdict::rpc_result(Value::Null),
        _ => Verdict::Pass,
    });
    let id = ada.without_waiting().send(chain::stranger(), "1").await.data()["id"].take();
    let job = app.take_messages("MAYA_CHAIN_QUEUE_URL").await;
    let submitted = eventually("it is submitted", async || bundler.calls("eth_sendUserOperation").pop());
    let mut submitted = tokio::select! {
        _ = app.deliver("chain-worker", &job) => panic!("the worker did not wait for its operation"),
        submitted = submitted => submitted,
    };
    on.mine(blocks[0]).await.unwrap();
    chain::bundle_on(on, &[submitted["params"][0].take()]).await.unwrap();
    on.mine(blocks[1]).await.unwrap();

    node.take_calls();
    eventually("it is found", async || app.deliver("chain-worker", &job).await.is_empty().then_some(()))
        .await;
    assert_eq!(ada.transaction(&id).await["status"], "COMPLETED");
    node.take_calls().len()
}
