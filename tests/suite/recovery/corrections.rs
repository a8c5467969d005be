//! Reversing a mistaken entry.

use futures::future::join_all;
use serde_json::{Value, json};

use super::under_traffic;
use crate::support::{ADMIN, Answer, Client, TestApp, chain, column, text};

const CORRECTIONS: &str = "/api/admin/corrections";

async fn request(by: &Client, id: &Value) -> Answer {
    by.post(CORRECTIONS, json!({ "id": id, "reason": "Approved against the wrong bank line" })).await
}

async fn decide(by: &Client, correction: &Value, action: &str) -> Answer {
    by.post(&format!("{CORRECTIONS}/{}/{action}", text(&correction["entryId"])), Value::Null).await
}

#[tokio::test]
async fn a_deposit_is_reversed_once_and_only_by_a_second_admin() {
    let app = TestApp::init().await;
    let (root, second, third) =
        (app.root().await, app.staff("second", ADMIN).await, app.staff("third", ADMIN).await);
    let (asha, ravi) = (app.funded_saver("asha", 1000).await, app.saver("ravi").await);
    let deposit = asha.deposit(500).await.data();
    request(&root, &deposit["transactionId"]).await.refused(409, "NOT_REVERSIBLE");
    root.rule("approve", &deposit).await.expect(200);

    let correction = request(&root, &deposit["transactionId"]).await.made();
    request(&second, &correction["entryId"]).await.refused(409, "ALREADY_REQUESTED");
    decide(&root, &correction, "approve").await.refused(403, "SECOND_ADMIN_REQUIRED");
    assert_eq!(asha.rupees().await, "1500");

    let race = async {
        let answers =
            join_all([&second, &third, &second].map(|admin| decide(admin, &correction, "approve"))).await;
        assert_eq!(answers.iter().filter(|answer| answer.status == 200).count(), 1, "{answers:?}");
    };
    let transfers =
        under_traffic(async || _ = asha.transfer(&ravi.name, "1", "INR").await.expect(200), race).await;
    assert_eq!(asha.rupees().await, (1000 - transfers).to_string());
    request(&root, &deposit["transactionId"]).await.refused(409, "ALREADY_REVERSED");

    let approved = root.get(&format!("{CORRECTIONS}?status=approved")).await.data()["corrections"].take();
    assert_eq!(column(&approved, "entryId"), json!([correction["entryId"]]));
    request(&root, &approved[0]["reversalId"]).await.refused(409, "NOT_REVERSIBLE");
    assert!(app.subjects("asha@example.com").await.contains(&"We have corrected your balance".into()));
    assert_eq!(app.audited("correction_approved").await.as_array().unwrap().len(), 1);
    app.assert_vault_books(&asha).await;
    app.assert_reconciled().await;
}

#[tokio::test]
async fn money_that_is_gone_is_not_taken_and_a_rejected_request_can_be_made_again() {
    let app = TestApp::init().await;
    let (root, second) = (app.root().await, app.staff("second", ADMIN).await);
    let (asha, ravi) = (app.funded_saver("asha", 1000).await, app.saver("ravi").await);
    let sent = asha.transfer(&ravi.name, "300", "INR").await.data()["transactionId"].take();
    let converted = ravi.convert("200", "INR", "BTC").await.data()["transactionId"].take();

    let correction = request(&root, &sent).await.made();
    decide(&second, &correction, "approve").await.refused(400, "INSUFFICIENT_FUNDS");
    assert_eq!(decide(&root, &correction, "reject").await.data()["status"], "REJECTED");
    decide(&second, &correction, "approve").await.refused(409, "ALREADY_DECIDED");
    for id in [&converted, &sent] {
        decide(&second, &request(&root, id).await.made(), "approve").await.expect(200);
    }
    assert_eq!((asha.rupees().await, ravi.holdings().await), ("1000".into(), ["0"; 4].map(String::from)));
    for (action, count) in [("correction_requested", 3), ("correction_rejected", 1)] {
        assert_eq!(app.audited(action).await.as_array().unwrap().len(), count);
    }
    app.assert_reconciled().await;
}

#[tokio::test]
async fn prize_credit_can_be_reversed_and_usdc_cannot() {
    let app = TestApp::init().await;
    let (root, second, ben) =
        (app.root().await, app.staff("second", ADMIN).await, app.player("Ben", 5).await);
    let entry = json!(app.entries().await[0].id);
    decide(&second, &request(&root, &entry).await.made(), "approve").await.expect(200);
    assert_eq!(ben.balance().await, app.player("Cy", 0).await.balance().await);

    let ada = app.funded_user("Ada", "10").await;
    request(&root, &ada.send_and_wait(chain::stranger(), "1").await["id"])
        .await
        .refused(409, "NOT_REVERSIBLE");
    request(&root, &json!("nothing")).await.expect(404);
    app.assert_prize_books(&ben).await;
    app.assert_reconciled().await;
}
