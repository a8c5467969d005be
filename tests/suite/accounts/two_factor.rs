use futures::future::join_all;
use maya_shared::base::time::MINUTE;
use serde_json::{Value, json};

use crate::support::{ADMIN, Answer, PASSWORD, TestApp, text};

const ADA: &str = "ada@example.com";

async fn log_in(app: &TestApp, code: impl Into<Value>) -> Answer {
    app.post("/api/v1/auth/login", json!({ "email": ADA, "password": PASSWORD, "totpToken": code.into() }))
        .await
}

#[tokio::test]
async fn it_counts_only_once_a_code_has_been_shown() {
    let app = TestApp::init().await;
    let ada = app.account("ada").await;
    let verify = |token: String| ada.post("/api/v1/users/2fa/verify", json!({ "token": token }));
    verify("123456".into()).await.denied(400, "TWO_FACTOR_NOT_SET_UP");
    let secret = ada.post("/api/v1/users/2fa/setup", Value::Null).await.json["secret"].take();
    verify(app.totp(&secret, 5)).await.denied(400, "INVALID_TWO_FACTOR_CODE");
    log_in(&app, Value::Null).await.expect(200);

    let recovery_code = verify(app.totp(&secret, 0)).await.expect(200).json["recovery_codes"][0].take();
    log_in(&app, Value::Null).await.denied(401, "TWO_FACTOR_REQUIRED");
    ada.post("/api/v1/users/2fa/setup", Value::Null).await.denied(409, "TWO_FACTOR_ENABLED");
    let dump = app.table_dump().await.concat();
    assert!(!dump.contains(text(&secret)) && !dump.contains(&text(&recovery_code).replace('-', "")));
}

#[tokio::test]
async fn one_code_opens_one_session_even_when_sent_at_once() {
    let app = TestApp::init().await;
    let (secret, recovery_codes) = app.enrol(&*app.account("ada").await).await;
    for code in [json!(app.totp(&secret, 0)), recovery_codes[3].clone()] {
        let answers = join_all((0..3).map(|_| log_in(&app, code.clone()))).await;
        assert_eq!(answers.iter().filter(|answer| answer.status == 200).count(), 1);
    }
    log_in(&app, app.totp(&secret, -3)).await.denied(401, "INVALID_TWO_FACTOR_CODE");
    log_in(&app, app.totp(&secret, 1)).await.expect(200);
}

#[tokio::test]
async fn every_way_in_asks_for_the_code_and_a_reset_does_not_lift_it() {
    let app = TestApp::init().await;
    app.staff("ada", ADMIN).await;
    let (_, mut codes) = app.enrol(&*app.user("Ada").await).await;
    app.reset(&app.reset_token(ADA).await, PASSWORD).await.expect(200);
    app.post("/api/auth/code", json!({ "email": ADA })).await.expect(200);
    let (google, second) = (
        app.web3auth(ADA, Value::Null).await,
        app.web3auth(ADA, json!({ "groupedAuthConnectionId": "web3auth-auth0-email-passwordless-sapphire" }))
            .await,
    );

    let ways = [
        ("/api/v1/auth/login", json!({ "email": ADA, "password": PASSWORD })),
        ("/api/admin/auth/login", json!({ "email": ADA, "password": PASSWORD })),
        ("/api/auth/login", json!({ "email": ADA, "web3AuthToken": google["token"] })),
        ("/api/auth/code/verify", json!({ "email": ADA, "code": app.newest_code(ADA).await })),
        (
            "/api/auth/register",
            json!({ "email": ADA, "fullName": "A", "web3AuthToken": second["token"], "web3AuthPublicKey": second["publicKey"] }),
        ),
    ];
    for (path, mut body) in ways {
        let without = app.post(path, body.clone()).await.text;
        assert!(
            !without.contains("eyJ")
                && (without.contains("TWO_FACTOR_REQUIRED") || without.contains("requiresTwoFactor")),
            "{without}"
        );
        body["twoFactorCode"] = codes.pop().unwrap();
        assert!(app.post(path, body).await.text.contains("eyJ"), "{path}");
    }
}

#[tokio::test]
async fn wrong_codes_slow_the_account_down_and_a_right_password_does_not_help() {
    let app = TestApp::init().await;
    let (secret, _) = app.enrol(&*app.account("ada").await).await;
    for _ in 0..5 {
        log_in(&app, app.totp(&secret, 9)).await.expect(401);
    }
    log_in(&app, app.totp(&secret, 0)).await.denied(429, "RATE_LIMIT_EXCEEDED");
    app.advance(MINUTE).await;
    log_in(&app, app.totp(&secret, 0)).await.expect(200);
}

#[tokio::test]
async fn turning_it_off_takes_a_code_or_an_admin() {
    let app = TestApp::init().await;
    let (ada, root) = (app.account("ada").await, app.root().await);
    let (secret, _) = app.enrol(&ada).await;
    ada.post("/api/v1/users/2fa/disable", json!({ "token": app.totp(&secret, 9) })).await.expect(400);
    ada.post("/api/v1/users/2fa/disable", json!({ "token": app.totp(&secret, 0) })).await.expect(200);
    log_in(&app, Value::Null).await.expect(200);

    app.enrol(&ada).await;
    root.post("/api/v1/admin/users/reset-2fa", json!({ "user_id": root.number })).await.expect(403);
    root.post("/api/v1/admin/users/reset-2fa", json!({ "user_id": ada.number })).await.expect(200);
    ada.get("/api/v1/users/profile").await.expect(401);
    let ada = app.account_from(log_in(&app, Value::Null).await);
    app.advance(MINUTE * 31).await;
    ada.post("/api/v1/users/2fa/setup", Value::Null).await.denied(403, "SIGN_IN_AGAIN");
}
