use base64::{Engine, prelude::BASE64_URL_SAFE_NO_PAD};
use maya_shared::base::time::{HOUR, MINUTE};
use serde_json::{Value, json};

use crate::support::{ADMIN, Answer, Client, MODERATOR, PASSWORD, TestApp, chain, text, usdc};

async fn impersonate(staff: &Client, number: &Value) -> Answer {
    staff.post("/api/v1/admin/users/impersonate", json!({ "user_id": number })).await
}

#[tokio::test]
async fn it_reads_for_an_hour_changes_nothing_and_names_the_actor() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.funded_user("Ada", "10").await);
    let token = impersonate(&root, &ada.number().await).await.expect(200).json["access_token"].take();
    let as_ada = app.bearer(&token);
    assert_eq!(as_ada.funds().await.0, usdc("10"));
    as_ada.send(chain::stranger(), "1").await.refused(403, "READ_ONLY");
    as_ada.post("/api/v1/users/2fa/setup", Value::Null).await.denied(403, "READ_ONLY");
    app.post("/api/auth/refresh", json!({ "refreshToken": token })).await.expect(401);

    let claims: Value = serde_json::from_slice(
        &BASE64_URL_SAFE_NO_PAD.decode(text(&token).split('.').nth(1).unwrap()).unwrap(),
    )
    .unwrap();
    assert_eq!(claims["act"]["sub"], root.uid);
    assert_eq!(ada.get("/api/v1/users/sessions").await.json["sessions"][0]["impersonated_by"], root.uid);
    app.advance(HOUR).await;
    as_ada.get("/api/users/balance").await.expect(401);
}

#[tokio::test]
async fn it_never_reaches_staff_and_ends_when_either_side_changes() {
    let app = TestApp::init().await;
    let (root, admin, ada, ben) = (
        app.root().await,
        app.staff("admin", ADMIN).await,
        app.account("ada").await,
        app.account("ben").await,
    );
    impersonate(&root, &admin.number).await.expect(403);
    let (as_ada, as_ben) = tokio::join!(impersonate(&admin, &ada.number), impersonate(&admin, &ben.number));
    let [as_ada, as_ben] = [as_ada, as_ben].map(|answer| app.bearer(&answer.json["access_token"]));

    root.assign(&ada, MODERATOR).await.expect(200);
    as_ada.get("/api/admin/users").await.expect(401);
    as_ben.get("/api/users/profile").await.expect(200);
    root.unassign(&admin, ADMIN).await.expect(200);
    as_ben.get("/api/users/profile").await.expect(401);
}

#[tokio::test]
async fn it_ends_with_the_actors_own_session() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.account("ada").await);
    let as_ada = app.bearer(&impersonate(&root, &ada.number).await.json["access_token"]);
    root.post("/api/v1/auth/logout", Value::Null).await.expect(200);
    as_ada.get("/api/users/profile").await.expect(401);
}

#[tokio::test]
async fn it_ends_when_the_actors_session_expires() {
    let app = TestApp::init().await;
    let (admin, ada) = (app.staff("admin", ADMIN).await, app.account("ada").await);
    let login =
        app.post("/api/admin/auth/login", json!({ "email": admin.email, "password": PASSWORD })).await;
    let for_eight_hours = app.bearer(&login.data()["token"]);
    app.advance(HOUR * 8 - MINUTE * 30).await;
    let as_ada = app.bearer(&impersonate(&for_eight_hours, &ada.number).await.json["access_token"]);
    as_ada.get("/api/users/profile").await.expect(200);
    app.advance(MINUTE * 30).await;
    as_ada.get("/api/users/profile").await.expect(401);
}
