use maya_shared::base::time::{DAY, HOUR};
use serde_json::json;

use crate::support::{MODERATOR, TestApp, column, text};

#[tokio::test]
async fn every_filter_has_a_true_total() {
    let app = TestApp::init().await;
    app.start_of_day().await;
    let first_day = app.stack.app.now().day();
    let (ada, ben) = (app.funded_saver("ada", 1000).await, app.funded_saver("ben", 50).await);
    ada.transfer("ben", "10", "INR").await.expect(200);
    app.advance(HOUR).await;
    app.settle().await;
    let converted_at = text(&ada.convert("200", "INR", "DOGE").await.data()["timestamp"]).to_owned();
    ben.transfer("ada", "20", "INR").await.expect(200);
    app.advance(DAY).await;
    let ada = app.again(&ada).await;
    ada.transfer("ben", "3", "DOGE").await.expect(200);
    ada.withdraw(40).await.expect(200);
    ada.deposit(999).await.expect(200);

    let cases = [
        (String::new(), 6, json!([40, 3, 20, 200, 10, 1000])),
        ("type=&currency=&limit=2&offset=3".into(), 6, json!([200, 10])),
        ("offset=6".into(), 6, json!([])),
        ("type=transfer_out".into(), 2, json!([3, 10])),
        ("type=TRANSFER_OUT&currency=inr".into(), 1, json!([10])),
        ("type=transfer_in".into(), 1, json!([20])),
        ("type=deposit".into(), 1, json!([1000])),
        ("type=withdrawal".into(), 1, json!([40])),
        ("type=conversion".into(), 1, json!([200])),
        ("currency=DOGE".into(), 2, json!([3, 200])),
        ("currency=BTC".into(), 0, json!([])),
        (format!("endDate={first_day}&offset=1"), 4, json!([200, 10, 1000])),
        (format!("startDate={converted_at}&endDate={converted_at}"), 1, json!([200])),
        (format!("startDate={converted_at}&currency=INR"), 3, json!([40, 20, 200])),
        ("startDate=0001-01-01&endDate=1960-01-01".into(), 0, json!([])),
        ("startDate=2999-01-01&endDate=9999-12-29".into(), 0, json!([])),
    ];
    for (query, total, amounts) in cases {
        let page = ada.lines(&query).await.data();
        assert_eq!(
            (&page["metadata"]["total"], column(&page["transactions"], "amount")),
            (&json!(total), amounts),
            "{query}"
        );
    }

    let first = ada.lines("limit=4").await.data();
    ada.transfer("ben", "1", "INR").await.expect(200);
    let second =
        ada.lines(&format!("limit=4&cursor={}", text(&first["metadata"]["nextCursor"]))).await.data();
    assert_eq!(
        (column(&second["transactions"], "amount"), &second["metadata"]["nextCursor"]),
        (json!([10, 1000]), &json!(null))
    );
    for query in
        ["limit=101", "offset=-1", "type=gift", "cursor=x", "startDate=2026-02-01&endDate=2026-01-01"]
    {
        ada.lines(query).await.refused(400, "INVALID_FIELD");
    }
}

#[tokio::test]
async fn a_history_and_a_statement_are_for_their_user_and_for_staff() {
    let app = TestApp::init().await;
    let (ada, ben, moderator) =
        (app.funded_saver("ada", 5).await, app.saver("ben").await, app.staff("mo", MODERATOR).await);
    let nobody = maya_shared::base::id::UserId::generate();
    for route in ["/vault/api/users/history", "/vault/api/reports/download"] {
        ada.get(&format!("{route}/{}", ada.id)).await.expect(200);
        ben.get(&format!("{route}/{}", ada.id)).await.expect(403);
        ben.get(&format!("{route}/{nobody}")).await.expect(403);
        moderator.get(&format!("{route}/{}", ada.id)).await.expect(200);
        moderator.get(&format!("{route}/{nobody}")).await.expect(404);
    }
    let log = app.root().await.get("/api/v1/admin/audit-logs?action=statement_downloaded").await.json;
    assert_eq!(column(&log["entries"], "target"), json!([ada.id]));
}
