//! The figures for all time, while the scheduler adds the days that are over to them.

use futures::future::join_all;
use maya_shared::base::time::{DAY, HOUR};
use serde_json::{Value, json};

use crate::support::{Proxy, Setup, TestApp, Verdict, prizes::pick};

async fn roll_up(app: &TestApp) -> u64 {
    let report = app.invoke("scheduler", json!({ "job": "roll-up-figures" })).await.unwrap();
    report["handled"].as_u64().unwrap()
}

/// How many email payments there have been, and how many of them are waiting.
async fn payments(app: &TestApp) -> Value {
    app.work_off(10).await;
    let overview = app.root().await.get("/api/admin/dashboard/overview").await.data();
    pick(&overview["emailPayments"], "total unclaimed")
}

#[tokio::test]
async fn the_totals_are_the_same_before_and_after_a_day_is_rolled_up_and_follow_later_changes() {
    let app = Setup::default().without_workers().start().await;
    app.start_of_day().await;
    let mut ada = app.funded_user("Ada", "100").await;
    let (first, second) =
        (ada.pay("ben@example.com", "1").await.data(), ada.pay("ben@example.com", "2").await.data());
    assert_eq!(payments(&app).await, json!([2, 2]));

    app.later(DAY, [&mut ada]).await;
    ada.cancel(&first).await.expect(200);
    ada.pay("ben@example.com", "3").await.expect(200);
    assert_eq!(payments(&app).await, json!([3, 2]));
    assert_reconciled(&app).await;

    app.later(HOUR * 2, [&mut ada]).await;
    roll_up(&app).await;
    assert_eq!((roll_up(&app).await, payments(&app).await), (0, json!([3, 2])));
    ada.cancel(&second).await.expect(200);
    assert_eq!(payments(&app).await, json!([3, 1]));
    assert_reconciled(&app).await;
}

#[tokio::test]
async fn a_day_is_added_once_by_runs_that_race_and_not_while_a_worker_may_still_write_to_it() {
    let table = Proxy::default();
    let app = Setup::default().without_workers().through("AWS_ENDPOINT_URL_DYNAMODB", &table).start().await;
    app.start_of_day().await;
    let ada = app.funded_user("Ada", "100").await;
    ada.pay("ben@example.com", "1").await.expect(200);
    app.work_off(10).await;
    roll_up(&app).await;
    let now = app.stack.app.now();
    app.advance(now.day().end().since(now) + HOUR / 4).await;
    assert_eq!(roll_up(&app).await, 0);

    app.advance(HOUR).await;
    table.on("TransactWriteItems", || Verdict::Delay(std::time::Duration::from_millis(200)));
    assert!(join_all((0..3).map(|_| roll_up(&app))).await.iter().sum::<u64>() > 0);
    table.heal();
    assert_eq!(payments(&app).await, json!([1, 1]));
    assert_reconciled(&app).await;
}

/// Without the other schedules, which would roll up.
async fn assert_reconciled(app: &TestApp) {
    app.invoke("scheduler", json!({ "job": "reconcile" })).await.unwrap();
    app.deliver("tasks-worker", &app.take_messages("MAYA_TASKS_QUEUE_URL").await).await;
    let report = app.root().await.get("/api/admin/ledger/integrity").await.data();
    assert_eq!(pick(&report, "ok problems"), json!([true, []]));
}
