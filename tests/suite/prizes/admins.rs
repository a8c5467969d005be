use maya_shared::base::time::DAY;
use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{
    Account, PASSWORD, TestApp,
    prizes::{API, pick},
    text,
};

async fn admin(app: &TestApp, permissions: Value) -> (Account, String) {
    let body = json!({ "email": "Jane@example.com", "first_name": "Jane", "last_name": "Smith", "username": "jane_admin", "phone": "+441234567890", "permissions": permissions });
    let created = app.root().await.post(&format!("{API}/createAdmins"), body).await.made();
    app.reset(&app.newest_token("jane@example.com").await, PASSWORD).await.expect(200);
    (app.account_from(app.log_in("jane@example.com", PASSWORD).await), text(&created["admin_id"]).into())
}

#[tokio::test]
async fn each_permission_opens_its_own_routes_and_no_others_on_any_api() {
    let app = TestApp::init().await;
    let (root, (jane, id)) = (app.root().await, admin(&app, Value::Null).await);
    let doors = [
        ("manage_competitions", Method::POST, "/prizes/api/competitions"),
        ("manage_users", Method::GET, "/prizes/api/users"),
        ("manage_users", Method::GET, "/prizes/api/export/kyc/all"),
        ("manage_users", Method::GET, "/api/admin/users"),
        ("manage_users", Method::GET, "/api/v1/admin/users"),
        ("view_analytics", Method::GET, "/prizes/api/dashboard/stats"),
        ("view_analytics", Method::GET, "/api/admin/dashboard/overview"),
        ("manage_winners", Method::POST, "/prizes/api/competitions/none/draw"),
        ("manage_content", Method::GET, "/prizes/api/vouchers/admin/list"),
        ("manage_settings", Method::PATCH, "/prizes/api/system-alerts/none/dismiss"),
        ("nobody", Method::GET, "/prizes/api/AllAdmins"),
    ];
    for flag in [
        "manage_competitions",
        "manage_users",
        "view_analytics",
        "manage_winners",
        "manage_content",
        "manage_settings",
    ] {
        let set = async |on: bool| {
            root.put(&format!("{API}/updateAdmin/{id}"), json!({ "permissions": { flag: on } }))
                .await
                .expect(200)
        };
        set(true).await;
        for (needed, method, path) in &doors {
            assert_eq!(
                jane.json(method.clone(), path, Value::Null).await.status != 403,
                *needed == flag,
                "{path} with {flag}"
            );
        }
        set(false).await;
    }
}

#[tokio::test]
async fn admins_are_listed_with_what_they_have_done() {
    let app = TestApp::init().await;
    let (root, (jane, id)) = (app.root().await, admin(&app, json!({ "manage_competitions": true })).await);
    jane.post(&format!("{API}/competitions"), app.common_fields()).await.made();
    root.post(
        &format!("{API}/createAdmins"),
        json!({ "email": jane.email, "first_name": "J", "last_name": "S" }),
    )
    .await
    .denied(409, "EMAIL_TAKEN");
    app.settle().await;

    let listed = root.see("/AllAdmins?search=smith").await;
    assert_eq!(
        pick(
            &listed["admins"][0],
            "id username created_by_email permissions.manage_competitions permissions.manage_users"
        ),
        json!([id, "jane_admin", root.email, true, false])
    );
    let detail = root.see(&format!("/getAdmin/{id}")).await;
    assert_eq!(
        pick(
            &detail,
            "stats.competitions_created stats.winners_selected recent_activities.0.action recent_activities.0.entity_type recent_activities.0.details.competition_name"
        ),
        json!([1, 0, "CREATE_COMPETITION", "competition", "Win a car"])
    );
    root.get(&format!("{API}/getAdmin/{}", app.user("Ada").await.id.uuid())).await.expect(404);

    root.put(&format!("{API}/updateAdmin/{id}"), json!({ "is_active": false })).await.expect(200);
    jane.get(&format!("{API}/competitions")).await.expect(403);
    app.settle().await;
    for (query, total) in [("", 1), ("status=inactive", 1), ("status=all", 2)] {
        assert_eq!(root.see(&format!("/AllAdmins?{query}")).await["pagination"]["total"], total, "{query}");
    }

    let (today, tomorrow) = (app.stack.app.now().day(), (app.stack.app.now() + DAY).day());
    let log = root
        .see(&format!(
            "/activity-logs?action=create_admin&start_date={}&end_date={today}",
            (app.stack.app.now() - DAY).day()
        ))
        .await;
    assert_eq!(
        pick(
            &log,
            "pagination.total pagination.limit logs.0.entity_type logs.0.entity_id logs.0.sup_admin_email logs.0.ip_address"
        ),
        json!([1, 50, "user", id, root.email, "127.0.0.1"])
    );
    let details = &log["logs"][0]["details"];
    assert!(text(&details["admin_email"]).contains('@') && details["created_by"].is_string());
    assert_eq!(details["permissions"]["manage_competitions"], true);
    for (query, total) in [
        (format!("admin_id={id}&action=CREATE_COMPETITION"), 1),
        (format!("admin_id={id}&action=CREATE_ADMIN"), 0),
        (format!("start_date={tomorrow}"), 0),
    ] {
        assert_eq!(
            root.see(&format!("/activity-logs?{query}")).await["pagination"]["total"],
            total,
            "{query}"
        );
    }
    root.get(&format!("{API}/activity-logs?action=DANCE")).await.denied(400, "INVALID_FIELD");
}

#[tokio::test]
async fn a_reset_ends_the_old_password_and_mails_a_link() {
    let app = TestApp::init().await;
    let (root, (jane, id)) = (app.root().await, admin(&app, Value::Null).await);
    assert_eq!(
        root.post(&format!("{API}/admins/{id}/reset-password"), Value::Null).await.data(),
        json!({ "admin_id": id, "email": jane.email })
    );
    jane.get(&format!("{API}/competitions")).await.expect(401);
    app.log_in(&jane.email, PASSWORD).await.expect(401);
    app.reset(&app.newest_token(&jane.email).await, "another horse").await.expect(200);
    app.log_in(&jane.email, "another horse").await.expect(200);
}

#[tokio::test]
async fn setting_flags_takes_away_whatever_else_an_admin_had() {
    let app = TestApp::init().await;
    let admin = app.staff("promoted", crate::support::ADMIN).await;
    app.root()
        .await
        .put(
            &format!("{API}/updateAdmin/{}", admin.uid),
            json!({ "permissions": { "manage_winners": false } }),
        )
        .await
        .expect(200);
    for (path, status) in
        [("/prizes/api/withdrawals", 403), ("/vault/api/admin/emails", 403), ("/prizes/api/users", 200)]
    {
        admin.get(path).await.expect(status);
    }
}
