use maya_shared::base::time::DAY;
use serde_json::{Value, json};

use crate::support::{MODERATOR, PASSWORD, Setup, TestApp, assert_shape, vault::registration};

const REGISTER: &str = "/vault/api/auth/register";
const PROFILE: &str = "/vault/api/auth/profile";

#[tokio::test]
async fn a_user_registers_and_signs_in_by_username_or_email_for_a_day() {
    let app = TestApp::init().await;
    let registered = app.post(REGISTER, registration("Ada")).await.expect(201);
    assert_shape(
        &registered.json["data"],
        json!({ "userId": "", "email": "", "fullName": "", "createdAt": "", "token": "" }),
    );
    let ada = app.saver_from(registered);
    let profile = ada.get(PROFILE).await.data();
    assert_shape(&profile, json!({ "userId": "", "accountCreated": "", "fullName": "" }));
    assert_eq!(
        ["username", "email", "phoneNumber", "kycStatus", "accountStatus", "balances"]
            .map(|field| &profile[field]),
        [
            json!("Ada"),
            json!("ada@example.com"),
            json!("+919876543210"),
            json!("not_submitted"),
            json!("active"),
            json!({ "INR": 0, "BTC": 0, "ETH": 0, "DOGE": 0 })
        ]
        .each_ref()
    );
    for login in [
        json!({ "username": " aDA ", "password": PASSWORD }),
        json!({ "email": "ADA@example.com", "password": PASSWORD }),
        json!({ "username": "ada@example.com", "password": PASSWORD }),
    ] {
        assert_shape(
            &app.post("/vault/api/auth/login", login).await.data(),
            json!({ "userId": "", "username": "", "token": "", "expiresAt": "" }),
        );
    }
    ada.get("/api/v1/users/profile").await.expect(200);
    app.log_in("ada@example.com", PASSWORD).await.denied(403, "EMAIL_NOT_VERIFIED");
    app.advance(DAY).await;
    ada.get(PROFILE).await.refused(401, "INVALID_TOKEN");
}

#[tokio::test]
async fn registration_names_what_is_wrong_or_taken() {
    let app = TestApp::init().await;
    app.saver("ada").await;
    let with = async |field: &str, value: Value| {
        let mut body = registration("ben");
        body[field] = value;
        app.post(REGISTER, body).await
    };
    with("username", json!("ADA")).await.refused(409, "USERNAME_TAKEN");
    with("email", json!("Ada@example.com")).await.refused(409, "EMAIL_TAKEN");
    let an_id = format!("usr_{}", "0".repeat(32));
    for (field, value) in [
        ("username", "b"),
        ("username", "b\u{435}n"),
        ("username", &an_id),
        ("password", "short"),
        ("phoneNumber", ""),
        ("email", "ben"),
    ] {
        assert!(
            with(field, json!(value)).await.refused(400, "INVALID_FIELD")["details"][field].is_string(),
            "{value}"
        );
    }
    let races = (0..6).map(|index| with("email", json!(format!("ben{index}@example.com"))));
    assert_eq!(
        futures::future::join_all(races).await.iter().filter(|answer| answer.status == 201).count(),
        1
    );
}

#[tokio::test]
async fn wrong_passwords_count_against_the_account_under_either_name() {
    let app = TestApp::init().await;
    app.saver("ada").await;
    let wrong = async |name: &str| {
        app.post("/vault/api/auth/login", json!({ "username": name, "password": "not the one" })).await
    };
    assert_eq!(
        wrong("nobody").await.refused(401, "INVALID_CREDENTIALS"),
        wrong("ada").await.refused(401, "INVALID_CREDENTIALS")
    );
    app.post("/vault/api/auth/login", json!({ "password": PASSWORD })).await.refused(400, "INVALID_FIELD");
    for name in ["ADA", "ada@example.com", "ada", "ada@example.com"] {
        wrong(name).await.expect(401);
    }
    app.vault_login("ada").await.expect(429);
}

#[tokio::test]
async fn a_profile_changes_with_its_password_or_not_at_all() {
    let app = TestApp::init().await;
    let ada = app.saver("ada").await;
    let changed =
        ada.patch(PROFILE, json!({ "address": "1 MG Road\nPune", "fullName": "आरव शर्मा" })).await.data();
    assert_eq!(
        (&changed["address"], &changed["fullName"], &changed["phoneNumber"]),
        (&json!("1 MG Road\nPune"), &json!("आरव शर्मा"), &json!("+919876543210"))
    );

    ada.patch(PROFILE, json!({ "password": "a new password" })).await.refused(400, "INVALID_FIELD");
    let change =
        |current| json!({ "fullName": "Ada", "password": "a new password", "currentPassword": current });
    ada.patch(PROFILE, change("not the one")).await.refused(400, "INVALID_CREDENTIALS");
    assert_eq!(ada.get(PROFILE).await.data()["fullName"], "आरव शर्मा");
    assert_eq!(ada.patch(PROFILE, change(PASSWORD)).await.data()["fullName"], "Ada");
    ada.get(PROFILE).await.expect(401);
    app.vault_login("ada").await.expect(401);
}

#[tokio::test]
async fn staff_sign_in_with_their_second_factor_and_nobody_else_does() {
    let app = TestApp::init().await;
    let login = async |name: &str, code: Value| {
        app.post(
            "/vault/api/admin/login",
            json!({ "username": name, "password": PASSWORD, "twoFactorCode": code }),
        )
        .await
    };
    app.saver("ada").await;
    login("ada", Value::Null).await.refused(401, "ROLE_REQUIRED");
    let admin = app.get("/_local/info").await.json["admin"].take();
    let session = app
        .post(
            "/vault/api/admin/login",
            json!({ "username": admin["username"], "password": admin["password"] }),
        )
        .await
        .data();
    assert_shape(&session, json!({ "adminId": "", "username": "", "token": "", "expiresAt": "" }));
    assert_eq!(session["role"], "super_admin");

    let moderator = app.staff("mo", MODERATOR).await;
    let (secret, _) = app.enrol(&moderator).await;
    login(&moderator.email, Value::Null).await.refused(401, "TWO_FACTOR_REQUIRED");
    app.vault_login(&moderator.email).await.refused(401, "TWO_FACTOR_REQUIRED");
    assert_eq!(login(&moderator.email, json!(app.totp(&secret, 0))).await.data()["role"], "moderator");
}

#[tokio::test]
async fn each_kind_of_route_has_the_contracts_rate_limit() {
    let app = Setup::default().set("MAYA_RATE_LIMITS", "on").start().await;
    app.start_of_day().await;
    let limits = [
        ("auth/profile", "60"),
        ("users/me", "60"),
        ("cash/transactions", "60"),
        ("admin/users", "120"),
        ("reports/api-docs", "10"),
        ("reports/jobs/x", "60"),
        ("admin/login", "5"),
    ];
    for (path, limit) in limits {
        assert_eq!(app.get(&format!("/vault/api/{path}")).await.header("x-ratelimit-limit"), limit, "{path}");
    }
    for status in [400, 400, 400, 400, 429] {
        app.post(REGISTER, Value::Null).await.expect(status);
    }
}

#[tokio::test]
async fn the_vault_can_be_switched_off() {
    let app = Setup::default().set("MAYA_ENABLE_VAULT", "false").start().await;
    app.post(REGISTER, registration("ada")).await.refused(404, "NOT_FOUND");
    app.settle().await;
    assert!(!app.table_dump().await.iter().any(|item| item.contains("RATES")));
    app.get("/api/v1/health").await.expect(200);
}
