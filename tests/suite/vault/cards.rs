use std::sync::{Arc, Mutex};

use futures::future::join_all;
use serde_json::{Value, json};

use crate::support::{
    Answer, Client, Proxy, Setup, Verdict, eventually,
    stripe::{Stripe, WEBHOOK_SECRET, signature},
    text,
};

async fn by_card(saver: &Client, card: &str) -> Answer {
    saver
        .post(
            "/vault/api/cash/deposit",
            json!({ "amount": 499.5, "paymentMethod": "card", "paymentMethodId": card }),
        )
        .await
}

async fn newest(saver: &Client) -> Value {
    saver.get("/vault/api/cash/transactions").await.data()["transactions"][0].take()
}

async fn ended(saver: &Client) -> Value {
    eventually("Stripe's event comes", async || {
        Some(newest(saver).await).filter(|deposit| deposit["status"] != "pending")
    })
    .await
}

fn succeeded(mut intent: Value) -> Value {
    intent["status"] = json!("succeeded");
    intent
}

#[tokio::test]
async fn a_card_credits_when_stripe_says_that_it_has_paid() {
    let (stripe, app) = Stripe::with(Setup::default()).await;
    let ada = app.saver("ada").await;
    let deposit = by_card(&ada, "pm_card_visa").await.data();
    let intent = stripe.intent(&deposit["paymentIntentId"]).await;
    assert_eq!(
        json!([intent["amount"], intent["currency"], intent["client_secret"], deposit["status"]]),
        json!([49950, "inr", deposit["clientSecret"], "pending"])
    );
    assert!(!app.table_dump().await.iter().any(|item| item.contains(text(&deposit["clientSecret"]))));
    app.root().await.rule("approve", &deposit).await.refused(409, "CARD_DEPOSIT");

    stripe.confirm(&intent["id"]).await.expect(200);
    let deposit = ended(&ada).await;
    assert_eq!(
        json!([deposit["status"], deposit["referenceId"], deposit["balanceAfterTransaction"]]),
        json!(["completed", intent["id"], 499.5])
    );
    app.assert_vault_books(&ada).await;
}

#[tokio::test]
async fn a_declined_or_unknown_card_credits_nothing() {
    let (stripe, app) = Stripe::with(Setup::default()).await;
    let ada = app.saver("ada").await;
    stripe
        .confirm(&by_card(&ada, "pm_card_chargeCustomerFail").await.data()["paymentIntentId"])
        .await
        .expect(402);
    assert!(text(&ended(&ada).await["failureReason"]).contains("declined"));
    by_card(&ada, "pm_unknown").await.refused(422, "CARD_REFUSED");
    assert_eq!((newest(&ada).await["status"].take(), ada.rupees().await), (json!("failed"), "0".into()));
}

#[tokio::test]
async fn repeated_and_reordered_events_credit_once() {
    let (stripe, app) = Stripe::with(Setup::default()).await;
    let ada = app.saver("ada").await;
    let intent = stripe.intent(&by_card(&ada, "").await.data()["paymentIntentId"]).await;
    app.stripe_says("payment_failed", &intent).await.expect(200);
    assert_eq!(newest(&ada).await["status"], "failed");
    let paid = succeeded(intent.clone());
    join_all((0..6).map(|_| app.stripe_says("succeeded", &paid)))
        .await
        .into_iter()
        .for_each(|answer| _ = answer.expect(200));
    for late in ["payment_failed", "canceled", "created"] {
        app.stripe_says(late, &intent).await.expect(200);
    }
    assert_eq!(
        (newest(&ada).await["status"].take(), ada.rupees().await),
        (json!("completed"), "499.5".into())
    );
}

#[tokio::test]
async fn only_a_fresh_signed_event_for_the_right_intent_and_amount_counts() {
    let (stripe, app) = Stripe::with(Setup::default()).await;
    let ada = app.saver("ada").await;
    let paid = succeeded(stripe.intent(&by_card(&ada, "").await.data()["paymentIntentId"]).await);
    for (field, value) in [
        ("amount", json!(49949)),
        ("amount_received", json!(100)),
        ("currency", json!("idr")),
        ("id", json!("pi_other")),
        ("metadata", json!({})),
        ("status", json!("processing")),
    ] {
        let mut other = paid.clone();
        other[field] = value;
        app.stripe_says("succeeded", &other).await.expect(200);
    }
    let (event, now) = (
        json!({ "type": "payment_intent.succeeded", "data": { "object": paid } }),
        app.stack.app.now().unix_secs(),
    );
    let body = event.to_string();
    for header in [
        String::new(),
        signature("whsec_other", now, &body),
        signature(WEBHOOK_SECRET, now - 400, &body),
        signature(WEBHOOK_SECRET, now, "{}"),
    ] {
        app.header("stripe-signature", &header)
            .post("/hooks/stripe", event.clone())
            .await
            .refused(400, "INVALID_SIGNATURE");
    }
    assert_eq!(ada.rupees().await, "0");

    let rolling = signature(WEBHOOK_SECRET, now, &body).replace(",v1=", ",v1=00,v0=00,v1=");
    app.header("stripe-signature", &rolling).post("/hooks/stripe", event).await.expect(200);
    assert_eq!(ada.rupees().await, "499.5");
}

#[tokio::test]
async fn a_repeat_after_a_lost_answer_asks_stripe_under_the_same_key() {
    let (api, keys) = (Proxy::default(), Arc::new(Mutex::new(Vec::new())));
    let (_stripe, app) = Stripe::with(Setup::default().through("MAYA_STRIPE_URL", &api)).await;
    let seen = keys.clone();
    api.rule(move |call| {
        let mut seen = seen.lock().unwrap();
        seen.push(call.headers["idempotency-key"].to_str().unwrap().to_owned());
        if seen.len() == 1 { Verdict::LoseAnswer } else { Verdict::Pass }
    });
    let ada = app.saver("ada").await.with_key("top-up");
    by_card(&ada, "").await.expect(503);
    let deposit = by_card(&ada, "").await.data();
    assert_eq!(by_card(&ada, "").await.data(), deposit);
    assert_eq!(*keys.lock().unwrap(), [text(&deposit["transactionId"]); 2]);
}

#[tokio::test]
async fn while_stripe_is_down_no_deposit_is_left_pending_and_staff_can_still_reject_one() {
    let api = Proxy::default();
    let (_stripe, app) = Stripe::with(Setup::default().through("MAYA_STRIPE_URL", &api)).await;
    let ada = app.saver("ada").await;
    let earlier = by_card(&ada, "").await.data();
    api.rule(|_| Verdict::LoseAnswer);
    by_card(&ada, "").await.expect(503);
    assert_eq!(newest(&ada).await["status"], "failed");
    app.root().await.rule("reject", &earlier).await.expect(200);
}

#[tokio::test]
async fn a_rejected_or_abandoned_deposit_can_no_longer_be_paid() {
    let (stripe, app) = Stripe::with(Setup::default()).await;
    let ada = app.saver("ada").await;
    let (rejected, abandoned) =
        (by_card(&ada, "pm_card_visa").await.data(), by_card(&ada, "pm_card_visa").await.data());
    app.root().await.rule("reject", &rejected).await.expect(200);
    stripe.confirm(&rejected["paymentIntentId"]).await.expect(400);
    app.advance(maya_shared::time::DAY).await;
    app.settle().await;
    stripe.confirm(&abandoned["paymentIntentId"]).await.expect(400);
    assert_eq!(newest(&*app.again(&ada).await).await["status"], "failed");
}
