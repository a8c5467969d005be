use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{ADMIN, Answer, Client, MODERATOR, PASSWORD, SUPER_ADMIN, TestApp, assert_shape};

const ROLES: &str = "/api/v1/admin/roles";

async fn set_permissions(client: &Client, role: u32, permissions: Value) -> Answer {
    client.put(&format!("{ROLES}/{role}/permissions"), json!({ "permissions": permissions })).await
}

async fn create(client: &Client, name: &str, permissions: Value) -> Answer {
    client.post(ROLES, json!({ "name": name, "permissions": permissions })).await
}

fn id_of(created: Answer) -> u32 {
    serde_json::from_value(created.expect(201).json["id"].take()).unwrap()
}

#[tokio::test]
async fn the_built_in_roles_are_the_contracts() {
    let app = TestApp::init().await;
    let root = app.root().await;
    let roles = root.get(ROLES).await.json["roles"].take();
    assert_eq!(
        [0, 1, 2].map(|index| (roles[index]["id"].clone(), roles[index]["name"].clone())),
        [(1, "admin"), (2, "reviewer"), (3, "user")].map(|(id, name)| (json!(id), json!(name)))
    );
    assert_eq!(
        roles[1]["permissions"],
        json!(["users.read", "reviews.create", "reviews.read", "reviews.update"])
    );
    assert_eq!(roles[2]["permissions"], json!(["users.read", "reviews.read"]));
    let all = root.get("/api/v1/admin/permissions").await.json["permissions"].take();
    assert_eq!(
        roles[0]["permissions"],
        Value::from_iter(all.as_array().unwrap().iter().map(|permission| permission["name"].clone()))
    );
}

#[tokio::test]
async fn a_role_counts_from_the_next_request_on_and_stops_as_soon() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.account("ada").await);
    let get = format!("/api/v1/admin/users/get?id={}", root.number);
    assert_eq!(ada.get(&get).await.denied(403, "ROLE_REQUIRED"), "Specific role is required");

    assert_eq!(root.assign(&ada, ADMIN).await.json, json!({ "message": "Role assigned successfully" }));
    assert_shape(
        &ada.get(&get).await.expect(200).json,
        json!({ "id": 0, "email": "", "first_name": "", "email_verified": true, "is_active": true, "roles": [] }),
    );
    ada.get("/api/admin/dashboard/overview").await.expect(200);
    ada.get("/api/v1/admin/users/get?id=abc").await.denied(400, "INVALID_FIELD");
    root.assign(&ada, 77).await.denied(404, "NOT_FOUND");

    assert_eq!(root.unassign(&ada, ADMIN).await.json, json!({ "message": "Role removed successfully" }));
    ada.get(&get).await.expect(403);
    ada.get("/api/admin/dashboard/overview").await.expect(403);
}

#[tokio::test]
async fn only_a_super_admin_grants_or_acts_on_an_equal_role() {
    let app = TestApp::init().await;
    let (root, admin, peer, ada) = (
        app.root().await,
        app.staff("admin", ADMIN).await,
        app.staff("peer", ADMIN).await,
        app.account("ada").await,
    );
    for role in [ADMIN, SUPER_ADMIN] {
        admin.assign(&ada, role).await.denied(403, "INSUFFICIENT_PERMISSIONS");
        set_permissions(&admin, role, json!([])).await.expect(403);
    }
    for target in [&admin, &peer, &root] {
        admin.assign(target, MODERATOR).await.expect(403);
        admin.unassign(target, ADMIN).await.expect(403);
        admin.act_on(&target.uid, "suspend").await.refused(403, "INSUFFICIENT_PERMISSIONS");
        admin
            .put(&format!("/api/admin/users/{}/limits", target.uid), json!({ "dailyLimit": 1_000_000 }))
            .await
            .expect(403);
        admin.post("/api/v1/admin/users/reset-2fa", json!({ "user_id": target.number })).await.expect(403);
    }
    admin.assign(&ada, MODERATOR).await.expect(200);
    root.act_on(&peer.uid, "suspend").await.expect(200);

    let unverified = app.sign_up("ben@example.com", PASSWORD).await.json["user"]["id"].take();
    root.post("/api/v1/admin/users/assign-role", json!({ "user_id": unverified, "role_id": MODERATOR }))
        .await
        .denied(409, "EMAIL_NOT_VERIFIED");
}

#[tokio::test]
async fn the_last_super_admin_stays_even_when_two_remove_each_other_at_once() {
    let app = TestApp::init().await;
    let root = app.root().await;
    root.unassign(&root, SUPER_ADMIN).await.denied(409, "LAST_SUPER_ADMIN");
    root.act_on(&root.uid, "suspend").await.refused(409, "LAST_SUPER_ADMIN");
    root.post("/api/v1/admin/users/delete", json!({ "user_id": root.number }))
        .await
        .denied(409, "LAST_SUPER_ADMIN");

    let second = app.staff("second", SUPER_ADMIN).await;
    let (one, other) = tokio::join!(root.unassign(&second, SUPER_ADMIN), second.unassign(&root, SUPER_ADMIN));
    assert_eq!([one.status, other.status].iter().filter(|status| **status == 200).count(), 1);
}

#[tokio::test]
async fn nobody_is_a_super_admin_and_suspended_for_a_time_in_either_order() {
    let app = TestApp::init().await;
    let (root, second, ada) =
        (app.root().await, app.staff("second", SUPER_ADMIN).await, app.account("ada").await);
    let suspend = async |uid: &str| {
        root.post(
            &format!("/vault/api/admin/users/{uid}/ban"),
            json!({ "reason": "Under review", "banDuration": 7 }),
        )
        .await
    };
    suspend(&second.uid).await.refused(409, "SUPER_ADMIN");
    suspend(&ada.uid).await.expect(200);
    root.assign(&ada, SUPER_ADMIN).await.denied(409, "SUPER_ADMIN");
}

#[tokio::test]
async fn a_new_role_gives_exactly_its_permissions_until_it_is_deleted() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.account("ada").await);
    let role = id_of(create(&root, "Auditor", json!(["AUDIT.read", "reviews.delete"])).await);
    root.assign(&ada, role).await.expect(200);
    ada.get("/api/v1/admin/audit-logs").await.expect(200);
    let error = ada.get("/api/admin/users").await.refused(403, "INSUFFICIENT_PERMISSIONS");
    assert_eq!(error["message"], "Requires one of the following permissions: USER_READ, USER_MANAGE");

    set_permissions(&root, role, json!(["users.inspect"])).await.expect(200);
    ada.get("/api/admin/users").await.expect(200);
    ada.get("/api/v1/admin/audit-logs").await.denied(403, "INSUFFICIENT_PERMISSIONS");
    assert_eq!(
        root.put(&format!("{ROLES}/{role}"), json!({ "name": "support" })).await.json["name"],
        "support"
    );

    root.json(Method::DELETE, &format!("{ROLES}/{role}"), Value::Null).await.expect(200);
    id_of(create(&root, "support", json!(["users.inspect"])).await);
    ada.get("/api/admin/users").await.refused(403, "ROLE_REQUIRED");
}

#[tokio::test]
async fn roles_cannot_be_edited_into_more_power_or_out_of_existence() {
    let app = TestApp::init().await;
    let (root, admin) = (app.root().await, app.staff("admin", ADMIN).await);
    create(&root, "admin", json!([])).await.denied(409, "ROLE_NAME_TAKEN");
    create(&root, "new", json!(["everything"])).await.denied(400, "INVALID_FIELD");
    set_permissions(&root, 3, json!(["users.inspect"])).await.denied(400, "STAFF_PERMISSION");
    set_permissions(&root, 2, json!(["reviews.delete"])).await.expect(200);
    set_permissions(&root, SUPER_ADMIN, json!([])).await.denied(409, "BUILT_IN_ROLE");
    root.put(&format!("{ROLES}/1"), json!({ "name": "boss" })).await.denied(409, "BUILT_IN_ROLE");
    root.json(Method::DELETE, &format!("{ROLES}/3"), Value::Null).await.denied(409, "BUILT_IN_ROLE");

    set_permissions(&root, ADMIN, json!(["roles.create", "permissions.assign", "users.update"]))
        .await
        .expect(200);
    create(&admin, "kyc", json!(["kyc.manage"])).await.expect(403);
    set_permissions(&admin, MODERATOR, json!(["kyc.manage"])).await.expect(403);
    admin.assign(&app.account("ada").await, MODERATOR).await.expect(403);
}

#[tokio::test]
async fn a_user_whom_staff_create_gets_a_link_and_never_a_password() {
    let app = TestApp::init().await;
    let (root, body) =
        (app.root().await, json!({ "email": "ada@example.com", "first_name": "Ada", "last_name": "Okafor" }));
    root.post("/api/v1/admin/users/create", body.clone()).await.expect(201);
    root.post("/api/v1/admin/users/create", body).await.denied(409, "EMAIL_TAKEN");
    app.reset(&app.newest_token("ada@example.com").await, PASSWORD).await.expect(200);
    app.log_in("ada@example.com", PASSWORD).await.expect(200);

    let listed = root.get("/api/v1/admin/users?search=oka&is_active=true").await.expect(200).json;
    assert_eq!(
        (&listed["users"][0]["first_name"], &listed["pagination"]["total"]),
        (&json!("Ada"), &json!(1))
    );
}
