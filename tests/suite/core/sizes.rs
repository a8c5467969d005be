//! Each stated limit on input: taken at the limit, and refused with its cause just over and far over.

use serde_json::json;

use crate::support::{Answer, PASSWORD, TestApp, prizes::API};

async fn holds(limit: usize, far_over: usize, cause: &str, ask: impl AsyncFn(usize) -> Answer) {
    let at_the_limit = ask(limit).await;
    assert!(matches!(at_the_limit.status, 200 | 201), "{cause} at {limit}: {}", at_the_limit.text);
    refuses_past(limit, far_over, cause, ask).await;
}

async fn refuses_past(limit: usize, far_over: usize, cause: &str, ask: impl AsyncFn(usize) -> Answer) {
    for size in [limit + 1, far_over] {
        let Answer { status, text, .. } = ask(size).await;
        assert!(matches!(status, 400 | 413) && text.contains(cause), "{cause} at {size}: {status} {text}");
    }
}

#[tokio::test]
async fn text_is_limited_by_characters() {
    let app = TestApp::init().await;
    let (asha, ravi) = (app.funded_saver("asha", 100).await, app.saver("ravi").await);
    let (ada, letters) = (app.user("Ada").await, |count| "न".repeat(count));
    holds(100, 80_000, "fullName", async |n| {
        ada.put("/api/users/profile", json!({ "fullName": letters(n) })).await
    })
    .await;
    holds(256, 80_000, "password", async |n| app.sign_up("ben@example.com", &letters(n)).await).await;
    holds(500, 80_000, "description", async |n| {
        let body = json!({ "amount": 1, "currency": "INR", "description": letters(n) });
        asha.post(&format!("/vault/api/users/transfer/{}", ravi.name), body).await
    })
    .await;
    holds(254, 200_000, "email", async |n| {
        let labels = "abcdefghi.".repeat(20);
        app.sign_up(&format!("{}@{labels}com", "a".repeat(n - 204)), PASSWORD).await
    })
    .await;
    holds(255, 8000, "Idempotency-Key", async |n| asha.with_key(&"k".repeat(n)).deposit(100).await).await;
    // No real token is that long, so one at the limit gets only as far as the check of its signature.
    let refresh = async |n| app.post("/api/auth/refresh", json!({ "refreshToken": "t".repeat(n) })).await;
    refresh(8192).await.refused(401, "INVALID_TOKEN");
    refuses_past(8192, 200_000, "refreshToken", refresh).await;
}

#[tokio::test]
async fn numbers_have_ceilings() {
    let app = TestApp::init().await;
    let (ada, shop) = (app.user("Ada").await, app.merchant("shop").await);
    holds(100, usize::MAX, "limit", async |n| ada.get(&format!("/api/transactions/history?limit={n}")).await)
        .await;
    holds(1_000_000_000_000, usize::MAX, "amount", async |n| ada.deposit(n as u64).await).await;
    holds(86_400, usize::MAX, "expiresInSec", async |n| {
        shop.post("/upi/api/orders", json!({ "amount": 1, "vpa": "a@b", "expiresInSec": n })).await
    })
    .await;
    holds(10 << 20, 1 << 30, "10MB", async |n| {
        ada.post(&format!("{API}/kyc/uploads"), json!({ "content_type": "image/png", "size": n })).await
    })
    .await;
}

/// Far over is near the 6 MB that Lambda hands a function.
#[tokio::test]
async fn bodies_and_statements_are_limited() {
    let app = TestApp::init().await;
    let shop = app.merchant("shop").await;
    holds(256 << 10, 5 << 20, "256 KB", async |n| {
        let body = r#"{"amount": 1, "vpa": "a@b"}"#;
        shop.request(reqwest::Method::POST, "/upi/api/orders", body.to_owned() + &" ".repeat(n - body.len()))
            .await
    })
    .await;
    holds(10_000, 1_000_000, "10000 rows", async |n| {
        shop.reconcile("", format!("UTR,Amount\n{}", "1,1\n".repeat(n))).await
    })
    .await;
    holds(4 << 20, 5 << 20, "4096 KB", async |n| {
        let start = "UTR,Amount,Remark\n412345678901,1,";
        shop.reconcile("", start.to_owned() + &"x".repeat(n - start.len())).await
    })
    .await;
}
