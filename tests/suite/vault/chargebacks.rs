//! Card deposits that go back to the card.

use futures::future::join_all;
use maya_shared::{base::time::HOUR, kernel::ledger::Account};
use rand::{RngExt, SeedableRng, rngs::StdRng};
use serde_json::{Value, json};

use crate::support::{Proxy, Setup, TestApp, eventually, stripe::Stripe, vault::Saver};

/// Pays in by card, and returns the intent's id.
async fn paid_in(stripe: &Stripe, app: &TestApp, saver: &Saver, rupees: u64) -> Value {
    let deposit = json!({ "amount": rupees, "paymentMethod": "card", "paymentMethodId": "pm_card_visa" });
    let intent = saver.post("/vault/api/cash/deposit", deposit).await.data()["paymentIntentId"].take();
    app.stripe_says("payment_intent.succeeded", &stripe.confirm(&intent).await.expect(200).json)
        .await
        .expect(200);
    intent
}

async fn dispute(stripe: &Stripe, app: &TestApp, intent: &Value, status: &str) {
    let dispute = stripe.dispute(intent, status).await;
    for answer in join_all([0; 3].map(|_| app.stripe_says("charge.dispute.updated", &dispute))).await {
        answer.expect(200);
    }
}

async fn paise_in(app: &TestApp, account: Account) -> i128 {
    let postings = app.entries().await.into_iter().flat_map(|entry| entry.postings);
    postings.filter(|posting| posting.account == account).map(|posting| posting.amount.minor).sum()
}

#[tokio::test]
async fn each_refund_is_taken_back_once_also_without_its_event() {
    let (stripe, app) = Stripe::with(Setup::default()).await;
    let ada = app.saver("ada").await;
    let intent = paid_in(&stripe, &app, &ada, 500).await;
    stripe.refund(&intent, 10_000).await;
    eventually("the refund is booked", async || (ada.rupees().await == "400").then_some(())).await;
    assert!(app.alerts().await.contains(&"CARD_REVERSALS".into()));
    assert!(
        app.subjects("ada@example.com")
            .await
            .contains(&"100.00 INR of a card payment has gone back to the card".into())
    );

    stripe.lose_events().await;
    stripe.refund(&intent, 40_000).await;
    app.advance(HOUR * 2).await;
    app.settle().await;
    ada.withdraw(1).await.refused(400, "INSUFFICIENT_FUNDS");
    assert_eq!(ada.lines("type=adjustment").await.data()["metadata"]["total"], 2);
    app.assert_reconciled().await;
}

#[tokio::test]
async fn a_shortfall_stops_all_money_from_leaving_until_it_is_collected() {
    let (stripe, app) = Stripe::with(Setup::default()).await;
    let (root, ada) = (app.root().await, app.saver("ada").await);
    let intent = paid_in(&stripe, &app, &ada, 500_000).await;
    app.settle().await;
    ada.convert("100000", "INR", "DOGE").await.expect(200);
    let withdrawal = ada.withdraw(300_000).await.data();

    dispute(&stripe, &app, &intent, "needs_response").await;
    assert_eq!(root.get("/api/admin/shortfalls").await.data()[0]["amount"], "400000.00");
    assert!(app.alerts().await.contains(&"CARD_SHORTFALLS".into()));
    for refused in [
        root.rule("start", &withdrawal).await,
        root.rule("approve", &withdrawal).await,
        ada.transfer("admin", "1", "DOGE").await,
        ada.convert("100", "DOGE", "ETH").await,
    ] {
        refused.refused(409, "CARD_SHORTFALL");
    }
    root.rule("reject", &withdrawal).await.expect(200);
    ada.withdraw(1).await.refused(409, "CARD_SHORTFALL");
    ada.convert("1", "DOGE", "INR").await.expect(200);
    root.rule("approve", &ada.deposit(100_000).await.data()).await.expect(200);
    assert!(!app.alerts().await.contains(&"CARD_SHORTFALLS".into()));
    ada.transfer("admin", "1", "DOGE").await.expect(200);
    assert_eq!(paise_in(&app, Account::Receivable).await, 0);
    app.assert_reconciled().await;
}

#[tokio::test]
async fn a_dispute_that_is_won_returns_what_was_taken_and_not_what_was_written_off() {
    let (stripe, app) = Stripe::with(Setup::default()).await;
    let (root, ada) = (app.root().await, app.saver("ada").await);
    let intent = paid_in(&stripe, &app, &ada, 500).await;
    ada.transfer("admin", "200", "INR").await.expect(200);
    dispute(&stripe, &app, &intent, "needs_response").await;
    root.post("/api/v1/admin/users/delete", json!({ "user_id": ada.number().await }))
        .await
        .denied(409, "CARD_SHORTFALL");

    let (path, body) = (
        format!("/api/admin/shortfalls/{}/write-off", ada.id),
        json!({ "currency": "inr", "reason": "Gone" }),
    );
    let desk = crate::support::tab::Tab::admin(&app).await;
    let stale = [("reason", "Gone"), ("version", "10.00 INR")];
    desk.submit("/console/shortfalls", "/write-off", &stale).await.says("What they owe has changed since");
    assert_eq!(root.post(&path, body.clone()).await.data()["amount"], "200.00");
    root.post(&path, body).await.expect(404);
    assert_eq!(app.audited("shortfall_written_off").await[0]["after"]["amount"], "200.00 INR");

    dispute(&stripe, &app, &intent, "won").await;
    assert_eq!(ada.rupees().await, "300");
    assert_eq!([paise_in(&app, Account::WriteOffs).await, paise_in(&app, Account::Receivable).await], [0, 0]);
}

#[tokio::test]
async fn whatever_races_a_dispute_the_user_keeps_only_what_the_card_has_paid() {
    let (stripe, app) = Stripe::with(Setup::default()).await;
    let (ada, ben, mut random) = (app.saver("ada").await, app.saver("ben").await, StdRng::seed_from_u64(15));
    let mut kept_paise = 0;
    for _ in 0..6 {
        let (rupees, is_won) = (random.random_range(100..900), random.random_bool(0.5));
        let (intent, spent) =
            (paid_in(&stripe, &app, &ada, rupees).await, random.random_range(1..100).to_string());
        tokio::join!(
            dispute(&stripe, &app, &intent, "needs_response"),
            join_all([0; 3].map(|_| ada.transfer("ben", &spent, "INR")))
        );
        dispute(&stripe, &app, &intent, if is_won { "won" } else { "lost" }).await;
        kept_paise += i128::from(is_won) * i128::from(rupees) * 100;
    }
    app.assert_reconciled().await;
    let [adas, bens, owed] = [
        paise_in(&app, Account::User(ada.id)).await,
        paise_in(&app, Account::User(ben.id)).await,
        paise_in(&app, Account::Receivable).await,
    ];
    assert!(bens > 0 && (adas == 0 || owed == 0));
    assert_eq!(adas + bens + owed, kept_paise);
}

#[tokio::test]
async fn a_key_that_may_not_read_refunds_or_disputes_fails_the_preflight_and_takes_no_card() {
    for hidden in ["refunds", "disputes"] {
        let api = Proxy::default();
        let setup = Setup::default().through("MAYA_STRIPE_URL", &api);
        let (_stripe, app) = Stripe::with_key(setup, &format!("sk_test_no_{hidden}")).await;
        let report = app.invoke("preflight", json!({})).await.unwrap();
        assert!(report["ok"] == false && report.to_string().contains(&format!("may not read {hidden},")));

        let (ada, ben) = (app.saver("ada").await, app.player("Ben", 0).await);
        let deposit = json!({ "amount": 500, "paymentMethod": "card" });
        ada.post("/vault/api/cash/deposit", deposit).await.refused(503, "UNAVAILABLE");
        ben.post("/prizes/api/wallet/top-up", json!({ "amount": 10 })).await.expect(503);
        assert_eq!(
            ada.get("/vault/api/cash/transactions").await.data()["transactions"][0]["status"],
            "failed"
        );
        assert_eq!(api.calls("POST").len(), 0);
    }
}

#[tokio::test]
async fn a_payment_that_was_under_way_when_the_key_was_narrowed_is_credited_and_its_refund_booked_later() {
    let (stripe, app) = Stripe::with(Setup::default()).await;
    assert_eq!(app.invoke("preflight", json!({})).await.unwrap()["ok"], true);
    stripe.lose_events().await;
    let ada = app.saver("ada").await;
    let deposit = json!({ "amount": 500, "paymentMethod": "card", "paymentMethodId": "pm_card_visa" });
    let intent = ada.post("/vault/api/cash/deposit", deposit).await.data()["paymentIntentId"].take();
    stripe.confirm(&intent).await.expect(200);
    stripe.refund(&intent, 20_000).await;
    for (key, rupees) in [("sk_test_no_refunds", "500"), ("sk_test_local", "300")] {
        app.stack.secrets.put("StripeKeySecret", key);
        app.advance(HOUR * 2).await;
        app.settle().await;
        assert_eq!(app.again(&ada).await.rupees().await, rupees);
    }
}

#[tokio::test]
async fn an_intent_that_an_earlier_release_stopped_following_is_credited() {
    let (stripe, app) = Stripe::with(Setup::default()).await;
    let ada = app.saver("ada").await;
    stripe.lose_events().await;
    let deposit = json!({ "amount": 500, "paymentMethod": "card", "paymentMethodId": "pm_card_visa" });
    let deposit = ada.post("/vault/api/cash/deposit", deposit).await.data();
    let charge = format!("CHARGE#{}", deposit["transactionId"].as_str().unwrap());
    app.remove_attributes(&charge, "CHARGE", "abandon_at, check_at, is_followed, duePk, dueAt").await;
    stripe.confirm(&deposit["paymentIntentId"]).await.expect(200);
    app.assert_reconciled().await;
    app.settle().await;
    assert_eq!(ada.rupees().await, "500");
}
