use futures::future::join_all;
use maya_shared::base::time::DAY;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{PASSWORD, Proxy, Setup, TestApp, Verdict, assert_shape};

const ADA: &str = "ada@example.com";

#[tokio::test]
async fn a_user_registers_verifies_and_signs_in() {
    let app = TestApp::init().await;
    let body = json!({ "email": " Ada@Example.com ", "password": PASSWORD, "first_name": "Ada Ngozi", "last_name": "van Okafor" });
    let registered = app.post("/api/v1/auth/register", body).await.expect(201).json;
    assert_eq!(
        registered["message"],
        "Registration successful. Please check your email to verify your account."
    );
    assert!(registered["user"]["id"].as_i64().is_some_and(|id| (1..=i64::from(i32::MAX)).contains(&id)));
    assert_eq!(
        app.log_in(ADA, PASSWORD).await.denied(403, "EMAIL_NOT_VERIFIED"),
        "Email verification required"
    );
    app.log_in(ADA, "wrong password").await.denied(401, "INVALID_CREDENTIALS");

    let token = app.newest_token(ADA).await;
    let mut answers = join_all((0..3).map(|_| app.verify(&token))).await;
    answers.sort_by_key(|answer| answer.status);
    assert_eq!(answers.remove(0).json, json!({ "message": "Email verified successfully" }));
    answers.into_iter().for_each(|answer| _ = answer.denied(400, "INVALID_TOKEN"));

    let login = app.log_in(ADA, PASSWORD).await;
    for field in ["id", "uid", "email", "first_name", "last_name"] {
        assert_eq!(login.json["user"][field], registered["user"][field]);
    }
    let ada = app.account_from(login);
    let profile = ada.get("/api/v1/users/profile").await.expect(200).json;
    assert_shape(
        &profile,
        json!({
            "id": 0, "email": "", "email_verified": true, "email_verified_at": "", "is_active": true, "last_login_at": "", "created_at": "",
            "roles": [{ "id": 0, "name": "", "description": "" }],
        }),
    );
    assert_eq!(
        [&profile["first_name"], &profile["last_name"], &profile["roles"][0]["name"]],
        ["Ada Ngozi", "van Okafor", "user"]
    );
    assert_eq!(ada.get("/api/users/profile").await.data()["fullName"], "Ada Ngozi van Okafor");
    assert_eq!(ada.get("/api/wallets/account").await.data()["balance"], "0.00");
}

#[tokio::test]
async fn a_wrong_registration_gets_the_contracts_code_and_text() {
    let app = TestApp::init().await;
    assert_eq!(app.sign_up("ada", PASSWORD).await.denied(400, "INVALID_EMAIL"), "Email format is invalid");
    assert_eq!(
        app.sign_up(ADA, "1234567").await.denied(400, "PASSWORD_TOO_SHORT"),
        "Password must be at least 8 characters"
    );
    app.sign_up(ADA, &"x".repeat(257)).await.denied(400, "INVALID_FIELD");
    let missing = app
        .post("/api/v1/auth/register", json!({ "email": ADA, "password": PASSWORD, "first_name": "Ada" }))
        .await;
    assert_eq!(missing.json["details"], json!({ "last_name": "last_name is required" }));
    missing.denied(400, "REQUIRED_FIELD");

    app.user("Ben").await;
    app.sign_up("BEN@example.com", PASSWORD).await.denied(409, "EMAIL_TAKEN");
}

#[tokio::test]
async fn a_verification_link_lasts_a_day_and_can_be_sent_again() {
    let app = TestApp::init().await;
    app.sign_up(ADA, PASSWORD).await.expect(201);
    let token = app.newest_token(ADA).await;
    app.reset(&token, "another password").await.denied(400, "INVALID_TOKEN");
    app.advance(DAY).await;
    app.verify(&token).await.denied(400, "INVALID_TOKEN");

    let resend = || app.post("/api/v1/auth/verify-email/resend", json!({ "email": ADA }));
    resend().await.expect(200);
    app.verify(&app.newest_token(ADA).await).await.expect(200);
    resend().await.expect(200);
    assert_eq!(app.mail(ADA).await.len(), 2, "a verified address is not asked again");
}

#[tokio::test]
async fn the_mailed_link_verifies_only_for_whoever_registered() {
    let app = TestApp::init().await;
    app.sign_up(ADA, PASSWORD).await.expect(201);
    let (page, browser) = (app.newest_link(ADA).await.replace(&app.stack.url, ""), &app);
    assert!(browser.get(&page).await.expect(200).text.contains("current-password"));

    let guess = crate::support::tab::Tab::new(&app).submit(&page, &page, &[("password", "a guess")]).await;
    assert_eq!(guess.says("That is not the password").status, 401);
    app.log_in(ADA, PASSWORD).await.denied(403, "EMAIL_NOT_VERIFIED");
    assert!(
        browser
            .request(Method::POST, &page, "password=correct+horse")
            .await
            .expect(200)
            .text
            .contains("is verified")
    );
    app.log_in(ADA, PASSWORD).await.expect(200);
}

#[tokio::test]
async fn the_owner_of_an_address_voids_an_unverified_password_and_its_links() {
    let app = TestApp::init().await;
    app.sign_up(ADA, PASSWORD).await.expect(201);
    let token = app.newest_token(ADA).await;
    app.user("Ada").await;
    app.verify(&token).await.denied(400, "INVALID_TOKEN");
    app.log_in(ADA, PASSWORD).await.denied(401, "INVALID_CREDENTIALS");
}

#[tokio::test]
async fn a_verified_password_and_a_web3auth_login_are_one_user() {
    let app = TestApp::init().await;
    let account = app.account("ada").await;
    let user = app.user("Ada").await;
    assert_eq!((user.id.to_string(), user.number().await), (account.uid.clone(), account.number.clone()));
    app.log_in(ADA, PASSWORD).await.expect(200);

    let updated =
        user.post("/api/v1/users/profile/update", json!({ "last_name": "Smith" })).await.expect(200).json;
    assert_eq!(
        [&updated["message"], &updated["user"]["first_name"], &updated["user"]["last_name"]],
        ["Profile updated successfully", "Ada", "Smith"]
    );
    assert_eq!(account.get("/api/users/profile").await.data()["fullName"], "Ada Smith");
    user.post("/api/v1/users/profile/update", Value::Null).await.denied(400, "REQUIRED_FIELD");
}

#[tokio::test]
async fn health_reads_the_table() {
    let table = Proxy::default();
    let app = Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).start().await;
    assert_shape(&app.get("/api/v1/health").await.expect(200).json, json!({ "status": "", "version": "" }));
    app.get("/api/v1/nothing").await.denied(404, "NOT_FOUND");
    table.rule(|_| Verdict::outage());
    app.get("/api/v1/health").await.denied(503, "UNAVAILABLE");
}

#[tokio::test]
async fn the_rate_limit_is_a_hundred_a_minute_in_the_contracts_words() {
    let app = Setup::default().set("MAYA_RATE_LIMITS", "on").start().await;
    app.start_of_day().await;
    for _ in 0..100 {
        app.get("/api/v1/health").await.expect(200);
    }
    assert_eq!(
        app.get("/api/v1/users/profile").await.denied(429, "RATE_LIMIT_EXCEEDED"),
        "Rate limit exceeded. Please try again later."
    );
    assert_eq!(app.get("/api/admin/auth/me").await.header("x-ratelimit-limit"), "50");
}
