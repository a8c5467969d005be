use maya_shared::base::time::{HOUR, MINUTE};
use serde_json::json;

use crate::support::{Proxy, Setup, Verdict, chain, eventually, usdc};

const BEN: &str = "ben@example.com";
const EMAIL_QUEUE: &str = "MAYA_EMAIL_QUEUE_URL";

#[tokio::test]
async fn losing_the_queues_loses_nothing() {
    let queues = Proxy::default();
    let app = Setup::default().through("AWS_ENDPOINT_URL_SQS", &queues).start().await;
    let (ada, shop) = (app.funded_user("Ada", "100").await, chain::stranger());
    queues.on("SendMessage", Verdict::outage);
    ada.without_waiting().send(shop, "5").await.expect(200);
    ada.pay(BEN, "7").await.expect(200);
    queues.heal();

    app.advance(MINUTE).await;
    app.settle().await;
    assert_eq!(app.subjects(BEN).await, ["Ada (ada@example.com) sent you 7.00 USDC"]);
    assert_eq!(chain::balance(shop).await, usdc("5"));
    assert!(app.table_dump().await.iter().all(|item| !item.contains("JOB#")), "finished jobs are removed");
}

#[tokio::test]
async fn a_repeated_message_sends_no_second_mail() {
    let app = Setup::default().without_workers().start().await;
    app.post("/api/auth/code", json!({ "email": BEN })).await.expect(200);
    let message = app.take_messages(EMAIL_QUEUE).await;
    for _ in 0..2 {
        assert!(app.deliver("email-worker", &message).await.is_empty());
    }
    app.advance(HOUR).await;
    app.settle().await;
    assert_eq!((app.mail(BEN).await.len(), app.take_messages(EMAIL_QUEUE).await.len()), (1, 0));
}

#[tokio::test]
async fn only_the_failed_messages_of_a_batch_come_again() {
    let app = Setup::default().without_workers().start().await;
    app.post("/api/auth/code", json!({ "email": BEN })).await.expect(200);
    let batch = [json!({ "messageId": "junk", "body": "?" }), app.take_messages(EMAIL_QUEUE).await.remove(0)];
    assert_eq!(app.deliver("email-worker", &batch).await, ["junk"]);
    assert_eq!(app.mail(BEN).await.len(), 1);
}

#[tokio::test]
async fn on_the_fifo_queue_nothing_overtakes_a_failure() {
    let bundler = Proxy::default();
    let app = Setup::default().through("MAYA_BUNDLER_URL", &bundler).without_workers().start().await;
    let ada = app.funded_user("Ada", "100").await.without_waiting();
    for _ in 0..2 {
        ada.send(chain::stranger(), "1").await.expect(200);
        // A send brings a job of its own once the job before it is old.
        app.advance(MINUTE).await;
    }
    let batch = app.take_messages("MAYA_CHAIN_QUEUE_URL").await;
    bundler.rule(|_| Verdict::outage());
    assert_eq!(
        app.deliver("chain-worker", &batch).await,
        [batch[0]["messageId"].clone(), batch[1]["messageId"].clone()]
    );
    assert_eq!(
        bundler.calls("pimlico_getUserOperationGasPrice").len(),
        3,
        "the first message asked three times, and the second was not tried"
    );
}

#[tokio::test]
async fn mail_that_ses_throttles_is_retried_and_mail_that_it_rejects_is_not() {
    let ses = Proxy::default();
    let app = Setup::default().through("AWS_ENDPOINT_URL_SES", &ses).without_workers().start().await;
    app.post("/api/auth/code", json!({ "email": BEN })).await.expect(200);
    let message = app.take_messages(EMAIL_QUEUE).await;
    for (code, failures) in [("Throttling", 1), ("MessageRejected", 0)] {
        let error =
            format!("<ErrorResponse><Error><Type>Sender</Type><Code>{code}</Code></Error></ErrorResponse>");
        ses.rule(move |_| Verdict::Answer(400, json!(error)));
        assert_eq!(app.deliver("email-worker", &message).await.len(), failures, "{code}");
    }
}

#[tokio::test]
async fn a_job_enters_the_index_once_it_is_overdue_and_its_first_message_still_finds_it() {
    let app = Setup::default().without_workers().start().await;
    app.work_off(10).await;
    app.post("/api/auth/code", json!({ "email": BEN })).await.expect(200);
    let message = app.take_messages(EMAIL_QUEUE).await;
    let are_indexed = async || {
        let jobs = app.table_dump().await.into_iter().filter(|item| item.contains(r#""queue": S("email")"#));
        jobs.map(|job| job.contains("duePk")).collect::<Vec<_>>()
    };
    let (maya, outbox) = (&app.stack.app, app.stack.app.core().outbox());
    outbox.sweep(maya.now()).await.unwrap();
    assert_eq!(are_indexed().await, [false]);
    outbox.sweep(maya.now() + MINUTE).await.unwrap();
    assert_eq!((are_indexed().await, app.take_messages(EMAIL_QUEUE).await.len()), (vec![true], 1));

    assert!(app.deliver("email-worker", &message).await.is_empty());
    assert_eq!((are_indexed().await.len(), app.mail(BEN).await.len()), (0, 1));
}

#[tokio::test]
async fn a_job_that_the_sweep_moves_while_it_runs_is_still_removed() {
    let ses = Proxy::default();
    let app = Setup::default().through("AWS_ENDPOINT_URL_SES", &ses).without_workers().start().await;
    app.work_off(10).await;
    app.post("/api/auth/code", json!({ "email": BEN })).await.expect(200);
    let message = app.take_messages(EMAIL_QUEUE).await;
    ses.take_calls();
    ses.rule(|_| Verdict::Delay(std::time::Duration::from_secs(3)));
    let overtake = async {
        eventually("the worker is sending", async || ses.take_calls().pop()).await;
        app.post("/_local/clock", json!({ "advanceSeconds": 61 })).await.expect(200);
        app.stack.app.core().outbox().sweep(app.stack.app.now()).await.unwrap();
    };
    assert!(tokio::join!(app.deliver("email-worker", &message), overtake).0.is_empty());
    assert!(app.table_dump().await.iter().all(|item| !item.contains(r#""queue": S("email")"#)));
}
