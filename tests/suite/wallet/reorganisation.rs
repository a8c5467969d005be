//! Blocks that are taken back, on a chain that no other test uses.

use maya_local::chain::LocalChain;
use maya_shared::base::money::Usdc;
use serde_json::{Value, json};

use super::relay::{submitted_by, swallow, underestimate_once};
use crate::support::{
    Proxy, Setup,
    chain::{balance_on, bundle_on, stranger},
    usdc,
};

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
