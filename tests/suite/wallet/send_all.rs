//! `sendAll`: the available balance ends at exactly zero, and the books still agree with the chain.

use futures::future::join_all;
use maya_local::chain::LocalChain;
use maya_shared::base::money::Usdc;
use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::{Value, json};

use super::relay::{submitted_by, swallow};
use crate::support::{Proxy, Setup, TestApp, User, chain, text, usdc};

/// Sends everything, checks where each micro-dollar went, and returns the fee.
async fn empty(app: &TestApp, user: &User) -> Usdc {
    let (shop, (available, held)) = (chain::stranger(), user.funds().await);
    let sent = user.finished(&user.send_all(shop).await.data()["id"]).await;
    assert_eq!(sent["status"], "COMPLETED", "{sent}");
    let (amount, fee) = (usdc(sent["amount"].clone()), usdc(sent["gasCostUSDC"].clone()));
    assert_eq!((user.funds().await, amount + fee), ((Usdc::ZERO, held), available));
    assert_eq!(chain::balance(shop).await, amount);
    assert!(fee <= usdc("0.15") && usdc(sent["dustUSDC"].clone()) < fee, "{sent}");
    app.assert_books(user).await;
    fee
}

#[tokio::test]
async fn any_balance_that_covers_its_fee_ends_at_zero() {
    let app = TestApp::init().await;
    // The first has to deploy the Safe, out of less than the gas reserve.
    let ada = app.funded_user("Ada", "0.20").await;
    empty(&app, &ada).await;
    let mut random = StdRng::seed_from_u64(14);
    for most_micros in [500_000, 3_000_000, 900_000_000] {
        app.faucet(ada.address, &Usdc::from_micros(random.random_range(150_001..most_micros)).to_string())
            .await;
        app.settle().await;
        empty(&app, &ada).await;
    }
    app.assert_reconciled().await;
}

#[tokio::test]
async fn holds_are_untouched_and_can_still_be_claimed() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    ada.send_and_wait(chain::stranger(), "1").await;
    let payment = ada.pay(&ben.email, "25").await.data();
    empty(&app, &ada).await;
    assert_eq!(ada.funds().await, (Usdc::ZERO, usdc("25.5")));

    assert_eq!(ben.finished(&ben.claim(&payment).await.data()["transactionId"]).await["status"], "COMPLETED");
    // What the claim left of its reserve goes to another user this time.
    let rest = ada.finished(&ada.send_all(ben.address).await.data()["id"]).await;
    assert_eq!(ada.funds().await, (Usdc::ZERO, Usdc::ZERO));
    assert_eq!(ben.funds().await.0, usdc("25") + usdc(rest["amount"].clone()));
    app.assert_reconciled().await;
}

#[tokio::test]
async fn what_cannot_be_sent_is_refused_with_its_cause() {
    let app = TestApp::init().await;
    let (ada, shop, blocked) = (app.user("Ada").await, chain::stranger(), chain::stranger());
    ada.send_all(shop).await.refused(400, "INSUFFICIENT_FUNDS");
    app.faucet(ada.address, "0.01").await;
    app.settle().await;
    assert!(
        text(&ada.send_all(shop).await.refused(400, "INSUFFICIENT_FUNDS")["message"])
            .contains("does not cover the network fee")
    );

    app.faucet(ada.address, "2000").await;
    app.settle().await;
    chain::block(blocked).await;
    ada.send_all(shop).await.refused(400, "LIMIT_EXCEEDED");
    ada.send_all(blocked).await.refused(403, "RECIPIENT_BLOCKED");
    ada.send_all(ada.address).await.refused(400, "SELF_PAYMENT");
    for body in [json!({ "sendAll": true, "amount": "1" }), json!({ "sendAll": false })] {
        let body = crate::support::prizes::with(body, json!({ "recipientAddress": shop }));
        assert!(
            ada.post("/api/transactions/send", body).await.refused(400, "INVALID_FIELD")["details"]["amount"]
                .is_string()
        );
    }
    assert_eq!(ada.funds().await, (usdc("2000.01"), Usdc::ZERO));
}

#[tokio::test]
async fn of_concurrent_requests_one_pays_and_a_key_replays_it() {
    let app = TestApp::init().await;
    let (ada, shop) = (app.funded_user("Ada", "10").await, chain::stranger());
    let clients: Vec<_> =
        (0..6).map(|index| ada.without_waiting().with_key(&format!("key-{index}"))).collect();
    let answers = join_all(clients.iter().map(|client| client.send_all(shop))).await;
    let winners: Vec<_> = clients.iter().zip(answers).filter(|(_, answer)| answer.status == 200).collect();
    let [(client, first)] = <[_; 1]>::try_from(winners).ok().expect("exactly one is accepted");
    let sent = ada.finished(&first.data()["id"]).await;

    app.faucet(ada.address, "5").await;
    app.settle().await;
    assert_eq!(client.send_all(shop).await.data()["id"], sent["id"]);
    assert_eq!((ada.funds().await.0, chain::balance(shop).await), (usdc("5"), usdc(sent["amount"].clone())));
}

#[tokio::test]
async fn one_that_reverts_costs_only_its_gas() {
    let bundler = Proxy::default();
    let app = Setup::default().through("MAYA_BUNDLER_URL", &bundler).start().await;
    let (ada, blocked) = (app.funded_user("Ada", "10").await, chain::stranger());
    swallow(&bundler);
    let sent = ada.without_waiting().send_all(blocked).await.data();
    let operation = submitted_by(&ada, &bundler).await;
    chain::block(blocked).await;
    chain::bundle(&[operation]).await.unwrap();

    let failed = ada.finished(&sent["id"]).await;
    assert_eq!((&failed["status"], &failed["dustUSDC"]), (&json!("FAILED"), &Value::Null));
    assert_eq!(ada.funds().await, (usdc("10") - usdc(failed["gasCostUSDC"].clone()), Usdc::ZERO));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn after_a_reorganisation_the_dust_takes_up_the_difference_in_gas() {
    let dir = tempfile::tempdir().unwrap();
    let own = LocalChain::start(dir.path()).await.unwrap();
    let (app, node) = (Setup::default().start_on(own.handle()).await, own.handle().rpc);
    let (ada, shop) = (app.funded_user("Ada", "10").await, chain::stranger());
    let before: Value = node.call("evm_snapshot", json!([])).await.unwrap();
    let first = ada.finished(&ada.send_all(shop).await.data()["id"]).await;
    assert!(node.call::<bool>("evm_revert", json!([before])).await.unwrap());
    node.call::<Value>("evm_increaseTime", json!([600])).await.unwrap();
    // Paying someone who holds USDC takes less gas.
    app.faucet(shop, "1").await;
    for _ in 0..4 {
        app.settle().await;
    }

    let second = ada.transaction(&first["id"]).await;
    assert_ne!(second["dustUSDC"], first["dustUSDC"]);
    assert_eq!(
        (&second["gasCostUSDC"], ada.funds().await),
        (&first["gasCostUSDC"], (Usdc::ZERO, Usdc::ZERO))
    );
    assert_eq!(chain::balance_on(&own.handle(), ada.address).await, usdc(second["dustUSDC"].clone()));
    app.assert_reconciled().await;
    own.stop().await;
}

#[tokio::test]
async fn only_the_first_send_to_an_address_is_mailed() {
    let app = TestApp::init().await;
    let (ada, shop) = (app.funded_user("Ada", "10").await, chain::stranger());
    for _ in 0..2 {
        ada.send_and_wait(shop, "1").await;
    }
    app.settle().await;
    assert_eq!(
        app.subjects(&ada.email).await.iter().filter(|subject| subject.contains("new address")).count(),
        1
    );
}
