//! Writes a data directory that has every kind of item.

use crate::recovery::{restore, signing_key};
use maya_shared::base::time::DAY;
use serde_json::{Value, json};

use crate::support::{
    ADMIN, PASSWORD, Setup, TestApp, chain,
    lambda::replay,
    payouts::{PAYOUTS, item},
    prizes::{API, voucher, with},
    receiver::Receiver,
    stripe::Stripe,
    text,
};

pub async fn write(archive: &str) {
    let dir = tempfile::tempdir().unwrap();
    let setup = Setup::default()
        .in_dir(dir.path())
        .counting_requests()
        .set("MAYA_FOLLOW_OFAC", "true")
        .set("MAYA_INLINE_EXPORT_ROWS", "1")
        .set("MAYA_NEXT_SIGNING_KEY_ID", signing_key::NEXT_KEY);
    let (stripe, app) = Stripe::with(setup).await;
    // Far enough ahead that the table's TTL leaves everything alone for years.
    app.advance(DAY * 3650).await;
    maya_local::sample::fill(&app.stack.url, 2).await.unwrap();

    let (root, receiver) = (app.root().await, Receiver::start().await);
    root.post("/api/admin/webhooks", json!({ "url": receiver.url, "events": ["user.created"] }))
        .await
        .expect(201);
    let host = app.player("Host", 0).await;
    let code = host.see("/wallet/referrals").await["referral_code"].take();
    let form = json!({ "email": "guest@example.com", "password": PASSWORD, "first_name": "A", "last_name": "Guest", "referral_code": code });
    app.post("/api/v1/auth/register", form).await.expect(201);
    app.verify(&app.newest_token("guest@example.com").await).await.expect(200);
    let guest = app.account_from(app.log_in("guest@example.com", PASSWORD).await);
    root.put(&format!("/api/admin/users/{}/kyc", guest.uid), json!({ "status": "VERIFIED" }))
        .await
        .expect(200);
    let instant = json!([{ "prize_name": "Cash", "prize_amount": 20, "payout_type": "CASH", "ticket_numbers": [1, 2] }]);
    let free = app.competition(json!({ "category": "INSTANT_WIN", "price": 1, "total_tickets": 2, "total_prize": null, "instant_wins": instant })).await;
    let refunded = app.competition(json!({})).await;
    app.give(&guest, "SITE_CREDIT", 7).await;
    for competition in [&free, &refunded, &app.competition(json!({})).await] {
        guest.enter(competition, 2).await.made();
    }
    app.give(&guest, "SITE_CREDIT", 100).await;
    guest.subscribe(1).await.expect(200);
    let club = json!({ "category": "SUBSCRIPTION", "price": 0, "subscription_tier": "TIER_1", "max_subscribers": 2 });
    guest.enter(&app.competition(club).await, 1).await.made();
    root.delete(&refunded, Value::Null).await.expect(200);
    guest.post(&format!("{API}/wallet/top-up"), json!({ "amount": 10 })).await.made();
    guest
        .post(
            &format!("{API}/kyc/consents"),
            json!({ "document_type": "TERMS", "document_title": "Terms", "document_version": "1" }),
        )
        .await
        .made();
    app.enrol(&guest).await;
    root.voucher(with(
        voucher("POINTS", 5),
        json!({ "voucher_type": "BULK_CODES", "bulk_quantity": 2, "usage_limit": null }),
    ))
    .await;
    app.log_in("guest@example.com", "a wrong password").await.expect(401);
    app.reset_token("host@example.com").await;
    app.post("/api/auth/code", json!({ "email": "host@example.com" })).await.expect(200);
    host.with_key("once").deposit(100).await.expect(200);
    root.get("/api/admin/transactions/export").await.expect(202);
    root.put("/api/admin/ledger/pause", json!({ "paused": false })).await.expect(200);
    replay(&app, "mail-feedback", &[]).await;
    root.post("/api/admin/dashboard/rebuild", Value::Null).await.expect(202);
    let ada = app.funded_user("Archive", "5").await;
    let token = ada.pay(&host.email, "1").await.data()["claimToken"].take();
    host.post("/api/payments/claim", json!({ "claimToken": token, "toAddress": chain::stranger() }))
        .await
        .expect(200);
    app.stack.app.mail().set_notices(&"stranger@example.com".parse().unwrap(), false).await.unwrap();

    let kettle = json!([{ "prize_name": "A kettle", "prize_amount": 20, "payout_type": "PHYSICAL", "ticket_numbers": [1] }]);
    host.enter(
        &app.competition(
            json!({ "category": "FREE", "price": 0, "total_tickets": 1, "instant_wins": kettle }),
        )
        .await,
        1,
    )
    .await
    .made();
    let top_up = json!({ "amount": 10, "payment_method_id": "pm_card_visa" });
    let intent = host.post(&format!("{API}/wallet/top-up"), top_up).await.made()["payment_intent_id"].take();
    stripe.confirm(&intent).await.expect(200);
    app.stripe_says("charge.dispute.created", &stripe.dispute(&intent, "lost").await).await.expect(200);

    payouts(&app).await;
    recovery(&app).await;
    app.advance(DAY * 4).await;
    app.settle().await;
    drop(app);

    let app =
        Setup::default().in_dir(dir.path()).set("MAYA_CONFIRMATIONS", "2").without_workers().start().await;
    app.faucet(app.user("Waiting").await.address, "1").await;
    chain::shared().mine(app.stack.app.settings().wallet.chain.confirmations + 1).await.unwrap();
    app.invoke("scheduler", json!({ "job": "index-deposits" })).await.unwrap();
    let written = super::item_types(&app).await;
    let missing: Vec<_> = maya_shared::app::reconciliation::item_types()
        .into_iter()
        .filter(|kind| !written.contains(*kind))
        .collect();
    assert_eq!(missing, [""; 0]);
    std::fs::write(dir.path().join("item-types"), Vec::from_iter(written).join("\n")).unwrap();
    let names = std::fs::read_dir(&dir).unwrap().map(|file| file.unwrap().file_name().into_string().unwrap());
    let kept = ["table.sqlite", "data-key", "admin-password", "clock", "item-types"];
    super::tar(
        "-czf",
        archive,
        dir.path(),
        &names.filter(|name| kept.iter().any(|start| name.starts_with(start))).collect::<Vec<_>>(),
    );
}

async fn payouts(app: &TestApp) {
    let (root, payer, approver, listed) = (
        app.root().await,
        app.funded_user("Payer", "50").await,
        app.user("Approver").await,
        maya_shared::products::wallet::chain::abi::MULTI_SEND,
    );
    let key = payer
        .post("/api/keys", json!({ "name": "Server", "scopes": ["pay"], "dailyBudget": "20" }))
        .await
        .made();
    let list = json!({ "items": [item(chain::stranger(), "1"), item(&approver.email, "1"), item(&approver.email, "1")], "reference": "MAY" });
    let draft = payer.post(PAYOUTS, list).await.made();
    payer.processed(&app.bearer(&key["secret"]).decide(&draft, "confirm").await.data()).await;
    payer
        .put("/api/payouts/policy", json!({ "threshold": "5", "approvers": [approver.email] }))
        .await
        .expect(200);
    payer
        .put("/api/payouts/policy", json!({ "threshold": "9", "approvers": [approver.email] }))
        .await
        .expect(202);
    payer.send_and_wait(chain::stranger(), "1").await;
    root.multipart(
        reqwest::Method::PUT,
        "/api/admin/screening/list",
        &[("file@", listed.to_string().as_bytes())],
    )
    .await
    .expect(200);
    chain::pay_from_outside(&chain::shared(), &[(payer.address, crate::support::usdc("1"))]).await;
    app.settle().await;
}

async fn recovery(app: &TestApp) {
    let (root, second, saver) =
        (app.root().await, app.staff("second", ADMIN).await, app.saver("mistaken").await);
    let deposit = saver.deposit(100).await.data();
    root.rule("approve", &deposit).await.expect(200);
    saver.lines("").await.expect(200);
    let asked = root
        .post("/api/admin/corrections", json!({ "id": deposit["transactionId"], "reason": "A mistake" }))
        .await
        .made();
    second
        .post(&format!("/api/admin/corrections/{}/approve", text(&asked["entryId"])), Value::Null)
        .await
        .expect(200);
    root.post("/api/admin/keys/data/rotate", Value::Null).await.expect(202);

    let lost = app.funded_user("Restored", "5").await;
    let snapshot = app.snapshot().await;
    lost.send_and_wait(chain::stranger(), "1").await;
    app.settle().await;
    app.go_back_to(&snapshot).await;
    lost.without_waiting().send(chain::stranger(), "1").await.expect(200);
    restore::repair(app).await;
    signing_key::rotate(app).await;
}
