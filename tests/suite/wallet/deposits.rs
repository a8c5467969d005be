use alloy_primitives::U64;
use futures::future::join_all;
use maya_shared::base::money::Usdc;
use serde_json::{Value, json};

use crate::support::{Proxy, Setup, TestApp, Verdict, chain, text, usdc};

fn number(hex: &Value) -> u64 {
    text(hex).parse::<U64>().unwrap().to()
}

#[tokio::test]
async fn on_testnet_a_deposit_can_be_credited_at_the_confirmation_depth() {
    let node = Proxy::default();
    let setup = Setup::default().set("MAYA_DEPOSIT_FINALITY", "confirmations");
    let app = setup.set("MAYA_CONFIRMATIONS", "5").through("MAYA_RPC_URL", &node).start().await;
    let ada = app.user("Ada").await;
    let tx_hash = chain::shared().mint(ada.address, usdc("7")).await.unwrap();
    let receipt: Value =
        chain::shared().rpc.call("eth_getTransactionReceipt", json!([tx_hash])).await.unwrap();

    for (depth, balance) in [(4, "0"), (5, "7")] {
        // Other tests mine too, so this Maya is shown a head of our choosing.
        let head = U64::from(number(&receipt["blockNumber"]) + depth);
        node.rule(move |call| {
            let mut request = call.body.clone();
            if call.name == "eth_getBlockByNumber" && request["params"][0] == "latest" {
                request["params"][0] = json!(head);
            }
            Verdict::Replace(request)
        });
        app.settle().await;
        assert_eq!(ada.funds().await.0, usdc(balance), "at depth {depth}");
    }
    let deposit = ada.get("/api/transactions/history").await.data()["transactions"][0].take();
    assert_eq!(
        [&deposit["transactionType"], &deposit["status"], &deposit["txHash"]],
        [&json!("RECEIVE"), &json!("COMPLETED"), &json!(tx_hash)]
    );
    assert_eq!(app.subjects(&ada.email).await, ["You received 7.00 USDC"]);
}

#[tokio::test]
async fn overlapping_runs_and_a_cursor_that_was_not_saved_credit_once() {
    let table = Proxy::default();
    let app = Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).start().await;
    let ada = app.user("Ada").await;
    for amount in ["1", "1", "0.000001"] {
        app.faucet(ada.address, amount).await;
    }
    chain::shared().mine(13).await.unwrap();

    table.rule(|call| {
        let saves_cursor =
            call.name == "TransactWriteItems" && call.body.to_string().contains("indexer_cursor");
        if saves_cursor { Verdict::outage() } else { Verdict::Pass }
    });
    let runs = join_all((0..4).map(|_| app.stack.app.transfers().index_deposits())).await;
    assert!(runs.iter().all(Result::is_err));
    table.heal();
    app.settle().await;
    assert_eq!(ada.funds().await, (usdc("2.000001"), Usdc::ZERO));
    assert_eq!(app.mail(&ada.email).await.len(), 2, "dust is not announced");
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn the_indexer_keeps_within_the_nodes_range_and_resumes_from_its_cursor() {
    let node = Proxy::default();
    let app =
        Setup::default().set("MAYA_LOG_RANGE_BLOCKS", "20").through("MAYA_RPC_URL", &node).start().await;
    let range =
        |call: &Value| (number(&call["params"][0]["fromBlock"]), number(&call["params"][0]["toBlock"]));
    node.rule(move |call| match (call.name == "eth_getLogs").then(|| range(&call.body)) {
        Some((from, to)) if to - from >= 7 => Verdict::rpc_error(-32005, "range too large"),
        _ => Verdict::Pass,
    });
    let ada = app.user("Ada").await;
    for _ in 0..2 {
        app.faucet(ada.address, "1").await;
        chain::shared().mine(30).await.unwrap();
        app.faucet(ada.address, "2").await;
        app.settle().await;
    }
    assert_eq!(ada.funds().await.0, usdc("6"));

    let asked: Vec<_> = node.calls("eth_getLogs").iter().map(range).collect();
    assert!(asked.iter().any(|(from, to)| to - from >= 7) && asked.iter().all(|(from, to)| to - from < 20));
    let served: Vec<_> = asked.iter().filter(|(from, to)| to - from < 7).collect();
    let follows_another = |from: u64| served.iter().any(|(_, to)| to + 1 == from);
    assert!(
        served.len() > 2 && served.iter().all(|(from, _)| *from == served[0].0 || follows_another(*from)),
        "a gap in {served:?}"
    );
    let starts = served.iter().filter(|(from, _)| *from == served[0].0).count();
    assert!(starts <= 2, "each of the two passes starts once");
}

#[tokio::test]
async fn our_own_transfers_and_the_paymasters_refunds_are_not_deposits() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_user("Ada", "50").await, app.user("Ben").await);
    ada.send_and_wait(ben.address, "20").await;
    ben.send_and_wait(ada.address, "5").await;
    app.settle().await;
    for (user, transactions) in [(&ada, 3), (&ben, 2)] {
        assert_eq!(user.get("/api/transactions/history").await.data()["pagination"]["total"], transactions);
        app.assert_books(user).await;
    }
}

#[tokio::test]
async fn a_deposit_that_a_lagging_node_left_out_is_found_by_the_second_pass() {
    let (node, dir) = (Proxy::default(), tempfile::tempdir().unwrap());
    let own = maya_local::chain::LocalChain::start(dir.path()).await.unwrap();
    let app = Setup::default().through("MAYA_RPC_URL", &node).start_on(own.handle()).await;
    let ada = app.user("Ada").await;
    app.faucet(ada.address, "7").await;
    node.on("eth_getLogs", || Verdict::rpc_result(json!([])));
    app.settle().await;
    assert_eq!(ada.funds().await.0, Usdc::ZERO);

    node.heal();
    app.faucet(ada.address, "1").await;
    app.settle().await;
    assert_eq!(ada.funds().await.0, usdc("1"));
    // Eight minutes of Base.
    own.handle().mine(2_400).await.unwrap();
    app.settle().await;
    assert_eq!(ada.funds().await.0, usdc("8"));
    own.stop().await;
}
