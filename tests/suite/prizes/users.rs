use maya_shared::base::time::DAY;
use serde_json::{Value, json};

use crate::support::{
    TestApp, User, column,
    prizes::{API, pick},
};

#[tokio::test]
async fn users_are_counted_listed_and_shown_from_their_records() {
    let app = TestApp::init().await;
    let (root, ada, ben, cy) =
        (app.root().await, app.player("Ada", 20).await, app.user("Ben").await, app.user("Cy").await);
    ada.enter(&app.competition(json!({})).await, 2).await.made();
    ben.apply(json!({})).await.made();
    root.put(&format!("{API}/users/{}/deactivate", cy.id.uuid()), Value::Null).await.expect(200);
    app.settle().await;

    let counts = json!({ "total_users": 4, "active_users": 3, "new_users_today": 4, "new_users_week": 4, "pending_kyc": 1, "verified_users": 1, "suspended_users": 1 });
    assert_eq!(root.see("/users/stats").await, counts);
    for (query, expected) in [
        ("status=pending", "ben"),
        ("status=SUSPENDED", "cy"),
        ("search=ADA&status=", "ada"),
        ("status=active&limit=1&page=2", "ada"),
    ] {
        assert_eq!(
            column(&root.see(&format!("/users?{query}")).await["users"], "email"),
            json!([format!("{expected}@example.com")]),
            "{query}"
        );
    }
    assert_eq!(
        pick(&root.see("/users?limit=3").await, "pagination.total pagination.pages users.0.account_status"),
        json!([4, 2, "DEACTIVATED"])
    );

    let detail = root.see(&format!("/users/{}", ada.id.uuid())).await;
    assert_eq!(
        pick(
            &detail["user"],
            "id role kyc_status balance tickets_purchased competitions_entered wins referred_users"
        ),
        json!([ada.id.uuid(), "USER", "VERIFIED", 15, 2, 1, 0, 0])
    );
    assert_eq!(
        pick(&detail["recent_activity"][0], "action module details"),
        json!(["PURCHASE_TICKET", "competitions", { "competition_name": "Win a car", "tickets": 2, "amount": 5 }])
    );
    assert_eq!(column(&detail["recent_transactions"], "type"), json!(["PURCHASE", "VOUCHER"]));
    assert_eq!(
        root.get(&format!("{API}/users/0198c0de-0000-7000-8000-000000000000")).await.denied(404, "NOT_FOUND"),
        "User not found"
    );
    assert_eq!(
        root.get(&format!("{API}/users?status=asleep")).await.expect(400).json["details"][0]["field"],
        "status"
    );
}

#[tokio::test]
async fn each_standing_binds_on_every_api_and_a_timed_one_ends_by_itself() {
    let app = TestApp::init().await;
    let (root, mut ada) = (app.root().await, app.user("Ada").await);
    let path = format!("{API}/users/{}", ada.id.uuid());
    let steps = [
        ("status", json!({ "status": "suspended" }), "SUSPENDED", 403),
        ("activate", Value::Null, "ACTIVE", 200),
        ("status", json!({ "status": "DEACTIVATED" }), "DEACTIVATED", 403),
        ("status", json!({ "status": "ACTIVE" }), "ACTIVE", 200),
        ("suspend", json!({ "reason": "Violation of terms", "duration_days": 7 }), "SUSPENDED", 403),
    ];
    for (action, body, standing, status) in steps {
        root.put(&format!("{path}/{action}"), body).await.expect(200);
        assert_eq!(root.get(&path).await.data()["user"]["account_status"], standing);
        assert_eq!(
            [ada.get("/api/users/balance").await.status, ada.get(&format!("{API}/wallet")).await.status],
            [status; 2]
        );
    }
    root.put(&format!("{path}/suspend"), json!({ "duration_days": -1 })).await.denied(400, "INVALID_FIELD");
    app.later(DAY * 7, [&mut ada]).await;
    ada.see("/wallet").await;
}

#[tokio::test]
async fn an_impersonation_sees_the_wallet_and_spends_nothing() {
    let app = TestApp::init().await;
    let (root, ada, competition) =
        (app.root().await, app.player("Ada", 20).await, app.competition(json!({})).await);
    let granted = root.post(&format!("{API}/users/{}/impersonate", ada.id.uuid()), Value::Null).await.data();
    assert_eq!(pick(&granted, "user.name expires_in"), json!(["Ada", 3600]));
    let as_ada = app.bearer(&granted["impersonation_token"]);
    as_ada.enter(&competition, 1).await.denied(403, "READ_ONLY");
    assert_eq!(as_ada.balance().await, json!([0, 20, 0]));
}

#[tokio::test]
async fn a_user_is_deleted_with_their_documents_once_nothing_can_come_to_them() {
    let app = TestApp::init().await;
    let (root, ada, ben) = (app.root().await, app.player("Ada", 1).await, app.user("Ben").await);
    let free = app.competition(json!({ "category": "FREE", "price": 0 })).await;
    ben.apply(json!({})).await.made();
    ben.enter(&free, 1).await.made();
    let delete =
        async |user: &User| root.delete(&format!("{API}/users/{}", user.id.uuid()), Value::Null).await;
    delete(&ada).await.expect(200);
    delete(&ben).await.denied(409, "FUNDS_REMAIN");

    let documents = async || app.aws().bucket("maya").first_keys("kyc/").await.unwrap().len();
    root.delete(&free, Value::Null).await.expect(200);
    app.settle().await;
    assert_eq!(documents().await, 2);
    delete(&ben).await.expect(200);
    app.settle().await;
    assert_eq!((documents().await, &root.see("/verifications").await["pagination"]["total"]), (0, &json!(0)));
    root.get(&format!("{API}/users/{}", ben.id.uuid())).await.expect(404);
}
