//! Money that could be credited twice, or had no way out.

use futures::future::join_all;
use serde_json::{Value, json};

use crate::support::{Answer, Client, Setup, TestApp, text};

async fn cancel(user: &Client, withdrawal: &Value) -> Answer {
    user.post(&format!("/vault/api/cash/{}/cancel", text(&withdrawal["transactionId"])), Value::Null).await
}

#[tokio::test]
async fn one_payment_is_credited_once_however_its_reference_is_labelled() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.saver("ada").await);
    let spellings = [
        &[
            "UPI Ref No 412345678901",
            "412345678901",
            "UPI/412345678901",
            "UPI/CR/412345678901/ADA/tea",
            "upi 4123 4567 8901 tea",
            "0000412345678901",
            "IMPS-P2A-412345678901",
            "GPay412345678901",
            "Paid via GPay 4123 4567 8901",
            "\u{202d}412345678901\u{202c}",
        ][..],
        &["HDFCN52026122400001", "NEFT Ref: hdfcn52026122400001", "NEFT/HDFCN52026122400001/RAVI"],
        &["SBIN261224000001"],
        &["ICIC261224000001"],
    ];
    for references in spellings {
        for (index, reference) in references.iter().enumerate() {
            let deposit = json!({ "amount": 10, "paymentMethod": "upi", "referenceId": reference });
            let answer =
                root.rule("approve", &ada.post("/vault/api/cash/deposit", deposit).await.data()).await;
            assert_eq!(answer.status, if index == 0 { 200 } else { 409 }, "{reference}");
        }
    }
    let approve =
        format!("/vault/api/admin/cash/{}/approve", text(&ada.deposit(10).await.data()["transactionId"]));
    assert!(
        root.post(&approve, Value::Null).await.refused(400, "INVALID_FIELD")["details"]["referenceId"]
            .is_string()
    );
    assert_eq!(ada.rupees().await, "40");
}

#[tokio::test]
async fn a_doubled_idempotency_header_is_one_key() {
    let app = TestApp::init().await;
    let ada = app.funded_saver("ada", 100).await;
    for key in ["k,k", "k", "k, k"] {
        ada.with_key(key).transfer("admin", "10", "INR").await.expect(200);
    }
    ada.with_key("k,other").transfer("admin", "10", "INR").await.refused(400, "INVALID_FIELD");
    assert_eq!(ada.rupees().await, "90");
}

#[tokio::test]
async fn a_withdrawal_is_either_cancelled_or_begun() {
    let app = TestApp::init().await;
    let (root, ada, ben) = (app.root().await, app.funded_saver("ada", 100).await, app.saver("ben").await);
    let first = ada.withdraw(100).await.data();
    cancel(&ben, &first).await.expect(404);
    cancel(&ada, &ada.deposit(1).await.data()).await.expect(404);
    let answers = join_all([0; 3].map(|_| cancel(&ada, &first))).await;
    assert_eq!(answers.iter().filter(|answer| answer.status == 200).count(), 1);
    root.post(&format!("/vault/api/admin/cash/{}/approve", text(&first["transactionId"])), Value::Null)
        .await
        .refused(409, "ALREADY_SETTLED");

    let second = ada.withdraw(10).await.data();
    root.rule("start", &second).await.expect(200);
    cancel(&ada, &second).await.refused(409, "BEING_PAID");
    assert_eq!(app.audited("withdrawal_started").await[0]["target"], second["transactionId"]);
    let third = ada.withdraw(20).await.data();
    let (cancelled, started) = tokio::join!(cancel(&ada, &third), root.rule("start", &third));
    assert_eq!(cancelled.status + started.status, 200 + 409);
    assert_eq!(ada.rupees().await, if started.status == 200 { "70" } else { "90" });
}

#[tokio::test]
async fn a_withdrawal_that_was_paid_before_it_was_cancelled_is_debited_after_all() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.funded_saver("ada", 100).await);
    let (withdrawal, other) = (ada.withdraw(60).await.data(), ada.withdraw(1).await.data());
    cancel(&ada, &withdrawal).await.expect(200);
    let approve = format!("/vault/api/admin/cash/{}/approve", text(&withdrawal["transactionId"]));
    for status in [200, 409] {
        root.post(&approve, json!({ "referenceId": "412345678901" })).await.expect(status);
    }
    assert_eq!(ada.rupees().await, "39");
    app.assert_vault_books(&ada).await;
    ada.get("/vault/api/cash/transactions").await.expect(200);

    root.act_on(ada.id, "suspend").await.expect(200);
    root.rule("start", &other).await.refused(409, "PARTY_INACTIVE");
}

#[tokio::test]
async fn a_reference_that_an_earlier_release_kept_with_its_label_is_not_credited_again() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.saver("ada").await);
    let approve = async |reference: &str| {
        let deposit = json!({ "amount": 10, "paymentMethod": "upi", "referenceId": reference });
        root.rule("approve", &ada.post("/vault/api/cash/deposit", deposit).await.data()).await
    };
    approve("UPI Ref No 412345678901").await.expect(200);
    app.delete_item("REFERENCE#412345678901", "REFERENCE").await;
    app.assert_reconciled().await;
    approve("412345678901").await.refused(409, "REFERENCE_USED");

    // Migrations go on until a pass finds nothing to do, and then run no more.
    let is_put_back = async || {
        app.delete_item("REFERENCE#412345678901", "REFERENCE").await;
        app.run_schedule("reconcile").await;
        app.table_dump().await.iter().any(|item| item.contains("REFERENCE#412345678901"))
    };
    app.remove_attributes("INTEGRITY", "INTEGRITY", "migrated_to").await;
    assert!(is_put_back().await && is_put_back().await);
    app.run_schedule("reconcile").await;
    assert!(!is_put_back().await);
}

#[tokio::test]
async fn a_banned_users_balance_is_paid_out_or_written_off_and_then_they_can_be_deleted() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.funded_saver("ada", 500).await);
    app.settle().await;
    ada.convert("100", "INR", "ETH").await.expect(200);
    app.give(&ada, "SITE_CREDIT", 5).await;
    let (number, path) = (ada.number().await, |action| format!("/api/admin/users/{}/{action}", ada.id));
    let payout =
        json!({ "currency": "INR", "amount": 400, "referenceId": "412345678901", "reason": "Banned" });
    root.post(&path("pay-out"), payout.clone()).await.refused(409, "USER_ACTIVE");
    root.act_on(ada.id, "suspend").await.expect(200);

    let delete = async || root.post("/api/v1/admin/users/delete", json!({ "user_id": number })).await;
    delete().await.denied(409, "FUNDS_REMAIN");
    for _ in 0..2 {
        assert_eq!(
            root.with_key("once").post(&path("pay-out"), payout.clone()).await.data()["amount"],
            "400.00"
        );
    }
    root.post(&path("pay-out"), payout).await.refused(400, "INSUFFICIENT_FUNDS");
    root.post(&path("write-off"), json!({ "currency": "USDC", "reason": "Dust" }))
        .await
        .refused(400, "INVALID_FIELD");
    root.post(&path("write-off"), json!({ "currency": "ETH", "reason": "Dust" })).await.expect(200);
    delete().await.expect(200);

    assert_eq!(app.audited("balance_paid_out").await[0]["after"]["reference"], "412345678901");
    assert_eq!(app.audited("balance_written_off").await[0]["after"]["reason"], "Dust");
    app.assert_reconciled().await;
    let treasury = root.get("/vault/api/admin/treasury").await;
    assert_eq!(treasury.digits("owed"), ["0"; 4]);
}

#[tokio::test]
async fn the_pause_can_stop_the_vault_too() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.funded_saver("ada", 500).await);
    app.settle().await;
    for (vault, status) in [(false, 200), (true, 409)] {
        let pause = root
            .put("/api/admin/ledger/pause", json!({ "paused": true, "reason": "A test", "vault": vault }))
            .await
            .data();
        assert_eq!(pause["vault"], vault);
        ada.transfer("admin", "1", "INR").await.expect(status);
        ada.convert("100", "INR", "ETH").await.expect(status);
    }
}

#[tokio::test]
async fn a_days_conversions_are_capped_in_both_directions_also_in_a_race() {
    let app = Setup::default().set("MAYA_DAILY_CONVERSION_RUPEES", "1000").start().await;
    app.start_of_day().await;
    let ada = app.funded_saver("ada", 5000).await;
    app.settle().await;
    ada.convert("1000.01", "INR", "DOGE").await.refused(400, "LIMIT_EXCEEDED");
    let answers = join_all([0; 6].map(|_| ada.convert("250", "INR", "DOGE"))).await;
    assert_eq!(answers.iter().filter(|answer| answer.status == 200).count(), 4);
    ada.convert("1", "DOGE", "INR").await.refused(400, "LIMIT_EXCEEDED");
    app.start_of_day().await;
    app.settle().await;
    app.again(&ada).await.convert("1", "DOGE", "INR").await.expect(200);
}
