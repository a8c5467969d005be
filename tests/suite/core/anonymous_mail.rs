//! The caps on mail that needs no sign-in.

use maya_shared::base::time::DAY;
use serde_json::json;

use crate::support::{PASSWORD, Setup, TestApp};

async fn capped(caps: &str) -> TestApp {
    let limits = format!("wallet-auth=999/60,vault-auth=999/60,wallet-admin=999/60,{caps}");
    let app = Setup::default().set("MAYA_RATE_LIMITS", &limits).start().await;
    app.start_of_day().await;
    app
}

async fn gets_a_code(app: &TestApp, email: &str) -> bool {
    let before = app.mail(email).await.len();
    app.post("/api/auth/code", json!({ "email": email })).await.expect(200);
    app.mail(email).await.len() > before
}

#[tokio::test]
async fn registration_stops_at_the_cap_for_its_source_and_at_the_cap_for_everyone() {
    for cap in ["stranger-mail-source=3/86400", "stranger-mail=3/86400"] {
        let app = capped(cap).await;
        for number in 0..3 {
            app.sign_up(&format!("new{number}@example.com"), PASSWORD).await.expect(201);
            app.sign_up("new0@example.com", PASSWORD).await.expect(409);
        }
        assert!(
            !app.sign_up("late@example.com", PASSWORD).await.expect(429).header("retry-after").is_empty()
        );
        let vault = json!({ "email": "late@example.com", "password": PASSWORD, "username": "late", "fullName": "Late", "phoneNumber": "+919876543210" });
        app.post("/vault/api/auth/register", vault).await.expect(429);
        assert!(
            app.mail("late@example.com").await.is_empty()
                && app.alerts().await.contains(&"CAPPED_MAIL".into())
        );

        app.advance(DAY).await;
        app.sign_up("late@example.com", PASSWORD).await.expect(201);
    }
}

#[tokio::test]
async fn a_stranger_gets_only_so_many_codes_and_the_answer_does_not_show_it() {
    let app = capped("stranger-mail-recipient=2/86400").await;
    for is_sent in [true, true, false] {
        assert_eq!(gets_a_code(&app, "stranger@example.com").await, is_sent);
    }
    assert!(gets_a_code(&app, "another@example.com").await);
}

#[tokio::test]
async fn a_flood_locks_out_neither_users_nor_those_who_were_paid() {
    let app = capped("stranger-mail=2/86400").await;
    let (ada, ben) = (app.funded_user("Ada", "10").await, app.account("ben").await);
    let unverified = app.unverified_user("cy@example.com").await;
    ada.pay("paid@example.com", "1").await.expect(200);
    for (number, is_sent) in [true, false, false].into_iter().enumerate() {
        assert_eq!(gets_a_code(&app, &format!("flood{number}@example.com")).await, is_sent);
    }

    for email in [&ada.email, &unverified.email, "paid@example.com"] {
        assert!(gets_a_code(&app, email).await, "{email}");
    }
    app.reset(&app.reset_token(&ben.email).await, "Another-pass-42!").await.expect(200);
}

#[tokio::test]
async fn one_source_cannot_mail_unverified_users_or_those_who_were_paid_without_end() {
    let app = capped("known-mail-source=2/86400").await;
    let (ada, unverified) = (app.funded_user("Ada", "10").await, app.unverified_user("cy@example.com").await);
    ada.pay("paid@example.com", "1").await.expect(200);
    for is_sent in [true, false] {
        assert_eq!(gets_a_code(&app, "paid@example.com").await, is_sent);
        assert_eq!(gets_a_code(&app, &unverified.email).await, is_sent);
    }
    assert!(gets_a_code(&app, &ada.email).await);
}

#[tokio::test]
async fn registering_someone_elses_address_does_not_buy_unlimited_notices_to_it() {
    let app = capped("unverified-mail=2/86400").await;
    let mallory = app.unverified_user("victim@example.com").await;
    let before = app.mail(&mallory.email).await.len();
    for _ in 0..4 {
        app.faucet(mallory.address, "1").await;
    }
    app.settle().await;
    assert_eq!(app.mail(&mallory.email).await.len(), before + 2);
}
