use maya_shared::base::time::{DAY, HOUR};
use serde_json::{Value, json};

use crate::support::{TestApp, assert_shape, column, text};

#[tokio::test]
async fn staff_filter_all_transactions_and_see_what_is_owed() {
    let app = TestApp::init().await;
    app.start_of_day().await;
    let first_day = app.stack.app.now().day();
    let (ada, ben) = (app.funded_saver("ada", 1000).await, app.saver("ben").await);
    app.advance(HOUR).await;
    app.settle().await;
    let sent_at =
        text(&ada.header("user-agent", "Phone/1").transfer("ben", "10.5", "INR").await.data()["timestamp"])
            .to_owned();
    ada.convert("200", "INR", "DOGE").await.expect(200);
    app.advance(DAY).await;
    let (ada, ben, root) = (app.again(&ada).await, app.again(&ben).await, app.root().await);
    ada.transfer("ben", "3", "DOGE").await.expect(200);
    root.rule("approve", &ada.withdraw(40).await.data()).await.expect(200);
    ada.withdraw(25).await.expect(200);
    root.rule("reject", &ben.deposit(77).await.data()).await.expect(200);
    ben.deposit(60).await.expect(200);

    let cases = [
        (String::new(), 8, json!([60, 77, 25, 40, 3, 200, 10.5, 1000])),
        ("offset=5&limit=2".into(), 8, json!([200, 10.5])),
        ("type=transfer".into(), 2, json!([3, 10.5])),
        ("status=pending".into(), 2, json!([60, 25])),
        ("type=deposit&status=failed".into(), 1, json!([77])),
        ("currency=doge".into(), 2, json!([3, 200])),
        (format!("userId={}", ben.id), 4, json!([60, 77, 3, 10.5])),
        (format!("userId={}&type=transfer&endDate={first_day}", ben.id), 1, json!([10.5])),
        ("minAmount=10.5&maxAmount=60".into(), 4, json!([60, 25, 40, 10.5])),
        ("minAmount=10.500000000000000001&maxAmount=60&offset=1".into(), 3, json!([25, 40])),
        ("maxAmount=3".into(), 1, json!([3])),
        (format!("endDate={first_day}"), 3, json!([200, 10.5, 1000])),
        (format!("startDate={sent_at}&offset=6"), 7, json!([10.5])),
    ];
    for rebuilt in [false, true] {
        if rebuilt {
            root.post("/api/admin/dashboard/rebuild", Value::Null).await.expect(202);
        }
        app.settle().await;
        for (query, total, amounts) in &cases {
            let page = root.get(&format!("/vault/api/admin/transactions?{query}")).await.data();
            assert_eq!(
                (&page["metadata"]["total"], &column(&page["transactions"], "amount")),
                (&json!(total), amounts),
                "{query}"
            );
        }
        let treasury = root.get("/vault/api/admin/treasury").await.data()["currencies"].take();
        assert_eq!(
            treasury["INR"],
            json!({ "owed": 760, "pendingWithdrawals": 25, "pendingDeposits": 60, "feesEarned": 1 })
        );
        assert_eq!(json!([treasury["DOGE"]["owed"], treasury["BTC"]["owed"]]), json!([16.11910316, 0]));
    }

    let first = root.get("/vault/api/admin/transactions?limit=6").await.data();
    let next = root
        .get(&format!("/vault/api/admin/transactions?cursor={}", text(&first["metadata"]["nextCursor"])))
        .await
        .data();
    let transfer = &next["transactions"][0];
    assert_shape(
        transfer,
        json!({ "transactionId": "", "type": "", "currency": "", "description": "", "status": "", "timestamp": "" }),
    );
    assert_eq!(
        json!(["fromUser", "toUser", "ipAddress", "deviceInfo"].map(|field| &transfer[field])),
        json!([{ "userId": ada.id, "username": "ada" }, { "userId": ben.id, "username": "ben" }, "127.0.0.1", "Phone/1"])
    );
    let deposit = &root.get("/vault/api/admin/transactions?type=deposit").await.data()["transactions"][0];
    assert!(deposit["fromUser"]["username"].is_string() && deposit["fromUser"] == deposit["toUser"]);
    root.get("/vault/api/admin/transactions?minAmount=2&maxAmount=1").await.refused(400, "INVALID_FIELD");
}
