use maya_shared::base::time::{DAY, HOUR};
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{PASSWORD, TestApp, text};

#[tokio::test]
async fn an_access_token_lasts_a_day_and_a_refresh_token_a_week() {
    let app = TestApp::init().await;
    let tokens = app.log_in(&app.account("ada").await.email, PASSWORD).await.json;
    let refresh = || app.post("/api/v1/auth/refresh", json!({ "refresh_token": tokens["refresh_token"] }));
    app.advance(HOUR * 23).await;
    app.bearer(&tokens["access_token"]).get("/api/users/profile").await.expect(200);
    app.advance(HOUR).await;
    app.bearer(&tokens["access_token"]).get("/api/v1/users/profile").await.denied(401, "INVALID_TOKEN");
    app.bearer(&refresh().await.json["access_token"]).get("/api/v1/users/profile").await.expect(200);
    app.advance(DAY * 6).await;
    refresh().await.denied(401, "INVALID_TOKEN");
}

#[tokio::test]
async fn a_user_sees_their_devices_on_all_apis_and_signs_one_out() {
    let app = TestApp::init().await;
    let (laptop, ben) = (app.account("ada").await, app.account("ben").await);
    let wallet = app.user("Ada").await;
    let phone =
        app.account_from(app.header("user-agent", "MayaPhone/2").log_in(&laptop.email, PASSWORD).await);

    let sessions = laptop.get("/api/v1/users/sessions").await.json["sessions"].take();
    assert_eq!([&sessions[0]["user_agent"], &sessions[0]["ip_address"]], ["MayaPhone/2", "127.0.0.1"]);
    assert_eq!(
        sessions.as_array().unwrap().iter().map(|session| &session["current"]).collect::<Vec<_>>(),
        [false, false, true]
    );

    let path = format!("/api/v1/users/sessions/{}", text(&sessions[0]["id"]));
    ben.json(Method::DELETE, &path, Value::Null).await.denied(404, "NOT_FOUND");
    laptop.json(Method::DELETE, &path, Value::Null).await.expect(200);
    phone.get("/api/v1/users/profile").await.expect(401);
    wallet.post("/api/v1/auth/logout", Value::Null).await.expect(200);
    wallet.get("/api/users/profile").await.expect(401);
    assert_eq!(laptop.get("/api/v1/users/sessions").await.json["sessions"].as_array().unwrap().len(), 1);
}
