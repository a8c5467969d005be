//! A sender's own reference and metadata.

use futures::future::join_all;
use maya_shared::base::time::DAY;
use serde_json::{Value, json};

use super::{reported, work_off_chain_queue};
use crate::support::payouts::{PAYOUTS, item};
use crate::support::prizes::{pick, with};
use crate::support::{Answer, Client, Setup, TestApp, chain, column, text, usdc};

async fn pay(sender: &Client, labels: Value) -> Answer {
    let order = json!({ "recipientEmail": "ben@example.com", "amount": "1" });
    sender.post("/api/payments/send", with(order, labels)).await
}

async fn send(sender: &Client, to: impl ToString, labels: Value) -> Answer {
    let order = json!({ "recipientAddress": to.to_string(), "amount": "1" });
    sender.post("/api/transactions/send", with(order, labels)).await
}

fn referring(reference: &str) -> Value {
    json!({ "reference": reference })
}

fn row(reference: &str) -> Value {
    with(item(chain::stranger(), "1"), referring(reference))
}

#[tokio::test]
async fn labels_come_back_to_the_sender_and_never_reach_the_recipient() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    let metadata = json!({ "project": "SECRET-project" });
    let labels = |reference| json!({ "reference": reference, "metadata": metadata });
    let payment = pay(&ada, labels("SECRET-1")).await.data();
    let sent = ada.finished(&send(&ada, ben.address, labels("SECRET-2")).await.data()["id"]).await;
    let list = json!({ "items": [with(item(ben.address, "1"), referring("SECRET-4"))] });
    let payout = ada.post(PAYOUTS, with(list, labels("SECRET-3"))).await.made();
    ada.decide(&payout, "confirm").await.expect(200);
    let claim = ben.claim(&payment).await;
    app.settle().await;

    let path = format!("/api/payments/{}", text(&payment["id"]));
    let of_row = json!(reported(&ada, &payout, "transactionId").await[0]);
    let reads = [
        ada.get(&path).await.data(),
        sent.clone(),
        ada.payout(&payout).await,
        ada.transaction(&of_row).await,
    ];
    for (number, read) in (1..).zip(reads) {
        assert_eq!(pick(&read, "reference metadata"), json!([format!("SECRET-{number}"), metadata]));
    }
    let export = app.root().await.get("/api/admin/transactions/export").await.expect(200).text;
    assert!(
        ["SECRET-1", "SECRET-2", "SECRET-4", "SECRET-project"].iter().all(|label| export.contains(label))
    );

    ben.get(&path).await.refused(404, "NOT_FOUND");
    let history = ben.get("/api/transactions/history").await.data();
    assert_eq!(history["pagination"]["total"], 3);
    let seen = json!([
        claim.data(),
        history,
        app.look_up(&payment).await,
        ben.newest_offer().await,
        ben.transaction(&sent["id"]).await,
        app.mail(&ben.email).await,
    ]);
    assert!(!seen.to_string().contains("SECRET"), "{seen}");

    let too_many = Value::from_iter((0..21).map(|number| (number.to_string(), "x")));
    for labels in
        [referring(&"x".repeat(65)), json!({ "metadata": too_many }), json!({ "metadata": { "a": {} } })]
    {
        pay(&ada, labels).await.refused(400, "INVALID_FIELD");
    }
}

#[tokio::test]
async fn a_reference_pays_once_by_any_route() {
    let app = Setup::default().without_workers().start().await;
    let (ada, cy) = (app.funded_user("Ada", "100").await, app.funded_user("Cy", "100").await);
    let early = ada.draft(&[row("INV-1")]).await;
    let hurried = ada.without_waiting();
    let spend = async |number| match number % 2 {
        0 => pay(&hurried, referring("INV-1")).await,
        _ => send(&hurried, chain::stranger(), referring(" INV-1 ")).await,
    };
    let (paid, refused): (Vec<_>, Vec<_>) =
        join_all((0..6).map(spend)).await.into_iter().partition(|answer| answer.status == 200);
    let [first] = <[_; 1]>::try_from(paid).unwrap().map(Answer::data);
    let repeat = ada.post(PAYOUTS, json!({ "reference": "INV-1", "items": [row("INV-2")] })).await;
    for answer in refused.into_iter().chain([repeat, ada.decide(&early, "confirm").await]) {
        assert_eq!(answer.refused(409, "DUPLICATE_REFERENCE")["details"]["id"], first["id"]);
    }
    let problems = ada.draft(&[row("INV-1"), row("INV-2"), row("INV-2")]).await["problems"].take();
    assert_eq!(column(&problems, "row"), json!([1, 3]));
    assert!(text(&problems[0]["message"]).contains(text(&first["id"])));
    pay(&cy, referring("INV-1")).await.expect(200);

    // Both are confirmed before either has taken it.
    let drafts = [ada.draft(&[row("INV-3")]).await, ada.draft(&[row("INV-3"), row("INV-4")]).await];
    for draft in &drafts {
        ada.decide(draft, "confirm").await.expect(200);
    }
    work_off_chain_queue(&app).await;
    let mut statuses =
        [reported(&ada, &drafts[0], "status").await, reported(&ada, &drafts[1], "status").await].concat();
    statuses.sort();
    assert_eq!(statuses, ["FAILED", "PAID", "PAID"]);
    pay(&ada, referring("INV-3")).await.refused(409, "DUPLICATE_REFERENCE");
    assert_eq!(ada.used_today().await, usdc("3"));
}

#[tokio::test]
async fn a_reference_is_free_again_when_nothing_was_paid() {
    let app = Setup::default().blind_to_blacklist().start().await;
    let (mut ada, blocked) = (app.funded_user("Ada", "100").await, chain::stranger());
    chain::block(blocked).await;
    let reference = || referring("INV-1");

    ada.cancel(&pay(&ada, reference()).await.data()).await.expect(200);
    assert_eq!(ada.finished(&send(&ada, blocked, reference()).await.data()["id"]).await["status"], "FAILED");
    let failed = ada.processed(&ada.pay_list(&[with(item(blocked, "1"), reference())]).await).await;
    assert_eq!(failed["counts"], json!({ "FAILED": 1 }));
    let offered =
        ada.processed(&ada.pay_list(&[with(item("ben@example.com", "1"), reference())]).await).await;
    pay(&ada, reference()).await.refused(409, "DUPLICATE_REFERENCE");
    ada.decide(&offered, "cancel").await.expect(200);
    pay(&ada, reference()).await.expect(200);
    app.later(DAY * 31, [&mut ada]).await;
    app.settle().await;

    send(&ada, chain::stranger(), reference()).await.expect(200);
    app.later(DAY * 400, [&mut ada]).await;
    pay(&ada, reference()).await.refused(409, "DUPLICATE_REFERENCE");
}

#[tokio::test]
async fn sent_payments_are_filtered_by_reference_status_and_date() {
    let app = TestApp::init().await;
    app.start_of_day().await;
    let mut ada = app.funded_user("Ada", "100").await;
    let first_day = app.stack.app.now().day();
    ada.cancel(&pay(&ada, referring("A")).await.data()).await.expect(200);
    pay(&ada, referring("B")).await.expect(200);
    app.later(DAY, [&mut ada]).await;
    pay(&ada, referring("A")).await.expect(200);

    for (query, expected) in [
        ("reference=A".into(), vec!["A", "A"]),
        ("reference=A&status=cancelled".into(), vec!["A"]),
        ("status=WAITING_CLAIM".into(), vec!["A", "B"]),
        (format!("endDate={first_day}"), vec!["B", "A"]),
        (format!("startDate={}", app.stack.app.now().day()), vec!["A"]),
        ("reference=C&status=".into(), vec![]),
    ] {
        let page = ada.get(&format!("/api/payments/sent?{query}")).await.data();
        assert_eq!(column(&page["payments"], "reference"), json!(expected), "{query}");
        assert_eq!(page["pagination"]["total"], expected.len(), "{query}");
    }
}
