//! Work that is done for many jobs at once, or outside a transaction, when a part of it fails.

use serde_json::{Value, json};

use crate::support::{Proxy, Setup, TestApp, Verdict, column, eventually, vault::Saver};

const EVENTS: &str = "MAYA_EVENTS_QUEUE_URL";
const EMAIL: &str = "MAYA_EMAIL_QUEUE_URL";

/// Asha has sent Ravi a rupee `count` times, and no worker has heard of it.
async fn after_transfers(count: usize) -> (TestApp, Proxy, Saver) {
    let table = Proxy::default();
    let app = Setup::default().without_workers().through("AWS_ENDPOINT_URL_DYNAMODB", &table).start().await;
    let (asha, _) = (app.funded_saver("asha", 100).await, app.saver("ravi").await);
    app.work_off(10).await;
    for _ in 0..count {
        asha.transfer("ravi", "1", "INR").await.expect(200);
    }
    (app, table, asha)
}

async fn listed(app: &TestApp, list: &str, query: &str) -> usize {
    let page = app.root().await.get(&format!("/vault/api/admin/{list}?{query}")).await.data();
    let shown = page[list].as_array().unwrap().len();
    assert_eq!(page["metadata"]["total"], shown, "{page}");
    shown
}

fn refusal() -> Verdict {
    Verdict::Answer(400, json!({ "__type": "com.amazonaws.dynamodb.v20120810#InternalFailure" }))
}

#[tokio::test]
async fn a_batch_adds_to_the_figures_in_one_transaction_and_its_copies_add_nothing() {
    let (app, table, _) = after_transfers(5).await;
    let batch = app.take_messages(EVENTS).await;
    let twice = [batch.clone(), batch].concat();
    let calls = table.record(async { assert_eq!(app.deliver("events-worker", &twice).await, [""; 0]) }).await;
    assert_eq!(calls.iter().filter(|call| call.name == "TransactWriteItems").count(), 1);
    app.work_off(10).await;
    assert_eq!(listed(&app, "transactions", "type=transfer").await, 5);
    assert_eq!(listed(&app, "emails", "search=received").await, 5);
}

#[tokio::test]
async fn a_job_that_cannot_finish_holds_up_none_of_its_batch() {
    let (app, table, asha) = after_transfers(2).await;
    let stuck = asha.transfer("ravi", "1", "INR").await.data()["transactionId"].take();
    let batch = app.take_messages(EVENTS).await;
    table.rule(move |call| {
        let has_it = call.body.to_string().contains(crate::support::text(&stuck));
        if call.name == "TransactWriteItems" && has_it { refusal() } else { Verdict::Pass }
    });
    assert_eq!(app.deliver("events-worker", &batch).await, [batch[2]["messageId"].clone()]);
    table.heal();
    assert_eq!(listed(&app, "transactions", "type=transfer").await, 2);
    let receipts = app.take_messages(EMAIL).await;
    assert_eq!(receipts.len(), 2, "the batch that failed queued none");

    assert_eq!(app.deliver("email-worker", &receipts).await, [""; 0]);
    assert_eq!(app.deliver("events-worker", &batch[2..]).await, [""; 0]);
    app.work_off(10).await;
    assert_eq!(listed(&app, "transactions", "type=transfer").await, 3);
    assert_eq!(listed(&app, "emails", "search=received").await, 3);
}

#[tokio::test]
async fn rows_that_were_counted_and_not_written_are_written_by_the_next_delivery() {
    let (app, table, _) = after_transfers(1).await;
    let batch = app.take_messages(EVENTS).await;
    table.on("BatchWriteItem", refusal);
    assert_eq!(app.deliver("events-worker", &batch).await.len(), 1);
    table.heal();
    assert_eq!(app.deliver("events-worker", &batch).await, [""; 0]);
    assert_eq!(listed(&app, "transactions", "type=transfer").await, 1);
}

#[tokio::test]
async fn filing_that_is_cut_off_or_repeated_leaves_each_line_once() {
    let (app, table, asha) = after_transfers(7).await;
    let batch = app.take_messages(EVENTS).await;
    let is_dequeue =
        |body: &Value| body["UpdateExpression"].as_str().is_some_and(|update| update.contains("REMOVE"));
    table.rule(move |call| if is_dequeue(&call.body) { refusal() } else { Verdict::Pass });
    assert_eq!(app.deliver("events-worker", &batch[..1]).await.len(), 1);

    // The SDK sends it again, by when the journal has a new first entry or none.
    asha.transfer("ravi", "1", "INR").await.expect(200);
    let mut lost = Some(Verdict::LoseAnswer);
    table.rule(move |call| lost.take_if(|_| is_dequeue(&call.body)).unwrap_or(Verdict::Pass));
    assert_eq!(app.deliver("events-worker", &batch).await, [""; 0]);
    asha.transfer("ravi", "1", "INR").await.expect(200);
    assert_eq!(
        column(&asha.lines("").await.data()["transactions"], "balanceAfterTransaction"),
        Value::from_iter(91..=100)
    );
    app.assert_vault_books(&asha).await;
}

/// Lines are filed in any order, so it could otherwise meet a gap among the later ones.
#[tokio::test]
async fn a_statement_ends_at_the_last_line_that_it_knows_to_be_filed() {
    let (app, table, asha) = after_transfers(1).await;
    let is_line_read = |body: &Value| body["ScanIndexForward"] == true && body.to_string().contains("LINE#");
    let mut pause = Some(Verdict::Delay(std::time::Duration::from_secs(5)));
    table.take_calls();
    table.rule(move |call| pause.take_if(|_| is_line_read(&call.body)).unwrap_or(Verdict::Pass));
    let overtake = async {
        eventually("the statement waits", async || table.calls("Query").into_iter().find(is_line_read)).await;
        asha.transfer("ravi", "7", "INR").await.expect(200);
        asha.lines("").await.expect(200);
    };
    let (rows, ()) = tokio::join!(asha.statement(""), overtake);
    let closing = rows.iter().find(|row| (&row[2], &row[3]) == ("closing_balance", "INR")).unwrap();
    assert_eq!(&closing[6], "99.00");
    app.assert_vault_books(&asha).await;
}

#[tokio::test]
async fn mail_does_not_wait_for_contended_figures() {
    let (app, table, _) = after_transfers(1).await;
    app.deliver("events-worker", &app.take_messages(EVENTS).await).await;
    table.rule(
        |call| if call.name == "TransactWriteItems" { Verdict::conflict(&call.body) } else { Verdict::Pass },
    );
    assert_eq!(app.deliver("email-worker", &app.take_messages(EMAIL).await).await, [""; 0]);
    table.heal();
    assert_eq!(listed(&app, "emails", "search=received").await, 0);
    app.work_off(10).await;
    assert_eq!(listed(&app, "emails", "search=received").await, 1);
}

#[tokio::test]
async fn of_the_mails_that_share_a_job_only_the_one_that_failed_is_sent_again() {
    let ses = Proxy::default();
    let app = Setup::default().without_workers().through("AWS_ENDPOINT_URL_SES", &ses).start().await;
    let (ada, ben) = (app.funded_user("Ada", "10").await, app.user("Ben").await);
    let offer = ada.pay(&ben.email, "1").await.data();
    app.work_off(10).await;
    ben.without_waiting().claim(&offer).await.expect(200);
    app.deliver("chain-worker", &app.take_messages("MAYA_CHAIN_QUEUE_URL").await).await;
    let mailed = async || [app.mail(&ada.email).await.len(), app.mail(&ben.email).await.len()];
    let (job, before) = (app.take_messages(EMAIL).await, mailed().await);
    assert_eq!(job.len(), 1);

    // The SDK tries the first mail three times.
    let mut outages = (0..3).map(|_| Verdict::outage());
    ses.rule(move |_| outages.next().unwrap_or(Verdict::Pass));
    assert_eq!(app.deliver("email-worker", &job).await.len(), 1);
    assert_eq!(mailed().await, [before[0], before[1] + 1]);
    assert_eq!(app.deliver("email-worker", &job).await, [""; 0]);
    assert_eq!(mailed().await, before.map(|count| count + 1));
}
