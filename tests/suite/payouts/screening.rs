//! Addresses that are not paid, and deposits that come from them.

use maya_shared::base::money::Usdc;
use reqwest::Method;
use serde_json::{Value, json};

use super::{assert_each_has, strangers, work_off_chain_queue};
use crate::support::{Setup, TestApp, chain, column, payouts::items, prizes::pick, text, usdc};

const LIST: &str = "/api/admin/screening/list";
const DEPOSITS: &str = "/api/admin/screening/deposits";

#[tokio::test]
async fn nothing_is_signed_for_a_listed_or_blacklisted_address() {
    let app = TestApp::init().await;
    let (root, ada, ben) = (app.root().await, app.funded_user("Ada", "100").await, app.user("Ben").await);
    let (shops, blacklisted) = (strangers(3), chain::stranger());
    chain::block(blacklisted).await;
    let file =
        format!("\u{feff}# Sanctions\r\n{:#x} # one\r\n\r\n1BoatSLRHtKNngkdXEeobR76b53LETtpyT\r\n", shops[0]);
    assert_eq!(pick(&root.request(Method::PUT, LIST, file).await.data(), "count skipped"), json!([1, 1]));
    for wrong in ["", "0x123", "name,address\n", "[1]"] {
        root.request(Method::PUT, LIST, wrong).await.refused(400, "INVALID_FIELD");
    }
    assert_eq!(root.get(LIST).await.data()["count"], 1);

    let payment = ada.pay(&ben.email, "5").await.data();
    for address in [shops[0], blacklisted] {
        ada.send(address, "1").await.refused(403, "RECIPIENT_BLOCKED");
        ben.claim_to(&payment, address).await.refused(403, "RECIPIENT_BLOCKED");
    }
    let payout = ada.processed(&ada.pay_list(&items(&shops, "2")).await).await;
    assert_eq!(pick(&payout, "counts warnings.0.row"), json!([{ "BLOCKED": 1, "PAID": 2 }, 1]));
    assert_each_has(&shops[..1], "0").await;

    root.put(LIST, json!([ben.address])).await.expect(200);
    ben.claim(&payment).await.refused(403, "RECIPIENT_BLOCKED");
    assert_eq!(ada.send_and_wait(shops[0], "1").await["status"], "COMPLETED");
    root.put(LIST, json!([])).await.expect(200);
    ben.claim(&payment).await.expect(200);
    assert_eq!(app.audited("screening_list_set").await.as_array().unwrap().len(), 3);
}

#[tokio::test]
async fn an_address_that_is_listed_after_the_request_is_not_paid_either() {
    let app = Setup::default().without_workers().start().await;
    let (ada, shop) = (app.funded_user("Ada", "100").await, chain::stranger());
    let sent = ada.without_waiting().send(shop, "5").await.data();
    let many: Vec<_> = strangers(20_000).into_iter().chain([shop]).collect();
    assert_eq!(app.root().await.put(LIST, json!(many)).await.data()["count"], 20_001);
    work_off_chain_queue(&app).await;
    assert_eq!(ada.transaction(&sent["id"]).await["status"], "FAILED");
    assert_eq!(ada.funds().await, (usdc("100"), Usdc::ZERO));
}

#[tokio::test]
async fn a_deposit_from_a_listed_address_is_held_until_staff_release_it() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.funded_user("Ada", "10").await);
    let faucet = ada.get("/api/transactions/history").await.data()["transactions"][0]["from"].take();
    root.put(LIST, json!([faucet])).await.expect(200);
    app.faucet(ada.address, "40").await;
    assert_eq!(app.alerts().await, ["HELD_DEPOSITS"]);
    assert_eq!(ada.funds().await, (usdc("10"), usdc("40")));
    ada.send(chain::stranger(), "20").await.refused(400, "INSUFFICIENT_FUNDS");
    app.assert_reconciled().await;

    let held = root.get(DEPOSITS).await.data()["deposits"].take();
    assert_eq!(column(&held, "amount"), json!(["40.00"]));
    let release = format!("{DEPOSITS}/{}/release", text(&held[0]["id"]));
    root.post(&release, Value::Null).await.refused(400, "INVALID_FIELD");
    let reason = || json!({ "reason": "A refund from an exchange" });
    let (one, other) = tokio::join!(root.post(&release, reason()), root.post(&release, reason()));
    assert!((one.status == 200) != (other.status == 200), "{one:?} and {other:?}");
    root.post(&release, reason()).await.refused(404, "NOT_FOUND");
    assert_eq!(ada.funds().await, (usdc("50"), Usdc::ZERO));
    assert_eq!(app.audited("deposit_released").await.as_array().unwrap().len(), 1);
    assert_eq!(app.alerts().await, [""; 0]);
}
