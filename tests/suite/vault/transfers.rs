use futures::future::join_all;
use serde_json::json;

use crate::support::{Setup, TestApp, assert_shape, column};

#[tokio::test]
async fn a_transfer_moves_the_amount_and_both_sides_see_it() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_saver("ada", 1000).await, app.saver("ben").await);
    let sent = ada
        .post(
            "/vault/api/users/transfer/BEN",
            json!({ "amount": 250.75, "currency": "inr", "description": "Rent" }),
        )
        .await
        .data();
    assert_shape(&sent, json!({ "transactionId": "", "timestamp": "" }));
    assert_eq!(
        json!(
            ["fromUserId", "toUsername", "amount", "currency", "description", "balanceAfterTransaction"]
                .map(|field| &sent[field])
        ),
        json!([ada.id, "ben", 250.75, "INR", "Rent", 749.25])
    );
    let line = ben.lines("").await.data()["transactions"][0].take();
    assert_eq!(
        json!(
            ["transactionId", "type", "fromUser", "toUser", "description", "balanceAfterTransaction"]
                .map(|field| &line[field])
        ),
        json!([sent["transactionId"], "transfer_in", "ada", "ben", "Rent", 250.75])
    );
    assert_eq!(app.subjects("ben@example.com").await.last().unwrap(), "You received 250.75 INR");
    let public = ada.get(&format!("/vault/api/users/{}", ben.id)).await.data();
    assert_eq!(
        public,
        json!({ "userId": ben.id, "username": "ben", "fullName": "ben Rao", "accountCreated": public["accountCreated"] })
    );
    ada.get("/vault/api/users/nobody").await.refused(404, "NOT_FOUND");
}

#[tokio::test]
async fn amounts_are_exact_to_the_last_wei_both_ways() {
    let app = crate::support::Setup::default().set("MAYA_DAILY_CONVERSION_RUPEES", "100000000").start().await;
    let (ada, ben) = (app.funded_saver("ada", 100_000_000).await, app.saver("ben").await);
    ada.convert("100000000", "INR", "ETH").await.expect(200);
    for amount in ["0.1", "0.2", "1e-18", "123.456789012345678901", "\"0.000000000000000002\""] {
        ada.transfer("ben", amount, "ETH").await.expect(200);
    }
    assert_eq!(ben.holdings().await[2], "123.756789012345678904");
    assert_eq!(
        ben.lines("limit=3").await.digits("amount"),
        ["0.000000000000000002", "123.456789012345678901", "0.000000000000000001"]
    );
    ben.transfer("ada", "123.756789012345678905", "ETH").await.refused(400, "INSUFFICIENT_FUNDS");
    assert_eq!(
        ben.transfer("ada", "123.756789012345678904", "ETH").await.digits("balanceAfterTransaction"),
        ["0"]
    );
}

#[tokio::test]
async fn a_refused_transfer_names_its_cause_and_moves_nothing() {
    let app = TestApp::init().await;
    let (ada, ben, cy) = (app.funded_saver("ada", 100).await, app.saver("ben").await, app.saver("cyd").await);
    app.root().await.act_on(cy.id, "suspend").await.expect(200);
    for amount in ["0", "-5", "0.001", "\"1,5\"", "1e40", "true", "null"] {
        assert!(
            ada.transfer("ben", amount, "INR").await.refused(400, "INVALID_FIELD")["details"]["amount"]
                .is_string(),
            "{amount}"
        );
    }
    ada.transfer("ben", "1", "USDC").await.refused(400, "INVALID_FIELD");
    ada.transfer("ben", "100.01", "INR").await.refused(400, "INSUFFICIENT_FUNDS");
    ada.transfer("ben", "1", "BTC").await.refused(400, "INSUFFICIENT_FUNDS");
    ada.transfer("Ada", "1", "INR").await.refused(400, "SELF_PAYMENT");
    ada.transfer("cyd", "1", "INR").await.refused(400, "RECIPIENT_INACTIVE");
    ada.transfer("nobody", "1", "INR").await.refused(404, "NOT_FOUND");
    assert_eq!([ada.rupees().await, ben.rupees().await], ["100", "0"]);
    assert_eq!(ada.lines("").await.data()["metadata"]["total"], 1);
}

#[tokio::test]
async fn a_repeated_transfer_acts_once_and_gets_the_first_answer() {
    let app = TestApp::init().await;
    let (ada, _) = (app.funded_saver("ada", 100).await, app.saver("ben").await);
    let keyed = ada.with_key("rent");
    let copies: Vec<_> = join_all((0..5).map(|_| keyed.transfer("ben", "60", "INR")))
        .await
        .into_iter()
        .map(|answer| answer.data())
        .collect();
    assert!(copies.iter().all(|copy| *copy == copies[0]));
    ada.transfer("ben", "10", "INR").await.expect(200);
    app.settle().await;
    assert_eq!(keyed.transfer("BEN", "\"60.00\"", "inr").await.data(), copies[0]);
    keyed.transfer("ben", "6", "INR").await.refused(409, "IDEMPOTENCY_KEY_REUSED");
    assert_eq!(ada.rupees().await, "30");
}

#[tokio::test]
async fn racing_transfers_never_overdraw_and_each_leaves_its_own_balance() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_saver("ada", 100).await, app.saver("ben").await);
    let answers = join_all((0..16).map(|_| ada.transfer("ben", "10", "INR"))).await;
    let mut left: Vec<_> =
        answers.iter().filter_map(|answer| answer.json["data"]["balanceAfterTransaction"].as_u64()).collect();
    left.sort_unstable();
    assert_eq!(left, [0, 10, 20, 30, 40, 50, 60, 70, 80, 90]);
    assert_eq!(
        column(&ben.lines("").await.data()["transactions"], "balanceAfterTransaction"),
        json!([100, 90, 80, 70, 60, 50, 40, 30, 20, 10])
    );
}

#[tokio::test]
async fn transfers_go_on_while_the_events_worker_is_down() {
    let app = Setup::default().without_workers().start().await;
    let (ada, ben) = (app.funded_saver("ada", 1000).await, app.saver("ben").await);
    for left in (795..1000).rev() {
        assert_eq!(ada.transfer("ben", "1", "INR").await.data()["balanceAfterTransaction"], left);
    }
    let oldest = ben.lines("offset=203").await.data();
    assert_eq!(
        (&oldest["metadata"]["total"], column(&oldest["transactions"], "balanceAfterTransaction")),
        (&json!(205), json!([2, 1]))
    );
}
