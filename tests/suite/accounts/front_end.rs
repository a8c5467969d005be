//! What an existing front end needs of the accounts API beyond its contract.

use serde_json::{Value, json};

use crate::support::{
    ADMIN, MODERATOR, PASSWORD, SUPER_ADMIN, Setup, TestApp, assert_shape, column, text, vault::registration,
};

const ADMIN_API: &str = "/api/v1/admin";

#[tokio::test]
async fn credentials_are_allowed_only_for_a_named_origin_on_the_accounts_api() {
    let app = Setup::default().set("CORS_ALLOWED_ORIGINS", "https://app.test,*").start().await;
    for (origin, path, allowed) in [
        ("https://app.test", "/api/v1/health", "true"),
        ("https://other.test", "/api/v1/health", ""),
        ("https://app.test", "/wallet/sign-in", ""),
    ] {
        let answer = app.header("origin", origin).get(path).await.expect(200);
        assert_eq!(
            [answer.header("access-control-allow-origin"), answer.header("access-control-allow-credentials")],
            [origin, allowed]
        );
    }
}

#[tokio::test]
async fn a_cookie_renews_the_session_until_it_ends() {
    let app = Setup::default().set("MAYA_PUBLIC_URL", "https://maya.test").start().await;
    let login = app.log_in(&app.account("ada").await.email, PASSWORD).await;
    let user = json!({ "roles": [{ "id": 2, "name": "" }], "email_verified": true, "is_active": true, "created_at": "", "has_local_password": true });
    assert_shape(&login.json["user"], user.clone());
    let (cookie, attributes) = login.header("set-cookie").split_once(';').unwrap();
    assert!(attributes.starts_with(" Path=/api/v1/auth/refresh; HttpOnly; SameSite=None; Secure"));

    let browser = app.header("cookie", cookie);
    app.post("/api/v1/auth/refresh", Value::Null).await.denied(400, "REQUIRED_FIELD");
    let tokens = browser.post("/api/v1/auth/refresh", Value::Null).await.expect(200).json;
    let ada = app.bearer(&tokens["access_token"]);
    assert!(tokens["refresh_token"].is_string());
    assert_shape(&ada.post("/api/v1/users/profile/update", json!({ "first_name": "Ada" })).await.json, user);
    let sessions = ada.get("/api/v1/users/sessions").await.json["sessions"].take();
    assert!(text(&sessions[0]["last_activity_at"]) > text(&sessions[0]["created_at"]));
    assert!(ada.post("/api/v1/auth/logout", Value::Null).await.header("set-cookie").contains("Max-Age=0"));
    browser.post("/api/v1/auth/refresh", Value::Null).await.expect(401);
}

#[tokio::test]
async fn users_and_staff_end_sessions() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.account("ada").await);
    let again = async || app.account_from(app.log_in(&ada.email, PASSWORD).await);
    let newest =
        async || text(&ada.get("/api/v1/users/sessions").await.json["sessions"][0]["session_id"]).to_owned();
    let status = async |user: &crate::support::Client| user.get("/api/v1/users/profile").await.status;

    let (second, third) = (again().await, again().await);
    ada.delete(&format!("/api/v1/users/sessions/delete?session_id={}", newest().await), Value::Null)
        .await
        .expect(200);
    assert_eq!([status(&second).await, status(&third).await], [200, 401]);
    ada.delete("/api/v1/users/sessions/delete-all", Value::Null).await.expect(200);
    assert_eq!([status(&ada).await, status(&second).await], [200, 401]);

    let fourth = again().await;
    app.settle().await;
    let listed = root.get(&format!("{ADMIN_API}/sessions")).await.json[0].take();
    assert_eq!(
        [&listed["user_id"], &listed["user_email"], &listed["user_name"]],
        [&ada.number, &json!(ada.email), &json!("Some One")]
    );
    root.delete(&format!("{ADMIN_API}/sessions/delete?session_id={}", newest().await), Value::Null)
        .await
        .expect(200);
    assert_eq!([status(&ada).await, status(&fourth).await], [200, 401]);
    let end_all = |user: &Value| format!("{ADMIN_API}/sessions/delete-all?user_id={user}");
    app.staff("admin2", ADMIN).await.delete(&end_all(&root.number), Value::Null).await.expect(403);
    root.delete(&end_all(&ada.number), Value::Null).await.expect(200);
    assert_eq!(
        (status(&ada).await, app.audited("user_signed_out").await.as_array().unwrap().len()),
        (401, 2)
    );
}

#[tokio::test]
async fn a_new_users_status_roles_and_mail_are_honoured_and_a_password_is_not() {
    let app = TestApp::init().await;
    let (admin, path) = (app.staff("boss", ADMIN).await, format!("{ADMIN_API}/users/create"));
    let new = |roles: Value| json!({ "email": "new@example.com", "first_name": "A", "last_name": "B", "is_active": false, "send_email": false, "password": PASSWORD, "role_ids": roles });
    admin.post(&path, new(json!([SUPER_ADMIN]))).await.expect(403);
    admin.post(&path, new(json!([999]))).await.expect(404);
    let created = admin.post(&path, new(json!([2, MODERATOR]))).await.expect(201).json;
    assert_eq!(
        json!([
            created["user"]["is_active"],
            created["password_set"],
            column(&created["user"]["roles"], "id")
        ]),
        json!([false, false, [2, 3, MODERATOR]])
    );
    assert_eq!(app.subjects("new@example.com").await, [""; 0]);
    app.log_in("new@example.com", PASSWORD).await.expect(401);
}

#[tokio::test]
async fn staff_change_a_name_a_status_and_the_address_of_an_empty_account() {
    let app = TestApp::init().await;
    let (root, ada, rich) = (app.root().await, app.account("ada").await, app.funded_saver("rich", 100).await);
    let act = async |action: &str, body: Value| root.post(&format!("{ADMIN_API}/users/{action}"), body).await;
    act("update", json!({ "user_id": rich.number().await, "email": "thief@example.com" }))
        .await
        .denied(409, "FUNDS_REMAIN");
    act("update", json!({ "user_id": root.number, "email": "thief@example.com" }))
        .await
        .denied(409, "STAFF_ADDRESS");
    let player = app.player("Pia", 0).await;
    act("update", json!({ "user_id": player.number().await, "email": "thief@example.com" }))
        .await
        .denied(409, "KYC_VERIFIED");
    act("update", json!({ "user_id": ada.number, "email": "rich@example.com" }))
        .await
        .denied(409, "EMAIL_TAKEN");
    act(
        "update",
        json!({ "user_id": rich.number().await, "email": "RICH@example.com", "first_name": "Richa" }),
    )
    .await
    .expect(200);
    act("send-verification", json!({ "user_id": ada.number })).await.denied(409, "ALREADY_VERIFIED");

    let user = act("update", json!({ "user_id": ada.number, "email": "new@example.com" }))
        .await
        .expect(200)
        .json["user"]
        .take();
    assert_eq!(user["email_verified"], false);
    assert_eq!(app.audited("user_email_changed").await[0]["target"], ada.uid);
    ada.get("/api/v1/users/profile").await.expect(401);
    assert_eq!(app.subjects(&ada.email).await.last().unwrap(), "Your account has a new email address");
    act("send-verification", json!({ "user_id": ada.number })).await.expect(200);
    assert_eq!(app.audited("user_verification_sent").await[0]["target"], ada.uid);
    app.verify(&app.newest_token("new@example.com").await).await.expect(200);
    for (is_active, status) in [(false, 403), (true, 200)] {
        act("update-status", json!({ "user_id": ada.number, "is_active": is_active })).await.expect(200);
        app.log_in("new@example.com", PASSWORD).await.expect(status);
    }

    rich.post("/api/v1/users/resend-verification", Value::Null).await.expect(200);
    assert_eq!(
        app.subjects("rich@example.com").await.iter().filter(|subject| subject.starts_with("Verify")).count(),
        2
    );
    rich.post(
        "/api/v1/users/password/change",
        json!({ "current_password": PASSWORD, "new_password": "another horse" }),
    )
    .await
    .expect(200);
    app.vault_login("rich").await.expect(401);
}

#[tokio::test]
async fn the_lists_are_flat_sorted_and_find_either_spelling_of_a_domain() {
    let app = TestApp::init().await;
    for email in ["zoe@bücher.example", "ben@example.com"] {
        app.sign_up(email, PASSWORD).await.expect(201);
    }
    app.settle().await;
    let root = app.root().await;
    let list = async |path: &str| root.get(&format!("{ADMIN_API}/{path}")).await.expect(200).json;
    let users = list("users/list?sort_by=email&sort_order=ASC&limit=2").await;
    assert_eq!(
        json!([column(&users["users"], "email"), users["total"], users["total_pages"]]),
        json!([["admin@maya.test", "ben@example.com"], 3, 2])
    );
    for search in ["zoe@bücher.example", "BÜCHER", "zoe@xn--bcher-kva.example", "\u{202d}zoe@xn"] {
        assert_eq!(list(&format!("users/list?search={search}")).await["total"], 1, "{search}");
    }
    assert_shape(&list("roles/list").await, json!([{ "id": 1, "name": "" }]));
    let log = json!({ "id": "", "created_at": "", "user_id": 1, "user_email": "", "action": "", "resource": "", "details": "", "ip_address": "" });
    assert_shape(&list("audit-logs/list").await, json!({ "logs": [log], "total": 1, "total_pages": 1 }));
}

#[tokio::test]
async fn a_closed_maya_lets_in_only_whoever_is_invited_or_paid() {
    let app = Setup::default().set("MAYA_ENABLE_REGISTRATION", "false").start().await;
    assert_eq!(app.get("/api/v1/config/app").await.json, json!({ "enable_registration": false }));
    let by_code = async |email: &str| {
        app.post("/api/auth/code", json!({ "email": email })).await.expect(200);
        app.post("/api/auth/code/verify", json!({ "email": email, "code": app.newest_code(email).await }))
            .await
    };
    app.sign_up("ben@example.com", PASSWORD).await.denied(403, "REGISTRATION_CLOSED");
    app.post("/vault/api/auth/register", registration("ben")).await.refused(403, "REGISTRATION_CLOSED");
    app.register("ben@example.com", "Ben", Value::Null).await.refused(403, "REGISTRATION_CLOSED");
    by_code("ben@example.com").await.refused(403, "REGISTRATION_CLOSED");

    let invitation = json!({ "email": "ada@example.com", "first_name": "A", "last_name": "B" });
    app.root().await.post(&format!("{ADMIN_API}/users/create"), invitation).await.expect(201);
    app.funded_user("Ada", "10").await.pay("ben@example.com", "1").await.expect(200);
    app.sign_up("ben@example.com", PASSWORD).await.denied(403, "REGISTRATION_CLOSED");
    by_code("ben@example.com").await.expect(200);
}
