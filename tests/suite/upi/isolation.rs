//! Two merchants, and every route across the line between them.

use std::{
    collections::BTreeSet,
    sync::{Arc, Mutex},
};

use reqwest::Method;
use serde_json::{Value, json};

use crate::support::{PASSWORD, Proxy, Setup, TestApp, Verdict, receiver::Receiver, text};

#[tokio::test]
async fn no_route_shows_changes_or_even_reads_another_tenants_records() {
    let table = Proxy::default();
    let app = Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).start().await;
    let (victim, spy, receiver) =
        (app.merchant("victim_shop").await, app.merchant("spy").await, Receiver::start().await);
    let (customer, spys_user) =
        (app.customer(&victim, "victim_user").await, app.customer(&spy, "mole").await);
    let webhook = victim.post("/upi/api/webhooks", json!({ "url": receiver.url })).await.json["id"].take();
    let orders = [customer.order(71_717).await, customer.submitted_order(71_717, "412345678901").await];
    app.settle().await;
    let deliveries = format!("/upi/api/webhooks/{}/deliveries", text(&webhook));
    let event = victim.get(&deliveries).await.json["deliveries"][0]["id"].take();
    let view = async || {
        let paths = [
            "/upi/api/orders",
            "/upi/api/users",
            "/upi/api/dashboard/stats",
            "/upi/api/webhooks",
            &deliveries,
        ];
        futures::future::join_all(paths.map(async |path| victim.get(path).await.expect(200).json)).await
    };
    let before = view().await;

    let requests = Arc::new(Mutex::new(String::new()));
    let seen = requests.clone();
    table.rule(move |call| {
        *seen.lock().unwrap() += &call.body.to_string();
        Verdict::Pass
    });
    let document = app.get("/openapi.json").await.json;
    let secrets = [
        &victim.id,
        &customer.id,
        &orders[0]["_id"],
        &orders[1]["orderId"],
        &webhook,
        &json!("victim_"),
        &json!("71717"),
    ]
    .map(|secret| text(secret).to_owned());
    let body = json!({ "utr": "499999999999", "reason": "Mine", "username": "taken_over", "password": PASSWORD, "isActive": false, "enabled": false });
    let mut tried = BTreeSet::new();
    for (path, methods) in
        document["paths"].as_object().unwrap().iter().filter(|(path, _)| path.starts_with("/upi/api/"))
    {
        let (theirs, nobodys): (Vec<_>, _) = match path.split('/').nth(3).unwrap() {
            "orders" => {
                (orders.iter().flat_map(|order| [&order["_id"], &order["orderId"]]).collect(), "0".repeat(24))
            }
            "webhooks" => (vec![&webhook], maya_shared::base::id::EndpointId::generate().to_string()),
            _ => (vec![&victim.id, &customer.id], maya_shared::base::id::UserId::generate().to_string()),
        };
        let at =
            |id: &str| path.replace("{id}", id).replace("{userId}", id).replace("{eventId}", text(&event));
        for method in methods
            .as_object()
            .unwrap()
            .keys()
            .map(|method| Method::from_bytes(method.to_uppercase().as_bytes()).unwrap())
        {
            tried.insert(format!("{method} {path}"));
            for who in [&spy, &spys_user] {
                let mut answers = Vec::new();
                if path.contains('{') {
                    let ask = async |id: &str| {
                        let answer = who.json(method.clone(), &at(id), body.clone()).await;
                        (answer.status, answer.json["error"].clone(), answer.json["code"].clone())
                    };
                    for id in &theirs {
                        let answer = ask(text(id)).await;
                        assert!(
                            [403, 404].contains(&answer.0) && answer == ask(&nobodys).await,
                            "{method} {path}: {answer:?}"
                        );
                    }
                } else if method == Method::GET {
                    for query in [
                        "",
                        "search=412345678901",
                        "search=victim",
                        "search=ORD",
                        &format!("search={}", text(&orders[1]["orderId"])),
                        "role=merchant",
                    ] {
                        answers.push(who.get(&format!("{path}?{query}")).await);
                    }
                } else if path.ends_with("reconcile") {
                    answers.push(who.reconcile("", "UTR,Credit\n412345678901,5").await);
                } else {
                    answers.push(who.post(path, json!({ "amount": 1, "vpa": "a@b", "username": "planted", "password": PASSWORD, "parent": victim.id, "merchant": victim.id, "user": customer.id })).await);
                }
                for answer in answers {
                    assert!(
                        answer.status < 500 && !secrets.iter().any(|secret| answer.text.contains(secret)),
                        "{method} {path}: {answer:?}"
                    );
                }
            }
        }
    }
    assert!(tried.len() >= 16 + 7, "{tried:?}");
    assert_eq!(
        spy.reconcile("", "UTR,Credit\n412345678901,71717").await.json["unknown"][0]["reason"],
        "NO_ORDER"
    );
    let requests = requests.lock().unwrap().clone();
    assert!(requests.contains(&format!("MERCHANT#{}", text(&spy.id))));
    for (kind, id) in [
        ("ORDER", &orders[0]["_id"]),
        ("ORDER", &orders[1]["_id"]),
        ("USER", &customer.id),
        ("USER", &victim.id),
        ("MERCHANT", &victim.id),
        ("MEMBERS", &victim.id),
        ("WEBHOOKS", &victim.id),
        ("DELIVERIES", &webhook),
    ] {
        assert!(!requests.contains(&format!("{kind}#{}", text(id))), "{kind} {id} was read");
    }
    app.settle().await;
    assert_eq!(view().await, before);
}

#[tokio::test]
async fn a_user_sees_nothing_of_another_user_of_their_merchant() {
    let app = TestApp::init().await;
    let shop = app.merchant("shop").await;
    let (asha, ben) = (app.customer(&shop, "asha").await, app.customer(&shop, "ben").await);
    let order = asha.order(1).await;
    for answer in [
        ben.get(&asha.path).await,
        ben.get(&shop.path).await,
        ben.submit(&order, "412345678901").await,
        ben.step("cancel", &order).await,
    ] {
        answer.turned_down(404, "RESOURCE_NOT_FOUND");
    }
    assert_eq!(ben.get("/upi/api/orders").await.json["orders"], json!([]));
}

#[tokio::test]
async fn a_merchants_webhook_hears_only_of_their_own_orders() {
    let app = TestApp::init().await;
    let (root, shop, rival) = (app.root().await, app.merchant("shop").await, app.merchant("rival").await);
    let (own, operators) = (Receiver::start().await, Receiver::start().await);
    let webhook =
        shop.post("/upi/api/webhooks", json!({ "url": own.url, "events": ["*"] })).await.expect(201).json;
    root.post("/api/admin/webhooks", json!({ "url": operators.url, "events": ["upi.order.created"] }))
        .await
        .expect(201);
    let order = app.customer(&shop, "asha").await.submitted_order(15, "412345678901").await;
    rival.submitted_order(1, "412345678902").await;
    app.funded_saver("ada", 5).await;
    app.settle().await;
    assert_eq!(own.take_types(), ["upi.order.created", "upi.order.submitted"]);
    assert_eq!(operators.take().len(), 2);

    let path = format!("/upi/api/webhooks/{}", text(&webhook["id"]));
    let secret = shop.post(&format!("{path}/rotate-secret"), Value::Null).await.json["secret"].take();
    shop.patch(&path, json!({ "events": ["upi.order.verified"] })).await.expect(200);
    shop.step("verify", &order).await.expect(200);
    app.settle().await;
    let received = own.take().pop().unwrap();
    assert!(received.is_signed_with(&secret));
    assert_eq!(
        json!(["orderId", "amount", "utr"].map(|field| received.json()["data"][field].take())),
        json!([order["orderId"], "15.00", "412345678901"])
    );
    shop.post(&format!("{path}/deliveries/{}/redeliver", text(&received.json()["id"])), Value::Null)
        .await
        .expect(200);
    app.settle().await;
    assert_eq!(own.take_types(), ["upi.order.verified"]);
    shop.delete(&path, Value::Null).await.expect(200);
    assert_eq!(shop.get("/upi/api/webhooks").await.json["webhooks"], json!([]));
}
