use futures::future::join_all;
use maya_shared::base::time::DAY;
use serde_json::json;

use crate::support::{Proxy, Setup, TestApp, Verdict, chain, usdc};

const BEN: &str = "ben@example.com";

#[tokio::test]
async fn concurrent_copies_act_once_even_when_the_funds_cover_only_one() {
    let app = TestApp::init().await;
    let (ada, shop) = (app.funded_user("Ada", "100").await, chain::stranger());
    let client = ada.with_key("order-7");
    let copies: Vec<_> = join_all((0..10).map(|_| client.send(shop, "90")))
        .await
        .into_iter()
        .map(|answer| answer.data())
        .collect();
    assert!(copies.iter().all(|copy| copy["id"] == copies[0]["id"]));
    app.settle().await;
    assert_eq!(
        client.send(shop, "90.00").await.data()["txHash"],
        ada.transaction(&copies[0]["id"]).await["txHash"]
    );
    assert_eq!(chain::balance(shop).await, usdc("90"));
}

#[tokio::test]
async fn a_repeat_gets_the_first_answer_a_day_later_and_after_the_claim() {
    let app = TestApp::init().await;
    let (mut ada, mut ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    let payment = ada.with_key("k").pay(BEN, "25").await.data();
    let claim = ben.with_key("k").claim(&payment).await.data();

    app.later(DAY, [&mut ada, &mut ben]).await;
    assert_eq!(ada.with_key("k").pay("BEN@example.com", "25.0").await.data(), payment);
    assert_eq!(ben.with_key("k").claim(&payment).await.data()["transactionId"], claim["transactionId"]);
    assert_eq!(
        app.subjects(BEN).await,
        ["Ada (ada@example.com) sent you 25.00 USDC", "You received 25.00 USDC"]
    );
    assert_eq!(ben.funds().await.0, usdc("25"));
}

#[tokio::test]
async fn a_key_serves_one_request_of_one_user() {
    let app = TestApp::init().await;
    let (ada, cy) =
        (app.funded_user("Ada", "100").await.with_key("k"), app.funded_user("Cy", "100").await.with_key("k"));
    ada.pay(BEN, "200").await.refused(400, "INSUFFICIENT_FUNDS");
    let first = ada.pay(BEN, "25").await.data();

    assert_eq!(ada.pay(BEN, "26").await.refused(409, "IDEMPOTENCY_KEY_REUSED")["code"], "CONFLICT");
    ada.pay(BEN, "999").await.refused(409, "IDEMPOTENCY_KEY_REUSED");
    ada.send(chain::stranger(), "25").await.refused(409, "IDEMPOTENCY_KEY_REUSED");
    ada.post("/api/wallets/deploy", json!(null)).await.refused(409, "IDEMPOTENCY_KEY_REUSED");
    assert_eq!(ada.funds().await.1, usdc("25.5"));
    assert_ne!(cy.pay(BEN, "25").await.data()["id"], first["id"]);
    cy.with_key(&"k".repeat(256)).pay(BEN, "1").await.refused(400, "INVALID_FIELD");
}

#[tokio::test]
async fn a_commit_whose_answers_are_lost_acts_once() {
    let table = Proxy::default();
    let app = Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).start().await;
    let ada = app.funded_user("Ada", "100").await;
    let mut commits = 0;
    table.on("TransactWriteItems", move || {
        commits += 1;
        if commits == 1 { Verdict::LoseAnswer } else { Verdict::Pass }
    });
    ada.pay(BEN, "10").await.expect(200);

    // When every answer is lost, only the key can show that it worked.
    table.on("TransactWriteItems", || Verdict::LoseAnswer);
    ada.with_key("k").pay(BEN, "20").await.expect(200);
    ada.pay(BEN, "30").await.refused(503, "OUTCOME_UNKNOWN");
    table.heal();
    assert_eq!(ada.funds().await.1, usdc("61.5"));
    app.assert_books(&ada).await;
}
