//! A cancellation takes back what is neither signed nor claimed, whatever it races with.

use std::time::Duration;

use futures::future::join_all;
use maya_shared::base::money::Usdc;
use serde_json::json;

use super::{assert_each_has, fees, reported, strangers, work_off_chain_queue};
use crate::support::payouts::{item, items};
use crate::support::{Proxy, Setup, TestApp, Verdict, chain, eventually, prizes::pick, usdc};
use crate::wallet::relay::{submitted_by, swallow};

#[tokio::test]
async fn before_anything_is_signed_all_comes_back() {
    let app = Setup::default().without_workers().start().await;
    let (ada, shops) = (app.funded_user("Ada", "100").await, strangers(60));
    let draft = ada.draft(&items(&shops, "1")).await;
    assert_eq!(ada.decide(&draft, "cancel").await.data()["counts"], json!({ "CANCELLED": 60 }));
    ada.decide(&draft, "confirm").await.refused(409, "PAYOUT_CANCELLED");

    let payout = ada.pay_list(&items(&shops, "1")).await;
    assert_eq!(ada.funds().await.1, usdc("60") + usdc(payout["maxFees"].clone()));
    ada.decide(&payout, "cancel").await.expect(200);
    work_off_chain_queue(&app).await;
    assert_eq!(pick(&ada.payout(&payout).await, "status counts"), json!(["CANCELLED", { "CANCELLED": 60 }]));
    ada.decide(&payout, "cancel").await.refused(409, "PAYOUT_CANCELLED");
    assert_eq!((ada.funds().await, ada.used_today().await), ((usdc("100"), Usdc::ZERO), Usdc::ZERO));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_signature_that_is_being_made_is_dropped() {
    let (key, bundler) = (Proxy::default(), Proxy::default());
    let setup = Setup::default().through("AWS_ENDPOINT_URL_KMS", &key).through("MAYA_BUNDLER_URL", &bundler);
    let app = setup.start().await;
    let (ada, shops) = (app.funded_user("Ada", "100").await, strangers(3));
    key.on("Sign", || Verdict::Delay(Duration::from_secs(6)));
    let payout = ada.pay_list(&items(&shops, "5")).await;
    eventually("the pack is being signed", async || key.calls("Sign").pop()).await;
    ada.decide(&payout, "cancel").await.expect(200);
    key.heal();
    app.settle().await;

    assert_eq!(ada.payout(&payout).await["counts"], json!({ "CANCELLED": 3 }));
    assert!(bundler.calls("eth_sendUserOperation").is_empty());
    assert_eq!(ada.send_and_wait(chain::stranger(), "1").await["userOperation"]["nonce"], 0);
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_pack_that_is_signed_is_still_paid() {
    let bundler = Proxy::default();
    let app = Setup::default().through("MAYA_BUNDLER_URL", &bundler).start().await;
    let (ada, shops) = (app.funded_user("Ada", "100").await, strangers(3));
    swallow(&bundler);
    let payout = ada.pay_list(&[items(&shops, "5"), vec![item("ben@example.com", "7")]].concat()).await;
    let operation = submitted_by(&ada, &bundler).await;
    assert_eq!(ada.decide(&payout, "cancel").await.data()["counts"], json!({ "PENDING": 3, "CANCELLED": 1 }));
    chain::bundle(&[operation]).await.unwrap();

    let ended = ada.processed(&payout).await;
    assert_eq!(pick(&ended, "status counts"), json!(["CANCELLED", { "PAID": 3, "CANCELLED": 1 }]));
    assert_each_has(&shops, "5").await;
    assert_eq!(ada.funds().await, (usdc("85") - fees(&ada, &payout).await, Usdc::ZERO));
    app.assert_reconciled().await;
}

#[tokio::test]
async fn each_row_is_either_claimed_or_cancelled() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "100").await;
    let mut payees = Vec::new();
    for number in 0..8 {
        payees.push(app.user(&format!("Payee{number}")).await);
    }
    let payout =
        ada.processed(&ada.pay_list(&items(payees.iter().map(|payee| &payee.email), "5")).await).await;
    let offers = join_all(payees.iter().map(|payee| payee.newest_offer())).await;
    let claim = async |number: usize| payees[number].without_waiting().claim(&offers[number]).await.status;

    // The first is in time, the last too late, and the others race.
    let first = claim(0).await;
    let (racing, cancelled) = tokio::join!(join_all((1..7).map(&claim)), ada.decide(&payout, "cancel"));
    cancelled.expect(200);
    app.settle().await;
    let claims = [vec![first], racing, vec![claim(7).await]].concat();
    assert_eq!((claims[0], claims[7]), (200, 409));

    let mut paid = Usdc::ZERO;
    for ((payee, claim), row) in payees.iter().zip(claims).zip(reported(&ada, &payout, "status").await) {
        let received = payee.funds().await.0;
        let expected = if claim == 200 { (200, "PAID", usdc("5")) } else { (409, "CANCELLED", Usdc::ZERO) };
        assert_eq!((claim, row.as_str(), received), expected);
        paid = paid + received;
    }
    assert_eq!(ada.funds().await, (usdc("100") - paid - fees(&ada, &payout).await, Usdc::ZERO));
    app.assert_reconciled().await;
}

#[tokio::test]
async fn cancelling_the_last_offer_by_itself_completes_the_payout() {
    let app = TestApp::init().await;
    let ada = app.funded_user("Ada", "100").await;
    let payout = ada.processed(&ada.pay_list(&[item("ben@example.com", "5")]).await).await;
    ada.cancel(&json!({ "id": reported(&ada, &payout, "paymentId").await[0] })).await.expect(200);
    app.settle().await;
    assert_eq!(pick(&ada.payout(&payout).await, "status counts"), json!(["COMPLETED", { "CANCELLED": 1 }]));
    assert_eq!(ada.funds().await, (usdc("100"), Usdc::ZERO));
}

#[tokio::test]
async fn a_claim_that_fails_after_the_cancellation_cannot_be_made_again() {
    for is_signed in [false, true] {
        let bundler = Proxy::default();
        let app = Setup::default().through("MAYA_BUNDLER_URL", &bundler).without_workers().start().await;
        let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
        let payout = ada.pay_list(&[item(&ben.email, "5")]).await;
        work_off_chain_queue(&app).await;
        let offer = ben.newest_offer().await;
        ben.without_waiting().claim(&offer).await.expect(200);
        let claim = app.take_messages(super::CHAIN_QUEUE).await;
        assert_eq!(ada.decide(&payout, "cancel").await.data()["counts"], json!({ "WAITING_CLAIM": 1 }));

        let method = if is_signed { "eth_sendUserOperation" } else { "eth_estimateUserOperationGas" };
        bundler.on(method, || Verdict::rpc_error(-32500, "AA31 paymaster deposit too low"));
        app.take_messages(super::CHAIN_QUEUE).await;
        assert_eq!(app.deliver("chain-worker", &claim).await, [""; 0]);
        work_off_chain_queue(&app).await;
        ben.without_waiting().claim(&offer).await.refused(409, "PAYMENT_CANCELLED");
        assert_eq!(ada.funds().await, (usdc("100"), Usdc::ZERO));
    }
}

#[tokio::test]
async fn a_row_does_not_pay_an_account_that_is_closed_while_it_is_being_signed() {
    let key = Proxy::default();
    let app = Setup::default().through("AWS_ENDPOINT_URL_KMS", &key).start().await;
    let (ada, ben, root) = (app.funded_user("Ada", "100").await, app.user("Ben").await, app.root().await);
    key.on("Sign", || Verdict::Delay(Duration::from_secs(4)));
    let payout = ada.pay_list(&[item(ben.address, "5")]).await;
    eventually("the row is being signed", async || key.calls("Sign").pop()).await;
    root.post("/api/v1/admin/users/delete", json!({ "user_id": ben.number().await })).await.expect(200);
    key.heal();

    let counts = ada.processed(&payout).await["counts"].take();
    assert_eq!((counts, chain::balance(ben.address).await), (json!({ "FAILED": 1 }), Usdc::ZERO));
}
