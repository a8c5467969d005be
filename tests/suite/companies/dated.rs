//! Payouts that are confirmed for a later date.

use maya_shared::base::money::Usdc;
use maya_shared::base::time::{DAY, MINUTE};
use serde_json::{Value, json};

use super::mail_about;
use crate::support::payouts::item;
use crate::support::{Client, Company, TestApp, chain, column, receiver::Receiver, text, usdc};

/// For two days from now.
async fn schedule(app: &TestApp, by: &Client, rows: &[Value]) -> Value {
    by.confirm_for(&by.draft(rows).await, app.stack.app.now() + DAY * 2).await.data()
}

async fn try_again(app: &TestApp, company: &mut Company, payout: &Value) -> Value {
    company.later(app, MINUTE * 5).await;
    app.settle().await;
    company.payout(payout).await
}

#[tokio::test]
async fn it_is_approved_ahead_holds_nothing_and_is_paid_once_when_the_money_is_there() {
    let (app, receiver) = (TestApp::init().await, Receiver::start().await);
    let (mut acme, shop) = (app.funded_company("10").await, chain::stranger());
    let fay = acme.hire(&app, "Fay", "VIEWER").await;
    acme.require_approval_of(&[&fay]).await;
    let events = ["wallet.balance.low", "wallet.payout.scheduled"];
    acme.post("/api/webhooks", json!({ "url": receiver.url, "events": events })).await.expect(201);
    let draft = acme.draft(&[item(shop, "1")]).await;
    for date in [app.stack.app.now(), app.stack.app.now() + DAY * 400] {
        acme.confirm_for(&draft, date).await.expect(400);
    }

    let payout = schedule(&app, &acme, &[item(shop, "30"), item("ben@example.com", "5")]).await;
    assert_eq!(payout["status"], "AWAITING_APPROVAL");
    assert_eq!(fay.decide(&payout, "approve").await.data()["status"], "SCHEDULED");
    app.run_schedule("watch-balances").await;
    app.run_schedule("watch-balances").await;
    app.settle().await;
    assert_eq!(mail_about(&app, &acme.email, "will not cover the payout").await.len(), 1);
    assert_eq!(receiver.take_types(), events);
    assert_eq!((acme.funds().await, acme.used_today().await), ((usdc("10"), Usdc::ZERO), Usdc::ZERO));

    acme.later(&app, DAY * 2).await;
    for _ in 0..2 {
        assert!(text(&try_again(&app, &mut acme, &payout).await["overdueBecause"]).contains("balance"));
    }
    assert_eq!(mail_about(&app, &acme.email, "could not start").await.len(), 1);
    app.faucet(acme.address, "40").await;
    app.settle().await;
    acme.later(&app, MINUTE * 5).await;
    tokio::join!(app.settle(), app.settle());
    assert_eq!(acme.processed(&payout).await["counts"], json!({ "PAID": 1, "WAITING_CLAIM": 1 }));
    assert_eq!((chain::balance(shop).await, acme.used_today().await), (usdc("30"), usdc("35")));
    app.assert_reconciled().await;
}

#[tokio::test]
async fn on_its_date_it_meets_each_control_and_it_lapses_if_one_stays() {
    let app = TestApp::init().await;
    let (mut acme, root) = (app.funded_company("100").await, async || app.root().await);
    let (payout, cancelled) = (
        schedule(&app, &acme, &[item("ben@example.com", "20")]).await,
        schedule(&app, &acme, &[item("cy@example.com", "1")]).await,
    );
    acme.decide(&cancelled, "cancel").await.expect(200);
    let mut causes = Vec::new();
    root().await.set_paused(true).await;
    acme.later(&app, DAY * 2).await;
    causes.push(try_again(&app, &mut acme, &payout).await);
    root().await.screen(&[acme.address]).await;
    root().await.set_paused(false).await;
    causes.push(try_again(&app, &mut acme, &payout).await);
    root().await.set_limits(&acme, json!({ "dailyLimit": "19" })).await;
    root().await.screen(&[]).await;
    causes.push(try_again(&app, &mut acme, &payout).await);
    for (tried, words) in causes.iter().zip(["paused", "support", "limit"]) {
        assert!(text(&tried["overdueBecause"]).contains(words), "{tried}");
    }

    // A policy that is set in the meantime binds it too.
    acme.require_approval_of(&[&acme.hire(&app, "Fay", "VIEWER").await]).await;
    root().await.set_limits(&acme, json!({ "dailyLimit": "20" })).await;
    assert_eq!(try_again(&app, &mut acme, &payout).await["status"], "AWAITING_APPROVAL");
    acme.later(&app, DAY * 7).await;
    app.assert_reconciled().await;
    let payouts = acme.get("/api/payouts").await.data()["payouts"].take();
    assert_eq!(column(&payouts, "status"), json!(["CANCELLED", "CANCELLED"]));
    assert_eq!(acme.funds().await, (usdc("100"), Usdc::ZERO));
}

#[tokio::test]
async fn it_does_not_pay_from_an_account_that_has_changed_hands() {
    let app = TestApp::init().await;
    let (squatter, thief) = (app.unverified_user("ada@example.com").await, chain::stranger());
    let payout = schedule(&app, &squatter, &[item(thief, "9")]).await;
    let moved = app.user("Moved").await;
    let other = schedule(&app, &moved, &[item(thief, "9")]).await;
    let to_ben = json!({ "user_id": moved.number().await, "email": "ben@example.com" });
    app.root().await.post("/api/v1/admin/users/update", to_ben).await.expect(200);

    for (email, address) in [("ada@example.com", squatter.address), ("ben@example.com", moved.address)] {
        crate::support::tab::Tab::in_wallet(&app, email).await;
        app.faucet(address, "20").await;
    }
    app.settle().await;
    app.advance(DAY * 2).await;
    app.settle().await;
    let listed = app.root().await.get("/api/admin/payouts").await.data()["payouts"].take();
    assert_eq!(column(&listed, "id"), json!([other["id"], payout["id"]]));
    assert_eq!(column(&listed, "status"), json!(["CANCELLED", "CANCELLED"]));
    assert_eq!(chain::balance(thief).await, Usdc::ZERO);
}
