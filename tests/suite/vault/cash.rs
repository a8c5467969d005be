use futures::future::join_all;
use maya_shared::base::time::DAY;
use serde_json::{Value, json};

use crate::support::{ADMIN, MODERATOR, TestApp, assert_shape, column, text};

const DEPOSIT: &str = "/vault/api/cash/deposit";
const WITHDRAW: &str = "/vault/api/cash/withdraw";

#[tokio::test]
async fn a_deposit_credits_nothing_until_staff_confirm_it_and_then_once() {
    let app = TestApp::init().await;
    let (ada, root) = (app.saver("ada").await, app.root().await);
    let deposit = ada
        .post(
            DEPOSIT,
            json!({ "amount": 2500.5, "paymentMethod": "NetBanking", "referenceId": 412_345_678_901_u64 }),
        )
        .await
        .data();
    assert_shape(&deposit, json!({ "transactionId": "", "timestamp": "" }));
    assert_eq!(
        json!(
            ["amount", "currency", "paymentMethod", "referenceId", "status", "balanceAfterTransaction"]
                .map(|field| &deposit[field])
        ),
        json!([2500.5, "INR", "netbanking", "412345678901", "pending", 0])
    );
    ada.withdraw(1).await.refused(400, "INSUFFICIENT_FUNDS");

    let keys = ["a", "b", "c", "d"].map(|key| root.with_key(key));
    let mut statuses: Vec<_> = join_all(keys.iter().map(|staff| staff.rule("approve", &deposit)))
        .await
        .iter()
        .map(|answer| answer.status)
        .collect();
    statuses.sort_unstable();
    assert_eq!(statuses, [200, 409, 409, 409]);
    root.rule("reject", &deposit).await.refused(409, "ALREADY_SETTLED");

    let refused = ada.deposit(99).await.data();
    root.post(
        &format!("/vault/api/admin/cash/{}/reject", text(&refused["transactionId"])),
        json!({ "reason": "Not on our statement" }),
    )
    .await
    .expect(200);
    root.rule("approve", &refused).await.refused(409, "ALREADY_SETTLED");
    assert_eq!(ada.rupees().await, "2500.5");
    assert_eq!(
        ada.get("/vault/api/cash/transactions").await.data()["transactions"][0]["failureReason"],
        "Not on our statement"
    );
    assert_eq!(
        app.subjects("ada@example.com").await[1..],
        ["Your deposit of 2500.50 INR is complete", "Your deposit of 99.00 INR failed"]
    );
    app.assert_vault_books(&ada).await;
}

#[tokio::test]
async fn one_bank_reference_credits_once_however_it_is_typed() {
    let app = TestApp::init().await;
    let (ada, ben, root) = (app.saver("ada").await, app.saver("ben").await, app.root().await);
    let mut deposits = Vec::new();
    for (saver, reference) in [(&ada, "N12345-678901"), (&ben, "utr: n12345 678901"), (&ada, "N12345678901")]
    {
        deposits.push(
            saver
                .post(
                    DEPOSIT,
                    json!({ "amount": 10, "paymentMethod": "bank_transfer", "referenceId": reference }),
                )
                .await
                .data(),
        );
    }
    let answers = join_all(deposits.iter().map(|deposit| root.rule("approve", deposit))).await;
    assert_eq!(answers.iter().filter(|answer| answer.json["error"]["reason"] == "REFERENCE_USED").count(), 2);

    let approve =
        format!("/vault/api/admin/cash/{}/approve", text(&ben.deposit(5).await.data()["transactionId"]));
    root.post(&approve, json!({ "referenceId": "n12345678901" })).await.refused(409, "REFERENCE_USED");
    assert_eq!(root.post(&approve, json!({ "referenceId": "N7" })).await.data()["referenceId"], "N7");
    assert_eq!(
        [ada.rupees().await, ben.rupees().await]
            .iter()
            .map(|rupees| rupees.parse::<u32>().unwrap())
            .sum::<u32>(),
        15
    );
}

#[tokio::test]
async fn a_withdrawal_is_held_until_it_is_paid_or_comes_back_once() {
    let app = TestApp::init().await;
    let (ada, root) = (app.funded_saver("ada", 1000).await, app.root().await);
    let bank =
        json!({ "accountNumber": "0012 3456 7890", "ifsc": "hdfc0001234", "accountHolderName": "Ada Rao" });
    let paid = ada
        .post(WITHDRAW, json!({ "amount": 600, "withdrawalMethod": "bank_transfer", "accountDetails": bank }))
        .await
        .data();
    assert_shape(
        &paid,
        json!({ "transactionId": "", "estimatedCompletionTime": "", "timestamp": "", "currency": "" }),
    );
    assert_eq!(
        json!([paid["status"], paid["withdrawalMethod"], paid["balanceAfterTransaction"]]),
        json!(["pending", "bank_transfer", 400])
    );
    ada.withdraw(401).await.refused(400, "INSUFFICIENT_FUNDS");
    ada.convert("401", "INR", "BTC").await.refused(400, "INSUFFICIENT_FUNDS");

    let (moderator, waiting) =
        (app.staff("mo", MODERATOR).await, "/vault/api/admin/transactions?status=pending");
    assert_eq!(
        root.get(waiting).await.data()["transactions"][0]["accountDetails"],
        json!({ "accountNumber": "001234567890", "ifsc": "HDFC0001234", "accountHolderName": "Ada Rao" })
    );
    assert_eq!(column(&moderator.get(waiting).await.data()["transactions"], "accountDetails"), json!([null]));
    assert!(!app.table_dump().await.iter().any(|item| item.contains("HDFC0001234")));
    assert_eq!(root.rule("approve", &paid).await.data()["status"], "completed");
    root.rule("reject", &paid).await.refused(409, "ALREADY_SETTLED");

    let returned = ada.withdraw(400).await.data();
    for (key, status) in [("a", 200), ("a", 200), ("b", 409), ("c", 409)] {
        root.with_key(key).rule("reject", &returned).await.expect(status);
    }
    let lines = ada.lines("").await.data()["transactions"].take();
    assert_eq!(column(&lines, "type"), json!(["reversal", "withdrawal", "withdrawal", "deposit"]));
    assert_eq!(column(&lines, "balanceAfterTransaction"), json!([400, 0, 400, 1000]));
    app.assert_vault_books(&ada).await;
}

#[tokio::test]
async fn of_a_racing_approval_and_rejection_one_wins() {
    let app = TestApp::init().await;
    let (ada, root) = (app.funded_saver("ada", 1000).await, app.root().await);
    let mut paid_out = 0;
    for _ in 0..8 {
        let withdrawal = ada.withdraw(100).await.data();
        let (approved, rejected) =
            tokio::join!(root.rule("approve", &withdrawal), root.rule("reject", &withdrawal));
        assert_eq!(approved.status + rejected.status, 200 + 409);
        paid_out += if approved.status == 200 { 100 } else { 0 };
    }
    assert_eq!(ada.rupees().await, (1000 - paid_out).to_string());
    app.assert_vault_books(&ada).await;
}

#[tokio::test]
async fn staff_cannot_confirm_their_own_cash_or_pay_a_banned_user() {
    let app = TestApp::init().await;
    let (ada, admin) = (app.funded_saver("ada", 10).await, app.staff("al", ADMIN).await);
    admin
        .rule("approve", &admin.deposit(1_000_000).await.data())
        .await
        .refused(403, "INSUFFICIENT_PERMISSIONS");
    let (withdrawal, transfer) =
        (ada.withdraw(5).await.data(), ada.transfer("admin", "1", "INR").await.data());
    admin.rule("reject", &transfer).await.refused(404, "NOT_FOUND");
    admin.act_on(ada.id, "suspend").await.expect(200);
    admin.rule("approve", &withdrawal).await.refused(409, "PARTY_INACTIVE");
    admin
        .post(
            &format!("/vault/api/admin/cash/{}/approve", text(&withdrawal["transactionId"])),
            json!({ "referenceId": "PAID1" }),
        )
        .await
        .expect(200);
}

#[tokio::test]
async fn wrong_cash_requests_name_the_field() {
    let app = TestApp::init().await;
    let ada = app.funded_saver("ada", 10).await;
    let withdrawal = |method: &str, details: Value| json!({ "amount": 1, "withdrawalMethod": method, "accountDetails": details });
    let cases = [
        (DEPOSIT, json!({ "amount": 1.001, "paymentMethod": "upi" }), "amount"),
        (DEPOSIT, json!({ "amount": "1000000000000.01", "paymentMethod": "upi" }), "amount"),
        (DEPOSIT, json!({ "amount": 1, "paymentMethod": "cheque" }), "paymentMethod"),
        (DEPOSIT, json!({ "amount": 1, "paymentMethod": "upi", "currency": "BTC" }), "currency"),
        (DEPOSIT, json!({ "amount": 1, "paymentMethod": "upi", "referenceId": "--" }), "referenceId"),
        (WITHDRAW, withdrawal("card", json!({ "upiId": "a@b" })), "withdrawalMethod"),
        (WITHDRAW, withdrawal("upi", json!({ "upiId": "ada" })), "accountDetails"),
        (WITHDRAW, withdrawal("bank_transfer", json!({ "upiId": "a@b" })), "accountDetails"),
        (
            WITHDRAW,
            withdrawal(
                "bank_transfer",
                json!({ "accountNumber": "123456789", "ifsc": "HDFC1001234", "accountHolderName": "A" }),
            ),
            "accountDetails",
        ),
    ];
    for (path, body, field) in cases {
        assert!(
            ada.post(path, body).await.refused(400, "INVALID_FIELD")["details"][field].is_string(),
            "{field}"
        );
    }
    let refusal = ada
        .post(DEPOSIT, json!({ "amount": 100, "paymentMethod": "card" }))
        .await
        .refused(422, "CARDS_NOT_CONFIGURED");
    assert!(text(&refusal["message"]).contains("Stripe"));
    assert_eq!(ada.get("/vault/api/cash/transactions").await.data()["metadata"]["total"], 1);
}

#[tokio::test]
async fn the_cash_history_filters_and_counts() {
    let app = TestApp::init().await;
    app.start_of_day().await;
    let first_day = app.stack.app.now().day();
    let ada = app.funded_saver("ada", 100).await;
    ada.with_key("k").withdraw(30).await.expect(200);
    ada.with_key("k").withdraw(30).await.expect(200);
    app.advance(DAY).await;
    let ada = app.again(&ada).await;
    ada.with_key("d").deposit(7).await.expect(200);
    ada.with_key("d").deposit(7).await.expect(200);
    app.root().await.rule("reject", &ada.withdraw(5).await.data()).await.expect(200);
    let cases = [
        (String::new(), 4, json!([5, 7, 30, 100])),
        ("type=deposit".into(), 2, json!([7, 100])),
        ("status=PENDING".into(), 2, json!([7, 30])),
        ("type=withdrawal&status=failed".into(), 1, json!([5])),
        ("limit=2&offset=1".into(), 4, json!([7, 30])),
        (format!("endDate={first_day}"), 2, json!([30, 100])),
        (format!("startDate={}&type=deposit", first_day.end()), 1, json!([7])),
    ];
    for (query, total, amounts) in cases {
        let page = ada.get(&format!("/vault/api/cash/transactions?{query}")).await.data();
        assert_eq!(
            (&page["metadata"]["total"], column(&page["transactions"], "amount")),
            (&json!(total), amounts),
            "{query}"
        );
    }
    assert_eq!(
        column(
            &ada.get("/vault/api/cash/transactions").await.data()["transactions"],
            "balanceAfterTransaction"
        ),
        json!([70, 70, 70, 100])
    );
}
