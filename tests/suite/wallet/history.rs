use maya_shared::base::time::DAY;
use serde_json::{Value, json};

use crate::support::{Client, Setup, TestApp, assert_shape, chain, text};

async fn amounts(client: &Client, query: &str) -> (Vec<String>, Value) {
    let mut data = client.get(&format!("/api/transactions/history?{query}")).await.data();
    let amounts =
        data["transactions"].as_array().unwrap().iter().map(|found| text(&found["amount"]).into()).collect();
    (amounts, data["pagination"].take())
}

#[tokio::test]
async fn history_and_totals_follow_every_kind_of_transaction() {
    let app = Setup::default().blind_to_blacklist().start().await;
    let (mut ada, ben, blocked) =
        (app.funded_user("Ada", "100").await, app.user("Ben").await, chain::stranger());
    ada.send_and_wait(ben.address, "10").await;
    chain::block(blocked).await;
    ada.send_and_wait(blocked, "3").await;
    ben.finished(&ben.claim(&ada.pay(&ben.email, "20").await.data()).await.data()["transactionId"]).await;

    let cases = [
        (&ada, "", vec!["20.00", "3.00", "10.00", "100.00"]),
        (&ada, "type=send&status=&page=", vec!["3.00", "10.00"]),
        (&ada, "type=SEND&status=COMPLETED", vec!["10.00"]),
        (&ada, "status=failed", vec!["3.00"]),
        (&ada, "status=PENDING", vec![]),
        (&ben, "type=RECEIVE", vec!["10.00"]),
        (&ben, "type=EMAIL_PAYMENT", vec!["20.00"]),
    ];
    for (user, query, expected) in cases {
        let (found, pagination) = amounts(user, query).await;
        assert_eq!(
            (found, &pagination["total"]),
            (expected.iter().map(ToString::to_string).collect(), &json!(expected.len())),
            "{query}"
        );
    }
    assert_shape(
        &ada.get("/api/transactions/history").await.data(),
        json!({
            "transactions": [{ "id": "", "txHash": "", "status": "", "transactionType": "", "amount": "", "from": "", "to": "", "createdAt": "" }],
            "pagination": { "page": 0, "limit": 0, "total": 0, "totalPages": 0 },
        }),
    );

    app.later(DAY * 32, [&mut ada]).await;
    ada.send_and_wait(ben.address, "2").await;
    let expected = json!({
        "totalSent": "32.00", "totalReceived": "100.00", "totalTransactions": 4, "averageTransactionAmount": "33.00",
        "thisMonth": { "sent": "2.00", "received": "0.00", "transactions": 1 },
    });
    assert_eq!(ada.get("/api/transactions/stats").await.data(), expected);
}

#[tokio::test]
async fn pages_have_true_totals_and_a_cursor_that_new_items_do_not_shift() {
    let app = Setup::default().without_workers().start().await;
    let ada = app.funded_user("Ada", "100").await.without_waiting();
    for amount in ["1", "2", "3", "4", "5"] {
        ada.send(chain::stranger(), amount).await.expect(200);
    }
    let (second, pagination) = amounts(&ada, "type=SEND&limit=2&page=2").await;
    assert_eq!(second, ["3.00", "2.00"]);
    assert_eq!(["page", "limit", "total", "totalPages"].map(|field| pagination[field].clone()), [2, 2, 5, 3]);
    assert_eq!(amounts(&ada, "limit=100&page=4000000000").await.0, [""; 0]);

    ada.send(chain::stranger(), "6").await.expect(200);
    let (last, pagination) =
        amounts(&ada, &format!("type=SEND&limit=2&cursor={}", text(&pagination["nextCursor"]))).await;
    assert_eq!((last, &pagination["nextCursor"]), (vec!["1.00".to_owned()], &Value::Null));
}

#[tokio::test]
async fn a_new_user_has_empty_figures_and_a_wrong_query_is_named() {
    let app = TestApp::init().await;
    let ada = app.user("Ada").await;
    assert_eq!(
        amounts(&ada, "").await.1,
        json!({ "page": 1, "limit": 20, "total": 0, "totalPages": 0, "nextCursor": null })
    );
    assert_eq!(ada.get("/api/transactions/stats").await.data()["averageTransactionAmount"], "0.00");
    for (field, value) in
        [("page", "0"), ("page", "1.5"), ("limit", "101"), ("type", "GIFT"), ("status", "x"), ("cursor", "7")]
    {
        let error = ada
            .get(&format!("/api/transactions/history?{field}={value}"))
            .await
            .refused(400, "INVALID_FIELD");
        assert!(error["details"][field].is_string(), "{error}");
    }
}
