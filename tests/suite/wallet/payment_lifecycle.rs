use maya_shared::base::{
    money::Usdc,
    time::{DAY, HOUR},
};
use serde_json::{Value, json};

use crate::support::{Answer, Client, Setup, TestApp, chain, text, usdc};

const BEN: &str = "ben@example.com";

async fn resend(client: &Client, payment: &Value) -> Answer {
    client.post(&format!("/api/payments/{}/resend", text(&payment["id"])), Value::Null).await
}

#[tokio::test]
async fn cancelling_three_times_returns_the_money_once() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    let payment = ada.pay(BEN, "25").await.data();
    ben.cancel(&payment).await.refused(404, "NOT_FOUND");

    assert_eq!(ada.with_key("first").cancel(&payment).await.data()["status"], "CANCELLED");
    for key in ["second", "third"] {
        ada.with_key(key).cancel(&payment).await.refused(409, "PAYMENT_CANCELLED");
    }
    ben.claim(&payment).await.refused(409, "PAYMENT_CANCELLED");
    resend(&ada, &payment).await.refused(409, "PAYMENT_CANCELLED");
    assert_eq!((ada.funds().await, ada.used_today().await), ((usdc("100"), Usdc::ZERO), Usdc::ZERO));
    assert_eq!(
        app.subjects(BEN).await,
        ["Ada (ada@example.com) sent you 25.00 USDC", "A payment of 25.00 USDC was cancelled"]
    );
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn resending_repeats_the_link_within_limits() {
    let app = TestApp::init().await;
    let mut ada = app.funded_user("Ada", "100").await;
    let payment = ada.pay(BEN, "25").await.data();
    resend(&*app.user("Cy").await, &payment).await.refused(404, "NOT_FOUND");

    for _ in 0..4 {
        assert_eq!(resend(&ada, &payment).await.data(), payment);
        resend(&ada, &payment).await.refused(429, "RATE_LIMIT_EXCEEDED");
        app.later(HOUR, [&mut ada]).await;
    }
    resend(&ada, &payment).await.expect(200);
    resend(&ada, &payment).await.refused(409, "RESEND_LIMIT");
    let mail = app.mail(BEN).await;
    assert!(
        mail.len() == 6 && mail.iter().all(|each| text(&each["text"]).contains(text(&payment["claimUrl"])))
    );
}

#[tokio::test]
async fn an_unclaimed_payment_gets_one_reminder_and_then_expires_without_gas() {
    let app = TestApp::init().await;
    let (mut ada, mut ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    let payment = ada.pay(BEN, "25").await.data();
    app.advance(DAY * 14).await;
    app.settle().await;
    assert_eq!(app.mail(BEN).await.len(), 1);
    for _ in 0..2 {
        app.advance(DAY).await;
        app.settle().await;
        assert_eq!(app.subjects(BEN).await[1..], ["Reminder: 25.00 USDC is waiting for you"]);
    }
    assert!(text(&app.mail(BEN).await[1]["text"]).contains(text(&payment["claimUrl"])));

    app.later(DAY * 14, [&mut ada, &mut ben]).await;
    assert_eq!(app.look_up(&payment).await["status"], "EXPIRED", "before any job has run");
    ben.claim(&payment).await.refused(409, "PAYMENT_EXPIRED");
    ada.cancel(&payment).await.refused(409, "PAYMENT_EXPIRED");
    app.settle().await;
    assert_eq!(app.subjects(&ada.email).await[1..], ["Your payment of 25.00 USDC expired"]);
    assert_eq!(ada.funds().await, (usdc("100"), Usdc::ZERO));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn expiry_gives_the_limit_back() {
    let app = TestApp::init().await;
    let now = app.stack.app.now();
    app.advance(now.day().month().end().since(now) + HOUR).await;
    let mut ada = app.funded_user("Ada", "100").await;
    ada.post("/api/payments/send", json!({ "recipientEmail": BEN, "amount": "25", "expirationDays": 1 }))
        .await
        .expect(200);
    app.later(DAY, [&mut ada]).await;
    app.settle().await;
    assert_eq!(ada.get("/api/users/limits").await.data()["monthlyUsed"], "0.00");
}

#[tokio::test]
async fn a_claim_that_is_under_way_outlasts_the_deadline_and_cannot_be_cancelled() {
    let app = Setup::default().without_workers().start().await;
    let (mut ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    let payment = ada.pay(BEN, "25").await.data();
    ben.without_waiting().claim(&payment).await.expect(200);
    ada.cancel(&payment).await.refused(409, "PAYMENT_PENDING");

    app.later(DAY * 31, [&mut ada]).await;
    app.settle().await;
    app.deliver("chain-worker", &app.take_messages("MAYA_CHAIN_QUEUE_URL").await).await;
    assert_eq!(
        (&app.look_up(&payment).await["status"], chain::balance(ben.address).await),
        (&json!("CLAIMED"), usdc("25"))
    );
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn claim_cancel_and_expiry_racing_have_one_winner() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    // A scheduler whose clock is past every deadline, beside an API whose clock is not.
    struct Tomorrow;
    impl maya_shared::base::time::Clock for Tomorrow {
        fn now(&self) -> maya_shared::base::time::Timestamp {
            maya_shared::base::time::SystemClock.now() + DAY * 31
        }
    }
    let scheduler = maya_shared::App::new(&app.stack.env, std::sync::Arc::new(Tomorrow), None).unwrap();
    scheduler.core().load_keys().await.unwrap();

    let mut claimed = Usdc::ZERO;
    for round in 0..12_u64 {
        let payment = ada.pay(BEN, "1").await.data();
        let after = async |turn: u64| {
            tokio::time::sleep(std::time::Duration::from_millis((round + turn) % 3 * round * 8)).await
        };
        let (claim, cancel, _) = tokio::join!(
            async {
                after(0).await;
                ben.without_waiting().claim(&payment).await
            },
            async {
                after(1).await;
                ada.cancel(&payment).await
            },
            async {
                after(2).await;
                scheduler.email_payments().remind_or_expire(None).await.unwrap()
            },
        );
        app.settle().await;
        let expected = match text(&app.look_up(&payment).await["status"]) {
            "CLAIMED" => (200, 409),
            "CANCELLED" => (409, 200),
            "EXPIRED" => (409, 409),
            other => panic!("the payment is {other}"),
        };
        assert_eq!((claim.status, cancel.status), expected);
        claimed = claimed + if claim.status == 200 { usdc("1") } else { Usdc::ZERO };
    }
    assert_eq!((ben.funds().await.0, ada.funds().await.1), (claimed, Usdc::ZERO));
    app.assert_books(&ada).await;
    app.assert_books(&ben).await;
}
