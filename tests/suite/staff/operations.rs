use std::collections::BTreeSet;

use serde_json::{Value, json};

use crate::support::{
    Proxy, Setup, TestApp, Verdict, chain,
    meter::Engine,
    prizes::{API, pick},
    stripe::Stripe,
    text,
};

const INTEGRITY: &str = "/api/admin/ledger/integrity";
const PAUSE: &str = "/api/admin/ledger/pause";

async fn broken(app: &TestApp) -> BTreeSet<String> {
    app.settle().await;
    let report = app.root().await.get(INTEGRITY).await.data();
    let invariants: BTreeSet<_> = report["problems"]
        .as_array()
        .unwrap()
        .iter()
        .map(|problem| text(&problem["invariant"]).to_owned())
        .collect();
    assert_eq!(pick(&report, "ok running"), json!([invariants.is_empty(), false]), "{report}");
    invariants
}

#[tokio::test]
async fn reconciliation_finds_each_kind_of_damage_and_its_alert_ends_with_the_repair() {
    let app = TestApp::init().await;
    assert_eq!(pick(&app.root().await.get(INTEGRITY).await.data(), "ok checkedAt"), json!([false, null]));
    let (ada, saver) = (app.funded_user("Ada", "100").await, app.funded_saver("saver", 50).await);
    saver.withdraw(20).await.expect(200);
    ada.pay("ben@example.com", "5").await.expect(200);
    assert_eq!(broken(&app).await, BTreeSet::new());

    let engine = Engine::of(&app).await;
    let items = engine.call("Scan", json!({ "TableName": "maya" })).await["Items"].take();
    let damages = [
        ("balance", "INR", "/available/N", json!("3001"), "BALANCES"),
        ("balance", "USDC", "/available/N", json!("95000000"), "BALANCES CHAIN"),
        ("entry", "INR", "/postings/L/1/M/amount/M/minor/S", json!("-4999"), "ENTRIES"),
        ("posting", "INR", "", Value::Null, "BALANCES ENTRIES"),
        ("entry", "INR", "", Value::Null, "ENTRIES"),
        ("hold", "INR", "/reference/S", json!(maya_shared::base::id::MovementId::generate()), "HOLDS"),
        ("figures", "owed INR", "/+owed INR/N", json!("1"), "PROJECTIONS"),
        ("footprint", "owed INR", "", Value::Null, "PROJECTIONS"),
        ("handle", "saver", "/_format/N", json!("2"), "READABLE"),
    ];
    for (kind, marker, field, value, expected) in damages {
        let item = items
            .as_array()
            .unwrap()
            .iter()
            .find(|item| {
                item["_type"]["S"] == kind
                    && item.to_string().contains(marker)
                    && item.pointer(field).is_some()
            })
            .unwrap();
        let mut damaged = item.clone();
        *damaged.pointer_mut(field).unwrap() = value;
        match damaged {
            Value::Null => {
                engine
                    .call(
                        "DeleteItem",
                        json!({ "TableName": "maya", "Key": { "pk": item["pk"], "sk": item["sk"] } }),
                    )
                    .await
            }
            damaged => engine.call("PutItem", json!({ "TableName": "maya", "Item": damaged })).await,
        };
        assert_eq!(broken(&app).await, expected.split(' ').map(String::from).collect(), "{kind} {field}");
        assert_eq!(app.root().await.see("/system-alerts").await[0]["type"], "LEDGER_PROBLEMS");
        engine.call("PutItem", json!({ "TableName": "maya", "Item": item })).await;
    }
    assert_eq!(
        (broken(&app).await, app.root().await.see("/system-alerts").await),
        (BTreeSet::new(), json!([]))
    );
}

#[tokio::test]
async fn a_deposit_that_is_not_confirmed_yet_is_no_problem_and_a_pass_resumes_where_it_stopped() {
    let table = Proxy::default();
    let app = Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).without_workers().start().await;
    let (root, ada) = (app.root().await, app.funded_user("Ada", "100").await);
    app.deliver("tasks-worker", &app.take_messages("MAYA_TASKS_QUEUE_URL").await).await;
    app.faucet(ada.address, "7").await;
    for started in [true, false] {
        assert_eq!(root.post(INTEGRITY, Value::Null).await.expect(202).json["data"]["started"], started);
    }
    app.deliver("events-worker", &app.take_messages("MAYA_EVENTS_QUEUE_URL").await).await;

    let task = app.take_messages("MAYA_TASKS_QUEUE_URL").await;
    let fail_after = |slices: u32| {
        let mut scans = 0;
        table.rule(move |call| {
            scans += u32::from(call.name == "Scan");
            match call.name.as_str() {
                "Scan" if scans > slices => Verdict::outage(),
                "Scan" => {
                    Verdict::Replace(crate::support::prizes::with(call.body.clone(), json!({ "Limit": 3 })))
                }
                _ => Verdict::Pass,
            }
        });
    };
    table.take_calls();
    fail_after(2);
    assert_eq!(app.deliver("tasks-worker", &task).await.len(), 1);
    fail_after(u32::MAX);
    assert!(app.deliver("tasks-worker", &task).await.is_empty());
    assert_eq!(table.calls("Scan").iter().filter(|scan| scan["ExclusiveStartKey"].is_null()).count(), 1);
    assert_eq!(pick(&root.get(INTEGRITY).await.data(), "ok skipped"), json!([true, 1]));
}

#[tokio::test]
async fn the_switch_stops_all_money_from_leaving_until_it_is_turned_back() {
    let (stripe, app) = Stripe::with(Setup::default().without_workers()).await;
    let (root, ada, ben) = (app.root().await, app.player("Ada", 0).await, app.user("Ben").await);
    app.faucet(ada.address, "100").await;
    app.settle().await;
    ada.top_up(&stripe, 20).await;
    root.rule("approve", &ada.deposit(50).await.data()).await.expect(200);
    let withdraw_pounds = async || {
        ada.post(&format!("{API}/wallet/withdraw"), json!({ "amount": 5, "account_name": "Ada", "sort_code": "200000", "account_number": "55779911" })).await
    };
    let (payment, rupees, pounds) = (
        ada.pay(&ben.email, "5").await.data(),
        ada.withdraw(10).await.data(),
        withdraw_pounds().await.made(),
    );
    let (shop, sender) = (chain::stranger(), ada.without_waiting());
    let queued = sender.send(shop, "1").await.data();
    let attempts = async || {
        [
            sender.send(shop, "1").await,
            sender.post("/api/wallets/deploy", Value::Null).await,
            ada.pay("cy@example.com", "1").await,
            ben.without_waiting().claim(&payment).await,
            ada.withdraw(10).await,
            root.rule("approve", &rupees).await,
            withdraw_pounds().await,
            root.post(&format!("{API}/withdrawals/{}/approve", text(&pounds["id"])), Value::Null).await,
            root.post(&format!("/api/admin/transactions/{}/retry", text(&queued["id"])), Value::Null).await,
        ]
    };

    root.put(PAUSE, json!({ "paused": true })).await.refused(400, "INVALID_FIELD");
    root.put(PAUSE, json!({ "paused": true, "reason": "A stolen laptop" })).await.expect(200);
    assert_eq!(
        pick(&root.get(PAUSE).await.data(), "paused reason by"),
        json!([true, "A stolen laptop", root.uid])
    );
    app.deliver("chain-worker", &app.take_messages("MAYA_CHAIN_QUEUE_URL").await).await;
    assert_eq!(
        (ada.transaction(&queued["id"]).await["status"].take(), chain::balance(shop).await),
        (json!("FAILED"), crate::support::usdc("0"))
    );
    for answer in attempts().await {
        assert!(
            answer.status == 409
                && answer.text.contains("PAYMENTS_PAUSED")
                && !answer.text.contains("laptop"),
            "{answer:?}"
        );
    }
    root.put(PAUSE, json!({ "paused": false })).await.expect(200);
    for answer in attempts().await {
        assert!(answer.status < 300, "{answer:?}");
    }
}

#[tokio::test]
async fn staff_see_what_a_dead_letter_is_about_and_send_it_again() {
    let app = Setup::default().without_workers().start().await;
    let (root, ada) = (app.root().await, app.funded_user("Ada", "10").await);
    let sent = ada.without_waiting().send(chain::stranger(), "1").await.data();
    let (aws, dead_letters) =
        (app.aws(), app.stack.env.0["MAYA_CHAIN_QUEUE_URL"].replace("ChainQueue", "ChainDeadLetters"));
    let message = app.take_messages("MAYA_CHAIN_QUEUE_URL").await.remove(0);
    for (group, body) in [("1", text(&message["body"])), ("2", "not Maya's")] {
        aws.sqs()
            .send_message()
            .queue_url(&dead_letters)
            .message_body(body)
            .message_group_id(group)
            .message_deduplication_id(group)
            .send()
            .await
            .unwrap();
    }
    let list = async || root.get("/api/admin/dead-letters").await.data().as_array().unwrap().clone();
    let ours = list().await.into_iter().find(|letter| letter["unfinished"] == true).unwrap();
    assert_eq!(
        (pick(&ours, "queue subjects"), list().await.len()),
        (json!(["chain", [sent["id"], ada.id]]), 2)
    );

    for (body, redriven, left) in
        [(json!({ "queue": "email" }), 0, 2), (json!({ "jobId": ours["jobId"] }), 1, 1), (json!({}), 1, 0)]
    {
        assert_eq!(root.post("/api/admin/dead-letters/redrive", body).await.data()["redriven"], redriven);
        assert_eq!(list().await.len(), left);
    }
    app.deliver("chain-worker", &app.take_messages("MAYA_CHAIN_QUEUE_URL").await).await;
    assert_eq!(ada.transaction(&sent["id"]).await["status"], "COMPLETED");
}
