//! A user's own endpoints. `core::webhooks` has retries and signatures.

use serde_json::{Value, json};

use crate::support::payouts::{PAYOUTS, item};
use crate::support::{TestApp, chain, prizes::pick, receiver::Receiver, text};

const WEBHOOKS: &str = "/api/webhooks";

#[tokio::test]
async fn a_sender_hears_of_their_own_payout_and_its_rows_and_nobody_else_does() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    let (adas, bens) = (Receiver::start().await, Receiver::start().await);
    let webhook = ada.post(WEBHOOKS, json!({ "url": adas.url })).await.made();
    ben.post(WEBHOOKS, json!({ "url": bens.url })).await.expect(201);

    let blocked = chain::stranger();
    chain::block(blocked).await;
    let rows = [json!({ "to": ben.address, "amount": "5", "reference": "INV-1" }), item(blocked, "2")];
    let list = json!({ "reference": "MARCH", "metadata": { "team": "design" }, "items": rows });
    let payout = ada.post(PAYOUTS, list).await.made();
    ada.decide(&payout, "confirm").await.expect(200);
    app.settle().await;

    let received = adas.take();
    assert!(received.iter().all(|event| event.is_signed_with(&webhook["secret"])));
    let data = |kind: &str, fields| {
        let mut events = received.iter().map(|event| event.json());
        pick(
            &events.find(|event| event["type"] == kind).unwrap_or_else(|| panic!("no {kind}"))["data"],
            fields,
        )
    };
    assert_eq!(data("wallet.payout.processing", "id reference"), json!([payout["id"], "MARCH"]));
    assert_eq!(data("wallet.payout.completed", "amount metadata.team"), json!(["7.00", "design"]));
    assert_eq!(data("wallet.payout.item.failed", "row status"), json!(["2", "BLOCKED"]));
    assert_eq!(
        data("wallet.transfer.completed", "reference payoutId row metadata.team"),
        json!(["INV-1", payout["id"], "1", "design"])
    );
    assert_eq!((received.len(), bens.take().len()), (4, 0));
}

#[tokio::test]
async fn only_its_owner_manages_an_endpoint_and_it_ends_when_the_account_changes_hands() {
    let app = TestApp::init().await;
    let (squatter, ben) = (app.unverified_user("ada@example.com").await, app.user("Ben").await);
    let receiver = Receiver::start().await;
    squatter.post(WEBHOOKS, json!({ "url": "ftp://example.com" })).await.expect(400);
    let webhook = squatter.post(WEBHOOKS, json!({ "url": receiver.url })).await.made();
    let path = format!("{WEBHOOKS}/{}", text(&webhook["id"]));
    app.faucet(squatter.address, "5").await;
    app.settle().await;
    let event = receiver.take().remove(0).json();

    let redeliver = format!("{path}/deliveries/{}/redeliver", text(&event["id"]));
    for (client, status) in [(&ben, 404), (&squatter, 200)] {
        client.get(&format!("{path}/deliveries")).await.expect(status);
        client.patch(&path, json!({ "description": "Books" })).await.expect(status);
        client.post(&format!("{path}/rotate-secret"), Value::Null).await.expect(status);
        client.post(&redeliver, Value::Null).await.expect(status);
        app.settle().await;
        assert_eq!(receiver.take().len(), usize::from(status == 200));
        client.delete(&path, Value::Null).await.expect(status);
    }

    squatter.post(WEBHOOKS, json!({ "url": receiver.url })).await.expect(201);
    let owner = app.user("Ada").await;
    app.faucet(owner.address, "5").await;
    app.settle().await;
    assert_eq!((owner.get(WEBHOOKS).await.data()["webhooks"].take(), receiver.take().len()), (json!([]), 0));
}
