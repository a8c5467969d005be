use base64::{Engine, prelude::BASE64_STANDARD};
use maya_shared::base::time::{HOUR, MINUTE};
use serde_json::{Value, json};

use crate::support::{ADMIN, Answer, MODERATOR, PASSWORD, Setup, TestApp, assert_shape, text};

async fn log_in(app: &TestApp, email: &str, code: impl Into<Value>) -> Answer {
    app.post(
        "/api/admin/auth/login",
        json!({ "email": email, "password": PASSWORD, "totpToken": code.into() }),
    )
    .await
}

fn read_qr_code(data_url: &Value) -> String {
    let png = BASE64_STANDARD.decode(text(data_url).strip_prefix("data:image/png;base64,").unwrap()).unwrap();
    crate::support::browser::read_qr_code(&png)
}

#[tokio::test]
async fn only_staff_sign_in_and_their_token_lasts_eight_hours() {
    let app = TestApp::init().await;
    log_in(&app, &app.account("ada").await.email, Value::Null).await.refused(403, "ROLE_REQUIRED");
    log_in(&app, "nobody@example.com", Value::Null).await.refused(401, "INVALID_CREDENTIALS");

    let data = log_in(&app, &app.staff("mod", MODERATOR).await.email, Value::Null).await.data();
    assert_eq!(
        (&data["admin"]["role"], &data["admin"]["permissions"]),
        (&json!("MODERATOR"), &json!(["USER_READ", "TRANSACTION_READ", "ANALYTICS_VIEW"]))
    );
    let me = app.bearer(&data["token"]).get("/api/admin/auth/me").await.data();
    assert_shape(
        &me,
        json!({ "id": "", "email": "", "fullName": "", "twoFactorEnabled": true, "isActive": true, "createdAt": "", "lastLoginAt": "" }),
    );
    assert_eq!(app.root().await.get("/api/admin/auth/me").await.data()["role"], "SUPER_ADMIN");
    app.advance(HOUR * 8).await;
    app.bearer(&data["token"]).get("/api/admin/auth/me").await.expect(401);
}

#[tokio::test]
async fn the_qr_code_holds_the_secret_and_login_then_asks_for_a_code() {
    let app = TestApp::init().await;
    let admin = app.staff("admin", ADMIN).await;
    let setup = admin.post("/api/admin/auth/2fa/setup", Value::Null).await.data();
    let (url, secret) = (read_qr_code(&setup["qrCode"]), &setup["secret"]);
    assert!(
        url.starts_with("otpauth://totp/Maya:admin%40example.com?")
            && url.contains(&format!("secret={}", text(secret))),
        "{url}"
    );
    assert_eq!(text(&setup["manualEntryKey"]).replace(' ', ""), text(secret));

    let enabled =
        admin.post("/api/admin/auth/2fa/verify", json!({ "token": app.totp(secret, 0) })).await.data();
    assert_eq!(
        (&enabled["twoFactorEnabled"], enabled["recoveryCodes"].as_array().unwrap().len()),
        (&json!(true), 10)
    );
    assert_eq!(
        log_in(&app, &admin.email, Value::Null).await.data(),
        json!({ "requiresTwoFactor": true, "adminId": admin.uid })
    );

    app.advance(MINUTE).await;
    let code = app.totp(secret, 0);
    assert_eq!(log_in(&app, &admin.email, code.clone()).await.data()["admin"]["twoFactorEnabled"], true);
    log_in(&app, &admin.email, code).await.refused(401, "INVALID_TWO_FACTOR_CODE");
}

#[tokio::test]
async fn when_it_is_compulsory_only_a_session_that_passed_it_can_work() {
    let app = Setup::default().set("MAYA_REQUIRE_STAFF_2FA", "true").start().await;
    let admin = app.get("/_local/info").await.json["admin"].take();
    let login = app
        .post("/api/admin/auth/login", json!({ "email": admin["email"], "password": admin["password"] }))
        .await
        .data();
    let (root, older) = (app.bearer(&login["token"]), app.root().await);
    assert_eq!(login["requiresTwoFactorSetup"], true);
    root.get("/api/admin/users").await.refused(403, "TWO_FACTOR_REQUIRED");
    root.get("/api/v1/admin/roles").await.denied(403, "TWO_FACTOR_REQUIRED");
    root.get("/api/admin/auth/me").await.expect(200);

    let (_, codes) = app.enrol(&root).await;
    root.get("/api/admin/users").await.expect(200);
    older.get("/api/admin/users").await.refused(403, "TWO_FACTOR_REQUIRED");
    root.post("/api/v1/users/2fa/disable", json!({ "token": codes[0] })).await.expect(200);
    root.get("/api/admin/users").await.refused(403, "TWO_FACTOR_REQUIRED");
}
