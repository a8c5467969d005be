//! Blocks that are taken back, on a chain that no other test uses.

use maya_local::chain::{LocalChain, Pace};
use maya_shared::base::money::Usdc;
use serde_json::{Value, json};

use super::relay::{submitted_by, swallow, underestimate_once};
use crate::recovery::restore::repair;
use crate::support::chain::{balance_on, bundle_on, reorganise, stranger};
use crate::support::{
    Proxy, Setup, TestApp, column, eventually, node, node::FullNode, payouts::items, text, usdc,
};

async fn problems(app: &TestApp) -> Value {
    app.run_schedule("reconcile").await;
    column(&app.root().await.get("/api/admin/ledger/integrity").await.data()["problems"], "invariant")
}

#[tokio::test]
async fn on_base_with_a_narrow_node_what_drops_out_before_the_safe_block_comes_back_by_itself() {
    let (dir, node) = (tempfile::tempdir().unwrap(), FullNode::new(5).proxy());
    let own = LocalChain::start_at(Pace::Base, dir.path()).await.unwrap();
    // The defaults of format 3, which a stack keeps.
    let setup = Setup::default().set("MAYA_CONFIRMATIONS", "12").set("MAYA_LOG_RANGE_BLOCKS", "100");
    let (app, chain) = (setup.through("MAYA_RPC_URL", &node).start_on(own.handle()).await, own.handle());
    let (ada, ben, shop) = (app.funded_user("Ada", "100").await, app.user("Ben").await, stranger());
    let head = async || {
        chain.rpc.call::<alloy_primitives::U64>("eth_blockNumber", json!([])).await.unwrap().to::<u64>()
    };

    let before = head().await;
    ada.processed(&ada.pay_list(&items([shop, ben.address], "10")).await).await;
    ben.send_and_wait(shop, "5").await;
    app.faucet(ben.address, "50").await;
    chain.mine(13).await.unwrap();
    for job in ["confirm-transfers", "index-deposits"] {
        app.run_schedule(job).await;
    }
    assert_eq!(
        column(&ben.get("/api/wallets/balance").await.data()["pendingDeposits"], "amount"),
        json!(["50.00"])
    );
    reorganise(&chain, head().await - before + 5).await;
    assert_eq!(balance_on(&chain, shop).await, Usdc::ZERO);

    eventually("it is all back", async || {
        app.run_schedule("confirm-transfers").await;
        (balance_on(&chain, shop).await == usdc("15")).then_some(())
    })
    .await;
    assert_eq!(ada.send_and_wait(shop, "1").await["status"], "COMPLETED");
    app.assert_reconciled().await;
    assert!(ben.funds().await.0 < usdc("5"));

    let report = app.invoke("preflight", json!({})).await.unwrap().to_string();
    assert!(
        report.contains("logs for 5 blocks in a call. Finding deposits will take 7905600 calls a month"),
        "{report}"
    );
    own.stop().await;
}

#[tokio::test]
async fn what_drops_out_after_the_safe_block_is_raised_and_the_repair_mends_it() {
    let (dir, node) = (tempfile::tempdir().unwrap(), FullNode::new(10).proxy());
    let own = LocalChain::start(dir.path()).await.unwrap();
    let (app, chain) =
        (Setup::default().through("MAYA_RPC_URL", &node).start_on(own.handle()).await, own.handle());
    let (ada, ben, shop) = (app.funded_user("Ada", "100").await, app.user("Ben").await, stranger());
    let cy = app.user("Cy").await;

    let before: Value = chain.rpc.call("evm_snapshot", json!([])).await.unwrap();
    let payout = ada.processed(&ada.pay_list(&items([shop, ben.address], "10")).await).await;
    ben.send_and_wait(shop, "5").await;
    app.faucet(cy.address, "50").await;
    app.assert_reconciled().await;
    let spent = cy.pay("dee@example.com", "20").await.data();
    assert!(chain.rpc.call::<bool>("evm_revert", json!([before])).await.unwrap());
    chain.mine(200).await.unwrap();
    app.settle().await;
    assert_eq!(
        (problems(&app).await, balance_on(&chain, shop).await),
        (json!(["CHAIN", "CHAIN", "CHAIN", "OWNERS", "OWNERS"]), Usdc::ZERO)
    );

    // Cy's deposit cannot be taken back while a payment holds some of it.
    assert_eq!(repair(&app).await["forAPerson"], 1);
    let items = app.root().await.get("/api/admin/repair/items").await.data()["items"].take();
    assert_eq!(
        column(&items, "type"),
        json!(["DROPPED_DEPOSIT", "DROPPED_OPERATIONS", "DROPPED_OPERATIONS"])
    );
    assert!(text(&items[0]["problem"]).contains("50.00 USDC available"), "{items}");
    cy.cancel(&spent).await.expect(200);
    assert_eq!(repair(&app).await["forAPerson"], 0);

    app.settle().await;
    app.assert_reconciled().await;
    assert_eq!((balance_on(&chain, shop).await, cy.funds().await), (usdc("15"), (Usdc::ZERO, Usdc::ZERO)));
    assert_eq!(cy.transaction(&items[0]["transactionId"]).await["status"], "FAILED");
    assert!(
        app.subjects(&cy.email).await.contains(&"A deposit of 50.00 USDC did not arrive after all".into())
    );
    crate::support::chain::gas_used(&chain, &ada.report(&payout).await[0]["txHash"]).await;
    assert_eq!(ada.send_and_wait(shop, "1").await["status"], "COMPLETED");
    own.stop().await;
}

#[tokio::test]
async fn an_operation_that_lands_late_is_found_in_few_calls() {
    let dir = tempfile::tempdir().unwrap();
    let own = LocalChain::start(dir.path()).await.unwrap();
    for (blocks, bundler_knows, most) in
        [([1_500, 0], false, 30), ([0, 600], false, 30), ([300, 300], true, 30), ([300, 300], false, 150)]
    {
        let calls = node::calls_to_find_a_landing(&own.handle(), blocks, bundler_knows).await;
        assert!(calls <= most, "{calls} calls for {blocks:?}");
    }
    own.stop().await;
}

#[tokio::test]
async fn transfers_that_drop_out_of_the_chain_are_put_back() {
    let dir = tempfile::tempdir().unwrap();
    let (own, bundler) = (LocalChain::start(dir.path()).await.unwrap(), Proxy::default());
    let app = Setup::default().through("MAYA_BUNDLER_URL", &bundler).start_on(own.handle()).await;
    let node = own.handle().rpc;
    let on_chain = async |account| balance_on(&own.handle(), account).await;
    let (ada, ben, shop) = (app.funded_user("Ada", "100").await, app.user("Ben").await, stranger());

    let before: Value = node.call("evm_snapshot", json!([])).await.unwrap();
    let payment = ada.pay(&ben.email, "30").await.data();
    let claim = ben.finished(&ben.claim(&payment).await.data()["transactionId"]).await;
    ada.send_and_wait(shop, "5").await;
    ben.send_and_wait(shop, "20").await;
    assert!(node.call::<bool>("evm_revert", json!([before])).await.unwrap());
    assert_eq!(on_chain(shop).await, Usdc::ZERO);
    // Past every deadline, so that each has to be signed again.
    node.call::<Value>("evm_increaseTime", json!([600])).await.unwrap();
    underestimate_once(&bundler, 1, 1);

    // Each round restores what the one before made possible, and the last makes them final.
    for _ in 0..5 {
        app.settle().await;
    }
    assert_eq!(on_chain(shop).await, usdc("25"));
    for user in [&ada, &ben] {
        assert_eq!(user.funds().await, (on_chain(user.address).await, Usdc::ZERO));
    }
    let tx_hash = ben.transaction(&claim["id"]).await["txHash"].take();
    assert_ne!(tx_hash, claim["txHash"]);
    assert_eq!(ada.get("/api/payments/sent").await.data()["payments"][0]["txHash"], tx_hash);
    assert_eq!(ada.send_and_wait(shop, "1").await["status"], "COMPLETED");
    own.stop().await;
}

#[tokio::test]
async fn two_sends_that_come_back_in_one_bundle_each_pay_their_own_gas() {
    let dir = tempfile::tempdir().unwrap();
    let (own, bundler) = (LocalChain::start(dir.path()).await.unwrap(), Proxy::default());
    let chain = own.handle();
    let app = Setup::default().through("MAYA_BUNDLER_URL", &bundler).start_on(own.handle()).await;
    let ada = app.funded_user("Ada", "100").await;
    swallow(&bundler);

    // The first deploys the Safe, and so costs more than the second's whole prefund.
    let before: Value = chain.rpc.call("evm_snapshot", json!([])).await.unwrap();
    let (mut ids, mut operations) = (Vec::new(), Vec::new());
    for _ in 0..2 {
        bundler.take_calls();
        let id = ada.without_waiting().send(stranger(), "5").await.data()["id"].take();
        let operation = submitted_by(&ada, &bundler).await;
        bundle_on(&chain, std::slice::from_ref(&operation)).await.unwrap();
        ada.finished(&id).await;
        ids.push(id);
        operations.push(operation);
    }
    assert!(chain.rpc.call::<bool>("evm_revert", json!([before])).await.unwrap());
    let tx_hash = json!(bundle_on(&chain, &operations).await.unwrap());
    app.settle().await;

    for id in &ids {
        assert_eq!(ada.transaction(id).await["txHash"], tx_hash);
    }
    assert_eq!(ada.funds().await, (balance_on(&chain, ada.address).await, Usdc::ZERO));
    own.stop().await;
}

#[tokio::test]
async fn the_repair_finds_a_deposit_in_blocks_that_replaced_those_which_were_read() {
    let dir = tempfile::tempdir().unwrap();
    let own = LocalChain::start(dir.path()).await.unwrap();
    let (app, chain) = (Setup::default().start_on(own.handle()).await, own.handle());
    let ada = app.user("Ada").await;
    let before: Value = chain.rpc.call("evm_snapshot", json!([])).await.unwrap();
    chain.mine(2_600).await.unwrap();
    app.settle().await;
    assert!(chain.rpc.call::<bool>("evm_revert", json!([before])).await.unwrap());
    chain.mint(ada.address, usdc("7")).await.unwrap();
    chain.mine(2_700).await.unwrap();
    app.settle().await;
    assert_eq!(ada.funds().await.0, Usdc::ZERO);

    repair(&app).await;
    assert_eq!(ada.funds().await.0, usdc("7"));
    app.assert_reconciled().await;
    own.stop().await;
}
