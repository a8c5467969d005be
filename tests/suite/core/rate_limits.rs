use futures::future::join_all;
use maya_shared::base::time::MINUTE;
use serde_json::json;

use crate::support::{Setup, text};

#[tokio::test]
async fn auth_routes_allow_ten_requests_in_fifteen_minutes_whatever_the_caller_says_its_address_is() {
    let app = Setup::default().set("MAYA_RATE_LIMITS", "on").start().await;
    app.start_of_day().await;
    let resets_at = (app.stack.app.now().day().start() + MINUTE * 15).unix_secs().to_string();
    for used in 1..=10 {
        let answer = app
            .header("x-forwarded-for", &format!("198.51.100.{used}"))
            .post("/api/auth/login", json!({}))
            .await
            .expect(400);
        let headers =
            ["limit", "remaining", "reset"].map(|name| answer.header(&format!("x-ratelimit-{name}")));
        assert_eq!(headers, ["10", &(10 - used).to_string(), &resets_at]);
    }
    let answer = app.post("/api/auth/register", json!({})).await;
    let retry_after: u64 = answer.header("retry-after").parse().unwrap();
    let error = answer.refused(429, "RATE_LIMIT_EXCEEDED");
    assert_eq!(
        (&error["code"], &error["details"]["retryAfter"]),
        (&json!("RATE_LIMIT_EXCEEDED"), &json!(retry_after))
    );
    assert!(
        retry_after <= 900 && text(&error["message"]).starts_with("Too many requests. Please try again in 1")
    );
    assert_eq!(app.get("/api/users/profile").await.expect(401).header("x-ratelimit-limit"), "100");

    app.advance(MINUTE * 15).await;
    app.post("/api/auth/login", json!({})).await.expect(400);
}

#[tokio::test]
async fn a_configured_limit_is_shared_by_all_functions_and_holds_under_concurrency() {
    let app = Setup::default().set("MAYA_RATE_LIMITS", "wallet=7/3600").start().await;
    app.start_of_day().await;
    let paths = ["/api/users/profile", "/api/wallets/account", "/api/payments/sent"];
    let answers = join_all(paths.iter().cycle().take(20).map(|path| app.get(path))).await;
    assert_eq!(answers.iter().filter(|answer| answer.status != 429).count(), 7);
}

#[tokio::test]
async fn cancelling_does_not_buy_a_sender_more_mail() {
    let app = Setup::default().set("MAYA_RATE_LIMITS", "email-payments=2/86400").start().await;
    app.start_of_day().await;
    let ada = app.funded_user("Ada", "10").await;
    for _ in 0..2 {
        ada.cancel(&ada.pay("ben@example.com", "0.01").await.data()).await.expect(200);
    }
    ada.pay("ben@example.com", "0.01").await.refused(429, "RATE_LIMIT_EXCEEDED");
}
