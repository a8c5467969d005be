use futures::future::join_all;
use maya_shared::base::money::Usdc;
use serde_json::{Value, json};

use crate::support::{Answer, Client, Proxy, Setup, TestApp, Verdict, chain, eventually, text, usdc};

const SEND: &str = "eth_sendUserOperation";

async fn set_status(staff: &Client, transaction: &Value, status: &str) -> Answer {
    staff
        .put(
            &format!("/api/admin/transactions/{}/status", text(&transaction["id"])),
            json!({ "status": status, "notes": "A test" }),
        )
        .await
}

async fn retry(staff: &Client, id: &Value) -> Answer {
    staff.post(&format!("/api/admin/transactions/{}/retry", text(id)), Value::Null).await
}

async fn swallowing(setup: Setup) -> (TestApp, Proxy) {
    let bundler = Proxy::default();
    bundler.on(SEND, || Verdict::rpc_result(json!(alloy_primitives::B256::ZERO)));
    (setup.through("MAYA_BUNDLER_URL", &bundler).start().await, bundler)
}

async fn first_operation(bundler: &Proxy) -> Value {
    eventually("an operation is offered", async || Some(bundler.calls(SEND).first()?["params"][0].clone()))
        .await
}

#[tokio::test]
async fn no_status_change_makes_or_returns_money_that_has_moved() {
    let app = Setup::default().blind_to_blacklist().start().await;
    let (root, ada, ben) = (app.root().await, app.funded_user("Ada", "100").await, app.user("Ben").await);
    let completed = ada.send_and_wait(ben.address, "10").await;
    chain::block(ben.address).await;
    let failed = ada.send_and_wait(ben.address, "20").await;
    let deposit = ada.get("/api/transactions/history?type=RECEIVE").await.data()["transactions"][0].take();

    for (transaction, status) in [
        (&completed, "FAILED"),
        (&completed, "PENDING"),
        (&deposit, "FAILED"),
        (&failed, "COMPLETED"),
        (&failed, "PENDING"),
    ] {
        set_status(&root, transaction, status).await.refused(409, "ILLEGAL_STATUS_CHANGE");
    }
    assert_eq!(set_status(&root, &failed, "FAILED").await.data()["status"], "FAILED");
    retry(&root, &completed["id"]).await.refused(409, "NOT_FAILED");
    retry(&root, &json!(format!("txn_{}", "0".repeat(32)))).await.refused(404, "NOT_FOUND");
    app.assert_books(&ada).await;
    app.assert_books(&ben).await;
}

#[tokio::test]
async fn a_stopped_transfer_is_never_sent_and_concurrent_retries_send_it_once() {
    let app = Setup::default().without_workers().start().await;
    let (root, ada, shop) = (app.root().await, app.funded_user("Ada", "100").await, chain::stranger());
    let deliver =
        async || app.deliver("chain-worker", &app.take_messages("MAYA_CHAIN_QUEUE_URL").await).await;
    let sent = ada.without_waiting().send(shop, "30").await.data();
    set_status(&root, &sent, "COMPLETED").await.refused(409, "ILLEGAL_STATUS_CHANGE");
    assert_eq!(set_status(&root, &sent, "failed").await.data()["status"], "FAILED");
    deliver().await;
    assert_eq!(
        (chain::balance(shop).await, ada.funds().await, ada.used_today().await),
        (Usdc::ZERO, (usdc("100"), Usdc::ZERO), Usdc::ZERO)
    );

    let held = ada.pay("ben@example.com", "90").await.data();
    retry(&root, &sent["id"]).await.refused(400, "INSUFFICIENT_FUNDS");
    ada.cancel(&held).await.expect(200);
    let answers = join_all((0..5).map(|_| retry(&root, &sent["id"]))).await;
    let [won] = &answers.iter().filter(|answer| answer.status == 200).collect::<Vec<_>>()[..] else {
        panic!("{answers:?}")
    };
    assert_eq!(
        (&won.json["data"]["status"], &won.json["data"]["retryAttempt"]),
        (&json!("PENDING"), &json!(1))
    );
    deliver().await;
    assert_eq!((chain::balance(shop).await, ada.used_today().await), (usdc("30"), usdc("30")));
    for (status, total) in [("COMPLETED", 1), ("FAILED", 0), ("PENDING", 0)] {
        assert_eq!(
            ada.get(&format!("/api/transactions/history?type=SEND&status={status}")).await.data()["pagination"]
                ["total"],
            total
        );
    }
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_signed_transfer_can_be_neither_failed_nor_retried_because_it_may_land_late() {
    let (app, bundler) = swallowing(Setup::default()).await;
    let (root, ada, shop) = (app.root().await, app.funded_user("Ada", "100").await, chain::stranger());
    let sent = ada.without_waiting().send(shop, "30").await.data();
    let operation = first_operation(&bundler).await;
    set_status(&root, &sent, "FAILED").await.refused(409, "MAY_STILL_LAND");
    retry(&root, &sent["id"]).await.refused(409, "NOT_FAILED");

    chain::bundle(&[operation]).await.unwrap();
    assert_eq!(
        (&ada.finished(&sent["id"]).await["status"], chain::balance(shop).await),
        (&json!("COMPLETED"), usdc("30"))
    );
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn the_first_operation_of_a_retried_transfer_cannot_land_any_more() {
    let (app, bundler) = swallowing(Setup::default().set("MAYA_OPERATION_VALIDITY_SECS", "20")).await;
    let (root, ada, shop) = (app.root().await, app.funded_user("Ada", "100").await, chain::stranger());
    let sent = ada.without_waiting().send(shop, "30").await.data();
    let late = first_operation(&bundler).await;
    eventually("it can be retried", async || {
        chain::shared().mine(1).await.unwrap();
        (retry(&root, &sent["id"]).await.status == 200).then_some(())
    })
    .await;
    assert_eq!(chain::bundle(std::slice::from_ref(&late)).await, None);
    bundler.heal();
    assert_eq!(ada.finished(&sent["id"]).await["status"], "COMPLETED");
    assert_eq!((chain::bundle(&[late]).await, chain::balance(shop).await), (None, usdc("30")));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_stop_that_races_the_worker_has_one_winner() {
    let app = TestApp::init().await;
    let (root, ada, shop) = (app.root().await, app.funded_user("Ada", "100").await, chain::stranger());
    let mut paid = Usdc::ZERO;
    for round in 0..8 {
        let sent = ada.without_waiting().send(shop, "1").await.data();
        tokio::time::sleep(std::time::Duration::from_millis(round * 50)).await;
        let stopped = set_status(&root, &sent, "FAILED").await.status == 200;
        assert_eq!(ada.finished(&sent["id"]).await["status"], if stopped { "FAILED" } else { "COMPLETED" });
        paid = paid + usdc(if stopped { "0" } else { "1" });
    }
    app.settle().await;
    assert_eq!(chain::balance(shop).await, paid);
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_failed_claim_is_retried_only_while_its_payment_waits() {
    let app = Setup::default().without_workers().start().await;
    let (root, ada, ben) = (app.root().await, app.funded_user("Ada", "100").await, app.user("Ben").await);
    let payment = ada.pay(&ben.email, "25").await.data();
    let mut claims = Vec::new();
    for _ in 0..2 {
        claims.push(ben.without_waiting().claim(&payment).await.data()["transactionId"].take());
        set_status(&root, &json!({ "id": claims.last() }), "FAILED").await.expect(200);
    }
    retry(&root, &claims[0]).await.expect(200);
    retry(&root, &claims[1]).await.refused(409, "PAYMENT_PENDING");
    app.deliver("chain-worker", &app.take_messages("MAYA_CHAIN_QUEUE_URL").await).await;
    retry(&root, &claims[1]).await.refused(409, "PAYMENT_CLAIMED");
    assert_eq!(chain::balance(ben.address).await, usdc("25"));
    app.assert_books(&ada).await;
}

#[tokio::test]
async fn a_flag_makes_a_transaction_findable_by_staff_alone() {
    let app = TestApp::init().await;
    let (root, ada) = (app.root().await, app.funded_user("Ada", "100").await);
    let sent = ada.without_waiting().send(chain::stranger(), "1").await.data();
    let path = format!("/api/admin/transactions/{}", text(&sent["id"]));
    let flagged =
        root.post(&format!("{path}/flag"), json!({ "reason": "Too round", "severity": "HIGH" })).await.data();
    assert_eq!(
        [&flagged["flagged"], &flagged["flagReason"], &flagged["flagSeverity"]],
        [&json!(true), &json!("Too round"), &json!("HIGH")]
    );
    app.settle().await;
    let found = root.get("/api/admin/transactions?flagged=true").await.data();
    assert_eq!(
        (&found["pagination"]["total"], &found["transactions"][0]["status"]),
        (&json!(1), &json!("COMPLETED"))
    );
    assert!(!ada.transaction(&sent["id"]).await.to_string().contains("Too round"));
    assert_eq!(root.post(&format!("{path}/unflag"), Value::Null).await.data()["flagged"], false);
}
