//! The table of who may call each route, against the routes. One that is not in it fails the test.

mod routes;

use std::collections::BTreeSet;

use reqwest::Method;
use routes::ROUTES;
use routes::Who::{Admin, Anyone, Merchant, Moderator, SuperAdmin, User};
use serde_json::{Value, json};

use crate::support::{ADMIN, MERCHANT, MODERATOR, PASSWORD, SUPER_ADMIN, TestApp};

#[tokio::test]
async fn every_route_admits_exactly_the_callers_in_the_table() {
    let app = TestApp::init().await;
    let document = app.get("/openapi.json").await.json;
    let paths = document["paths"].as_object().unwrap().iter();
    let declared = paths.flat_map(|(path, methods)| {
        methods.as_object().unwrap().keys().map(move |method| format!("{} {path}", method.to_uppercase()))
    });
    assert_eq!(
        declared.collect::<BTreeSet<_>>(),
        ROUTES.iter().map(|(_, route)| route.to_string()).collect(),
        "every route needs a row"
    );

    let accounts = [
        (Anyone, None),
        (User, Some(app.account("user").await)),
        (Merchant, Some(app.staff("merchant", MERCHANT).await)),
        (Moderator, Some(app.staff("moderator", MODERATOR).await)),
        (Admin, Some(app.staff("admin", ADMIN).await)),
        (SuperAdmin, Some(app.staff("super", SUPER_ADMIN).await)),
    ];
    for (least, route) in ROUTES {
        let (method, path) = route.split_once(' ').unwrap();
        let needs_token =
            document["paths"][path][method.to_lowercase()]["security"] == json!([{ "bearer": [] }]);
        assert_eq!(needs_token, *least > Anyone, "the reference is wrong about {route}");

        for (who, account) in &accounts {
            let client = match account {
                Some(account) if path.ends_with("/logout") => {
                    (*app.account_from(app.log_in(&account.email, PASSWORD).await)).clone()
                }
                Some(account) => (**account).clone(),
                None => (*app).clone(),
            };
            // With no body and an id that names nothing, getting in shows as 2xx, 400, 404, 409 or 422.
            let answer = client
                .json(
                    Method::from_bytes(method.as_bytes()).unwrap(),
                    &path.replace(['{', '}'], ""),
                    Value::Null,
                )
                .await;
            let expected: &[u16] = match who {
                who if least.admits(*who) => &[200, 202, 400, 404, 409, 422],
                Anyone => &[401],
                _ => &[403],
            };
            assert!(
                expected.contains(&answer.status) && !answer.text.contains("Route not found"),
                "{route} as {who:?}: {answer:?}"
            );
        }
    }
}

/// All that a key may call, by the scope that it takes.
const KEY_ROUTES: &[(&str, &str)] = &[
    ("read", "GET /api/users/profile"),
    ("read", "GET /api/users/balance"),
    ("read", "GET /api/users/limits"),
    ("read", "GET /api/wallets/account"),
    ("read", "GET /api/wallets/balance"),
    ("read", "GET /api/transactions/history"),
    ("read", "GET /api/transactions/stats"),
    ("read", "GET /api/transactions/{transactionId}"),
    ("read", "GET /api/payments/sent"),
    ("read", "GET /api/payments/received"),
    ("read", "GET /api/payments/{id}"),
    ("read", "GET /api/payouts"),
    ("read", "GET /api/payouts/{id}"),
    ("read", "GET /api/payouts/{id}/items"),
    ("read", "GET /api/payouts/{id}/report"),
    ("read", "GET /api/payouts/{id}/report/{exportId}"),
    ("propose", "POST /api/payouts"),
    ("propose", "PATCH /api/payouts/{id}"),
    ("propose", "DELETE /api/payouts/{id}"),
    ("propose", "PUT /api/payouts/{id}/items/{row}"),
    ("propose", "DELETE /api/payouts/{id}/items/{row}"),
    ("pay", "POST /api/transactions/send"),
    ("pay", "POST /api/payments/send"),
    ("pay", "POST /api/payments/{id}/cancel"),
    ("pay", "POST /api/payments/{id}/resend"),
    ("pay", "POST /api/payouts/{id}/confirm"),
    ("pay", "POST /api/payouts/{id}/cancel"),
];

#[tokio::test]
async fn a_key_opens_only_the_routes_of_its_scope_even_for_a_super_admin() {
    let app = TestApp::init().await;
    let owner = app.root().await;
    for scope in ["read", "propose", "pay"] {
        let key = owner.post("/api/keys", json!({ "name": scope, "scopes": [scope] })).await.made();
        let server = app.bearer(&key["secret"]);
        for (_, route) in ROUTES.iter().filter(|(least, _)| *least > Anyone) {
            let (method, path) = route.split_once(' ').unwrap();
            let answer =
                server.json(method.parse().unwrap(), &path.replace(['{', '}'], ""), Value::Null).await;
            let expected: &[u16] =
                if KEY_ROUTES.contains(&(scope, route)) { &[200, 400, 404] } else { &[401, 403] };
            assert!(expected.contains(&answer.status), "{route} with {scope}: {answer:?}");
        }
    }
}
