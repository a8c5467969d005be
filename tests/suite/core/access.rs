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
    ("propose", "POST /api/payouts/{id}/redraft"),
    ("pay", "POST /api/transactions/send"),
    ("pay", "POST /api/payments/send"),
    ("pay", "POST /api/payments/{id}/cancel"),
    ("pay", "POST /api/payments/{id}/resend"),
    ("pay", "POST /api/payouts/{id}/confirm"),
    ("pay", "POST /api/payouts/{id}/cancel"),
    ("pay", "POST /api/payouts/{id}/remind"),
    ("pay", "POST /api/payouts/{id}/items/{row}/readdress"),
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

/// What no key may call and a member may, by the least role. With [`KEY_ROUTES`], that is all that acts on a company.
const MEMBER_ROUTES: &[(&str, &str)] = &[
    ("VIEWER", "GET /api/companies/{id}"),
    ("VIEWER", "GET /api/companies/{id}/members"),
    ("VIEWER", "GET /api/payouts/policy"),
    ("VIEWER", "GET /api/keys"),
    ("VIEWER", "GET /api/keys/{id}/payments"),
    ("VIEWER", "GET /api/keys/{id}/actions"),
    ("VIEWER", "GET /api/webhooks"),
    ("VIEWER", "GET /api/webhooks/{id}/deliveries"),
    ("VIEWER", "GET /api/wallets/recoveries/{id}"),
    ("PAYER", "POST /api/wallets/deploy"),
    ("PAYER", "POST /api/wallets/recoveries"),
    ("OWNER", "PUT /api/companies/{id}/low-balance"),
    ("OWNER", "POST /api/companies/{id}/confirm"),
    ("OWNER", "POST /api/companies/{id}/members"),
    ("OWNER", "PUT /api/companies/{id}/members/{memberId}"),
    ("OWNER", "DELETE /api/companies/{id}/members/{memberId}"),
    ("OWNER", "PUT /api/payouts/policy"),
    ("OWNER", "DELETE /api/payouts/policy"),
    ("OWNER", "POST /api/keys"),
    ("OWNER", "POST /api/keys/{id}/roll"),
    ("OWNER", "POST /api/keys/{id}/confirm"),
    ("OWNER", "DELETE /api/keys/{id}"),
    ("OWNER", "POST /api/webhooks"),
    ("OWNER", "PATCH /api/webhooks/{id}"),
    ("OWNER", "DELETE /api/webhooks/{id}"),
    ("OWNER", "POST /api/webhooks/{id}/rotate-secret"),
    ("OWNER", "POST /api/webhooks/{id}/deliveries/{eventId}/redeliver"),
];

/// These know the header, and are a person's all the same. `companies` has their tests.
const IN_PERSON: &[&str] = &[
    "PUT /api/users/profile",
    "POST /api/payments/claim",
    "POST /api/payouts/{id}/approve",
    "POST /api/payouts/{id}/reject",
    "GET /api/payouts/policy/changes/{id}",
    "POST /api/payouts/policy/changes/{id}/approve",
    "POST /api/payouts/policy/changes/{id}/reject",
];

#[tokio::test]
async fn a_company_opens_each_route_to_the_roles_in_the_table_and_to_nobody_else() {
    const ROLES: [&str; 4] = ["VIEWER", "PREPARER", "PAYER", "OWNER"];
    let rank = |role| ROLES.iter().position(|listed| *listed == role);
    let role_for =
        |scope| ROLES[["read", "propose", "pay"].iter().position(|listed| *listed == scope).unwrap()];
    let by_scope = KEY_ROUTES.iter().map(|(scope, route)| (role_for(*scope), *route));
    let table = Vec::from_iter(by_scope.chain(MEMBER_ROUTES.iter().copied()));

    let document = crate::support::openapi();
    for (_, route) in ROUTES {
        let (method, path) = route.split_once(' ').unwrap();
        let operation = document["paths"][path][method.to_lowercase()].to_string();
        assert_eq!(
            operation.contains(r#""name":"Maya-Account""#) || path.starts_with("/api/companies/"),
            table.iter().any(|(_, listed)| listed == route) || IN_PERSON.contains(route),
            "the table and the reference differ about {route}"
        );
    }

    let app = TestApp::init().await;
    let (root, invited) = (app.root().await, app.unverified_user("invited@example.com").await);
    let company = app.company_of(&root, "Acme", app.user("Olga").await).await;
    company.invite(&invited.email, "OWNER").await.expect(201);
    let mut callers = vec![(None, company.by(&root)), (None, company.by(&invited))];
    for role in ROLES {
        callers.push((rank(role), company.by(&*company.hire(&app, role, role).await)));
    }
    for (least, route) in table {
        let (method, path) = route.split_once(' ').unwrap();
        let path = path.replace("/api/companies/{id}", &company.path("")).replace(['{', '}'], "");
        for (role, client) in &callers {
            let answer = client.json(method.parse().unwrap(), &path, Value::Null).await;
            let error = &answer.json["error"];
            let outcome = (error["message"] == "Company not found", error["reason"] == "INSUFFICIENT_ROLE");
            let expected = (role.is_none(), role.is_some() && *role < rank(least));
            assert_eq!(outcome, expected, "{route} as {role:?}: {answer:?}");
            assert!(outcome.1 || [200, 400, 404].contains(&answer.status), "{route} as {role:?}: {answer:?}");
        }
    }
}
