//! What real providers of nodes do that anvil does not.

use std::collections::HashSet;

use alloy_primitives::U64;
use maya_shared::base::{money::Usdc, time::HOUR};
use serde_json::{Value, json};

use super::relay::CHAIN_QUEUE;
use crate::support::{Proxy, Setup, TestApp, User, Verdict, chain, column, text, usdc};

const LOGS: &str = "eth_getLogs";

async fn with_node(setup: Setup) -> (TestApp, User, Proxy) {
    let node = Proxy::default();
    let app = setup.through("MAYA_RPC_URL", &node).without_workers().start().await;
    let ada = app.user("Ada").await;
    (app, ada, node)
}

fn number(hex: &Value) -> u64 {
    text(hex).parse::<U64>().unwrap().to()
}

fn width(call: &Value) -> u64 {
    number(&call["params"][0]["toBlock"]) - number(&call["params"][0]["fromBlock"]) + 1
}

async fn index(app: &TestApp) -> bool {
    app.invoke("scheduler", json!({ "job": "index-deposits" })).await.is_ok()
}

#[tokio::test]
async fn a_delivery_survives_an_error_on_each_kind_of_call() {
    let (app, ada, node) = with_node(Setup::default()).await;
    app.faucet(ada.address, "100").await;
    app.settle().await;
    let errors: [fn() -> Verdict; 4] = [
        || Verdict::rpc_error(-32000, "header not found"),
        || Verdict::Answer(429, json!("slow down")),
        || Verdict::rpc_error(-32603, "internal error"),
        Verdict::outage,
    ];
    for error in errors {
        let sent = ada.without_waiting().send(chain::stranger(), "1").await.data();
        let mut failed = HashSet::new();
        node.rule(move |call| if failed.insert(call.name.clone()) { error() } else { Verdict::Pass });
        assert_eq!(app.deliver("chain-worker", &app.take_messages(CHAIN_QUEUE).await).await, [""; 0]);
        assert_eq!(ada.transaction(&sent["id"]).await["status"], "COMPLETED");
        node.heal();
    }
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_deposit_is_pending_until_its_block_is_safe() {
    let (app, ada, node) = with_node(Setup::default()).await;
    let tx_hash = chain::shared().mint(ada.address, usdc("7")).await.unwrap();
    let receipt: Value =
        chain::shared().rpc.call("eth_getTransactionReceipt", json!([tx_hash])).await.unwrap();
    chain::shared().mine(13).await.unwrap();

    for (behind, balance, pending) in [(1, "0", json!([tx_hash])), (0, "7", json!([]))] {
        let safe = U64::from(number(&receipt["blockNumber"]) - behind);
        node.rule(move |call| {
            let mut request = call.body.clone();
            if request["params"][0] == "safe" {
                request["params"][0] = json!(safe);
            }
            Verdict::Replace(request)
        });
        assert!(index(&app).await);
        let shown = ada.get("/api/wallets/balance").await.data();
        assert_eq!(
            (usdc(shown["usdc"].clone()), column(&shown["pendingDeposits"], "txHash")),
            (usdc(balance), pending)
        );
        if behind == 1 {
            ada.send(chain::stranger(), "1").await.refused(400, "INSUFFICIENT_FUNDS");
        }
    }
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn the_indexer_names_its_recipients_and_asks_for_gzip() {
    let (app, ada, node) = with_node(Setup::default()).await;
    node.compress();
    let payments = [(chain::stranger(), usdc("1")), (ada.address, usdc("2")), (ada.address, usdc("2"))];
    let tx_hash = chain::pay_from_outside(&chain::shared(), &payments).await;
    app.settle().await;
    assert_eq!(ada.funds().await.0, usdc("4"));

    let calls: Vec<_> = node.take_calls().into_iter().filter(|call| call.name == LOGS).collect();
    assert!(!calls.is_empty());
    for call in calls {
        assert_eq!(call.body["params"][0]["topics"][2], json!([ada.address.into_word()]));
        assert_eq!(call.headers["accept-encoding"], "gzip");
    }
    // The first release read every transfer, and numbered a deposit among all of its transaction's.
    let table = app.table_dump().await.concat();
    assert_eq!(
        [0, 1, 2].map(|place| table.contains(&format!("DEPOSIT#{tx_hash}#{place}"))),
        [false, true, true]
    );
}

#[tokio::test]
async fn a_range_that_was_refused_is_not_asked_for_again_within_the_hour() {
    let (app, _, node) = with_node(Setup::default()).await;
    node.rule(|call| match call.name == LOGS && width(&call.body) > 10 {
        true => Verdict::rpc_error(-32600, "You can make eth_getLogs requests with up to a 10 block range"),
        false => Verdict::Pass,
    });
    for (wait, is_refused) in [(0, true), (0, false), (1, true)] {
        app.advance(HOUR * wait).await;
        chain::shared().mine(30).await.unwrap();
        node.take_calls();
        assert!(index(&app).await);
        assert_eq!(width(&node.calls(LOGS)[0]) > 10, is_refused);
    }
}

#[tokio::test]
async fn a_rate_limit_does_not_narrow_the_range() {
    let (app, ada, node) = with_node(Setup::default()).await;
    app.faucet(ada.address, "7").await;
    chain::shared().mine(30).await.unwrap();
    let limits: [fn() -> Verdict; 2] = [
        || Verdict::Answer(429, json!("")),
        || Verdict::rpc_error(-32005, "project ID request rate exceeded"),
    ];
    for limit in limits {
        node.take_calls();
        node.on(LOGS, limit);
        assert!(!index(&app).await);
        let calls = node.calls(LOGS);
        assert!(calls.len() <= 3 && calls.iter().all(|call| *call == calls[0]), "{calls:?}");
    }
    node.heal();
    assert!(index(&app).await);
    assert_eq!(ada.funds().await.0, usdc("7"));
}

#[tokio::test]
async fn a_block_whose_logs_are_refused_is_read_from_its_receipts() {
    let (app, ada, node) = with_node(Setup::default()).await;
    let mut total = Usdc::ZERO;
    for also_refused in ["nothing", "eth_getBlockReceipts"] {
        let tx_hash = chain::shared().mint(ada.address, usdc("7")).await.unwrap();
        let receipt: Value =
            chain::shared().rpc.call("eth_getTransactionReceipt", json!([tx_hash])).await.unwrap();
        let block = number(&receipt["blockNumber"]);
        node.rule(move |call| {
            let [from, to] = ["fromBlock", "toBlock"].map(|end| &call.body["params"][0][end]);
            match call.name == also_refused
                || (call.name == LOGS && (number(from)..=number(to)).contains(&block))
            {
                true => Verdict::rpc_error(-32005, "query returned more than 10000 results"),
                false => Verdict::Pass,
            }
        });
        app.faucet(ada.address, "1").await;
        app.settle().await;
        total = total + usdc("8");
        assert_eq!(ada.funds().await.0, total);
    }
}

#[tokio::test]
async fn a_node_that_takes_no_list_of_recipients_is_asked_for_every_transfer() {
    let (app, ada, node) = with_node(Setup::default()).await;
    node.rule(|call| match call.body["params"][0]["topics"][2].is_array() {
        true => Verdict::rpc_error(-32602, "exceed max topics"),
        false => Verdict::Pass,
    });
    app.faucet(ada.address, "7").await;
    app.settle().await;
    assert_eq!(ada.funds().await.0, usdc("7"));
}

#[tokio::test]
async fn wallets_of_the_first_release_get_their_deposits_before_and_after_they_are_listed() {
    let (dir, node) = (tempfile::tempdir().unwrap(), Proxy::default());
    let start = || Setup::default().in_dir(dir.path()).through("MAYA_RPC_URL", &node).start();
    let app = start().await;
    let ada = app.user("Ada").await;
    app.delete_item("SAFES", &format!("SAFE#{:#x}", ada.address)).await;
    app.remove_attributes("CHAIN", "ANCHOR", "lists_safes").await;
    drop(app);

    for (is_filtered, balance) in [(false, "1"), (true, "2")] {
        let app = start().await;
        node.take_calls();
        app.faucet(ada.address, "1").await;
        app.assert_reconciled().await;
        assert_eq!(node.calls(LOGS)[0]["params"][0]["topics"][2].is_array(), is_filtered);
        assert_eq!(app.stack.app.wallets().funds(ada.id).await.unwrap().available, usdc(balance));
    }
}
