//! The dashboard against a recount that uses nothing but each user's own history and payments.

use std::collections::BTreeMap;

use aws_sdk_dynamodb::types::AttributeValue;
use futures::future::join_all;
use maya_shared::base::{
    money::Usdc,
    time::{DAY, HOUR},
};
use rand::{SeedableRng, rngs::StdRng, seq::SliceRandom};
use serde_json::{Value, json};

use crate::support::{Client, Proxy, Setup, TestApp, User, chain, text, usdc};

const EVENTS: &str = "MAYA_EVENTS_QUEUE_URL";
const ROUTES: [&str; 7] = [
    "overview",
    "transactions/stats",
    "users/growth?days=5",
    "volume?days=5",
    "email-payments/stats",
    "users/top",
    "paymaster/metrics",
];

async fn figures(staff: &Client, route: &str) -> Value {
    staff.get(&format!("/api/admin/dashboard/{route}")).await.data()
}

/// Delivers the waiting events in a random order, several at once, and each of them three times: the
/// copies run side by side, so they all find the job unfinished.
async fn deliver_badly(app: &TestApp, seed: u64) {
    let mut messages = app.take_messages(EVENTS).await;
    messages.shuffle(&mut StdRng::seed_from_u64(seed));
    for batch in messages.chunks(2) {
        let copies = batch.iter().cycle().take(batch.len() * 3).map(std::slice::from_ref);
        assert!(join_all(copies.map(|copy| app.deliver("events-worker", copy))).await.concat().is_empty());
    }
}

/// Three users over four days, one of them idle: sends, failures, a retry, and payments in every state.
async fn workload(app: &TestApp) -> Vec<User> {
    let run_chain = async || {
        assert!(
            app.deliver("chain-worker", &app.take_messages("MAYA_CHAIN_QUEUE_URL").await).await.is_empty()
        )
    };
    app.start_of_day().await;
    let (mut ada, mut ben, blocked) =
        (app.funded_user("Ada", "500").await, app.funded_user("Ben", "80.5").await, chain::stranger());
    chain::block(blocked).await;
    ada.without_waiting().send(ben.address, "40").await.expect(200);
    ada.without_waiting().send(blocked, "3").await.expect(200);
    ada.cancel(&ada.pay(&ben.email, "4").await.data()).await.expect(200);
    ben.post(
        "/api/payments/send",
        json!({ "recipientEmail": "x@example.com", "amount": "5", "expirationDays": 1 }),
    )
    .await
    .expect(200);
    let claimed = ada.pay("cy@example.com", "25.123456").await.data();
    deliver_badly(app, 1).await;
    run_chain().await;

    app.later(DAY + HOUR * 12, [&mut ada, &mut ben]).await;
    let mut cy = app.user("Cy").await;
    cy.without_waiting().claim(&claimed).await.expect(200);
    let retried = ben.without_waiting().send(chain::stranger(), "6").await.data();
    let (root, path) = (app.root().await, format!("/api/admin/transactions/{}", text(&retried["id"])));
    root.put(&format!("{path}/status"), json!({ "status": "FAILED" })).await.expect(200);
    deliver_badly(app, 2).await;
    root.post(&format!("{path}/retry"), Value::Null).await.expect(200);
    run_chain().await;

    app.later(DAY * 2, [&mut ada, &mut ben, &mut cy]).await;
    cy.without_waiting().send(ada.address, "0.000001").await.expect(200);
    run_chain().await;
    ada.pay("y@example.com", "9").await.expect(200);
    ben.without_waiting().send(ada.address, "2").await.expect(200);
    app.settle().await;
    app.root().await;
    deliver_badly(app, 3).await;
    vec![ada, ben, cy]
}

struct Records {
    transactions: Vec<Value>,
    payments: Vec<Value>,
}

impl Records {
    async fn of(users: &[User]) -> Self {
        let (mut transactions, mut payments) = (Vec::new(), Vec::new());
        for user in users {
            let history = user.get("/api/transactions/history?limit=100").await.data()["transactions"].take();
            // A transfer between two users counts once, as its sender sees it.
            let is_ours = |address: &Value| users.iter().any(|user| *address == user.address.to_string());
            transactions.extend(
                history
                    .as_array()
                    .unwrap()
                    .iter()
                    .filter(|found| found["direction"] == "OUT" || !is_ours(&found["from"]))
                    .cloned(),
            );
            payments
                .extend(user.get("/api/payments/sent").await.data()["payments"].as_array().unwrap().clone());
        }
        Self { transactions, payments }
    }
}

/// The count and the sum of the records whose fields start as `wanted` says.
fn tally(records: &[Value], wanted: &[(&str, &str)]) -> (usize, Usdc) {
    let matching = records
        .iter()
        .filter(|record| wanted.iter().all(|(field, start)| text(&record[field]).starts_with(start)));
    matching.fold((0, Usdc::ZERO), |(count, sum), record| (count + 1, sum + usdc(record["amount"].clone())))
}

fn percent(part: usize, whole: usize) -> Value {
    let hundredths = (part * 20_000 + whole) / (whole * 2);
    format!("{}.{:02}", hundredths / 100, hundredths % 100).parse().unwrap()
}

async fn assert_equals_recount(app: &TestApp, users: &[User]) {
    let (root, Records { transactions, payments }, now) =
        (app.root().await, Records::of(users).await, app.stack.app.now());
    let (today, month) = (now.day().to_string(), now.day().month().to_string());
    let done = |field, start: &str| tally(&transactions, &[("status", "COMPLETED"), (field, start)]);
    let with_status = |status| tally(&transactions, &[("status", status)]).0;
    let [claimed, expired, waiting, cancelled, all] = ["CLAIMED", "EXPIRED", "WAITING", "CANCELLED", ""]
        .map(|status| tally(&payments, &[("status", status)]));
    assert_eq!(
        [
            with_status("COMPLETED"),
            with_status("FAILED"),
            with_status("PENDING"),
            claimed.0,
            expired.0,
            waiting.0
        ],
        [6, 1, 1, 1, 1, 1]
    );

    let (completed, volume) = done("id", "");
    assert_eq!(
        figures(&root, "overview").await,
        json!({
            "users": { "total": 4, "activeToday": 4, "newToday": 0 },
            "transactions": { "total": transactions.len(), "today": tally(&transactions, &[("createdAt", &today)]).0, "pendingCount": 1 },
            "volume": { "total": volume, "today": done("createdAt", &today).1, "thisMonth": done("createdAt", &month).1 },
            "emailPayments": { "total": all.0, "unclaimed": waiting.0, "unclaimedValue": waiting.1 },
        })
    );

    let always = json!({ "startDate": null, "endDate": null });
    let by_type = ["SEND", "RECEIVE", "EMAIL_PAYMENT"]
        .map(|kind| json!({ "type": kind, "count": tally(&transactions, &[("transactionType", kind)]).0, "volume": done("transactionType", kind).1 }));
    let by_status = ["COMPLETED", "PENDING", "FAILED"]
        .map(|status| json!({ "status": status, "count": with_status(status), "percentage": percent(with_status(status), transactions.len()) }));
    assert_eq!(
        figures(&root, "transactions/stats").await,
        json!({
            "totalTransactions": transactions.len(), "totalVolume": volume, "byType": by_type, "byStatus": by_status, "period": always,
            "averageAmount": Usdc::from_micros(volume.micros() / completed as i128), "successRate": percent(completed, transactions.len()),
        })
    );

    let days = [4, 3, 2, 1, 0].map(|ago| (now - DAY * ago).day().to_string());
    let volumes = days.clone().map(
        |day| json!({ "date": day, "volume": done("createdAt", &day).1, "count": done("createdAt", &day).0 }),
    );
    assert_eq!(figures(&root, "volume?days=5").await, json!(volumes));
    let growth = days
        .iter()
        .zip([(1, 1), (2, 3), (1, 4), (0, 4), (0, 4)])
        .map(|(day, (new, total))| json!({ "date": day, "newUsers": new, "totalUsers": total }));
    assert_eq!(figures(&root, "users/growth?days=5").await, Value::from_iter(growth));
    let one_day = figures(&root, &format!("transactions/stats?startDate={0}&endDate={0}", days[2])).await;
    assert_eq!(one_day["totalVolume"], json!(done("createdAt", &days[2]).1));

    let mut stats = figures(&root, "email-payments/stats").await;
    assert_eq!(stats["averageClaimTime"].take().to_string().get(..3), Some("36."));
    assert_eq!(
        stats,
        json!({
            "totalSent": all.0, "totalClaimed": claimed.0, "totalExpired": expired.0, "totalWaiting": waiting.0, "totalCancelled": cancelled.0,
            "totalFailed": 0, "claimRate": percent(claimed.0, all.0), "totalValue": all.1, "claimedValue": claimed.1, "waitingValue": waiting.1,
            "expiredValue": expired.1, "averageClaimTime": null, "period": always,
        })
    );

    let mut ranking = BTreeMap::new();
    for user in users {
        let [(sent, out), (received, into)] =
            ["from", "to"].map(|side| done(side, &user.address.to_string()));
        ranking.insert(std::cmp::Reverse(out + into), json!([user.email, out + into, sent + received]));
    }
    let top = figures(&root, "users/top?limit=2").await;
    let top = top
        .as_array()
        .unwrap()
        .iter()
        .map(|user| json!([user["email"], user["totalVolume"], user["transactionCount"]]));
    assert_eq!(top.collect::<Vec<_>>(), ranking.into_values().take(2).collect::<Vec<_>>());

    let gas: Vec<_> =
        transactions.iter().filter_map(|found| found["gasCostUSDC"].as_str()).map(usdc).collect();
    let metrics = figures(&root, "paymaster/metrics").await;
    let total = gas.iter().fold(Usdc::ZERO, |sum, cost| sum + *cost);
    assert_eq!(
        (&metrics["totalSponsored"], &metrics["totalGasCostUSDC"]),
        (&json!(gas.len()), &json!(total))
    );
    assert_eq!(
        metrics["byStatus"],
        json!([{ "status": "SPONSORED", "count": 4 }, { "status": "USER_PAID", "count": 2 }])
    );
    assert!(
        text(&metrics["totalGasCostETH"]).starts_with("0.00") && metrics["sponsorshipRate"] == percent(4, 6)
    );
}

#[tokio::test]
async fn the_figures_equal_a_recount_after_bad_delivery_and_again_after_damage_and_a_rebuild() {
    let app = Setup::default().blind_to_blacklist().without_workers().start().await;
    let users = workload(&app).await;
    assert_equals_recount(&app, &users).await;

    let (root, table) = (app.root().await, app.aws().dynamodb().clone());
    let before = figures(&root, "overview").await;
    for shard in 0..8 {
        let key = [("pk", format!("VIEW#0#FIGURES#transfers#{shard}")), ("sk", "ALL".into())]
            .map(|(name, value)| (name.into(), AttributeValue::S(value)));
        table.delete_item().table_name("maya").set_key(Some(key.into())).send().await.unwrap();
    }
    assert_ne!(figures(&root, "overview").await, before);
    root.post("/api/admin/dashboard/rebuild", Value::Null).await.expect(202);
    for _pass in ["build", "delete the old"] {
        assert!(
            app.deliver("tasks-worker", &app.take_messages("MAYA_TASKS_QUEUE_URL").await).await.is_empty()
        );
    }
    assert_equals_recount(&app, &users).await;
    assert!(app.table_dump().await.iter().all(|item| !item.contains("VIEW#0#")));
}

#[tokio::test]
async fn changes_during_a_rebuild_are_in_its_result() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.funded_user("Ada", "100").await);
    for _ in 0..12 {
        let (rebuild, payment) = tokio::join!(
            root.post("/api/admin/dashboard/rebuild", Value::Null),
            ada.pay("ben@example.com", "1")
        );
        assert_eq!((rebuild.status, payment.status), (202, 200));
    }
    app.settle().await;
    assert_eq!(
        figures(&root, "overview").await["emailPayments"],
        json!({ "total": 12, "unclaimed": 12, "unclaimedValue": "12.00" })
    );
}

#[tokio::test]
async fn the_reads_behind_the_figures_do_not_grow_with_the_transactions() {
    let table = Proxy::default();
    let app = Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).without_workers().start().await;
    app.start_of_day().await;
    let (root, ada) = (app.root().await, app.funded_user("Ada", "500").await);
    let mut costs = Vec::new();
    for sends in [3, 30] {
        join_all(
            (0..sends)
                .map(|_| async { ada.without_waiting().send(chain::stranger(), "1").await.expect(200) }),
        )
        .await;
        app.deliver("events-worker", &app.take_messages(EVENTS).await).await;
        let reads = || ["GetItem", "Query", "BatchGetItem", "Scan"].map(|name| table.calls(name));
        let before = reads();
        join_all(ROUTES.map(|route| figures(&root, route))).await;
        let made: Vec<_> = reads()
            .into_iter()
            .zip(before)
            .flat_map(|(mut after, before)| after.split_off(before.len()))
            .collect();
        assert!(!json!(made).to_string().contains("TRANSFER"), "a dashboard read transfers or their rows");
        costs.push(made.len());
    }
    assert_eq!(costs[0], costs[1]);
}

#[tokio::test]
async fn an_empty_system_has_zeroes_and_a_wrong_query_is_named() {
    let app = TestApp::init().await;
    let root = app.root().await;
    let stats = figures(&root, "transactions/stats?startDate=2020-01-01&endDate=").await;
    assert_eq!((&stats["averageAmount"], stats["successRate"].to_string()), (&json!("0.00"), "0.0".into()));
    assert_eq!(figures(&root, "volume").await.as_array().unwrap().len(), 30);
    assert_eq!(figures(&root, "users/top").await, json!([]));
    figures(&root, "email-payments/stats?startDate=0001-01-01&endDate=9999-12-31").await;
    for wrong in [
        "volume?days=0",
        "users/growth?days=1001",
        "users/top?limit=101",
        "paymaster/metrics?startDate=yesterday",
    ] {
        root.get(&format!("/api/admin/dashboard/{wrong}")).await.refused(400, "INVALID_FIELD");
    }
}
