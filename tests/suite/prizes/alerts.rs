use maya_shared::base::time::{DAY, MINUTE};
use serde_json::{Value, json};

use crate::support::{
    Proxy, Setup, TestApp, Verdict, column,
    prizes::{API, pick},
    text,
};

async fn alerts(app: &TestApp, query: &str) -> Value {
    app.settle().await;
    app.root().await.see(&format!("/system-alerts?{query}")).await
}

#[tokio::test]
async fn an_alert_lasts_as_long_as_its_condition() {
    let feed = Proxy::default();
    let app = Setup::default().through("MAYA_COINGECKO_URL", &feed).start().await;
    let ada = app.user("Ada").await;
    ada.apply(json!({})).await.made();
    assert_eq!(alerts(&app, "").await, json!([]));

    feed.rule(|_| Verdict::Answer(200, json!({})));
    app.advance(DAY * 3).await;
    let dead_letters = app.stack.env.0["MAYA_EMAIL_QUEUE_URL"].replace("EmailQueue", "EmailDeadLetters");
    let lose_one = async || {
        app.aws().sqs().send_message().queue_url(&dead_letters).message_body("{}").send().await.unwrap()
    };
    lose_one().await;
    let raised = alerts(&app, "").await;
    assert_eq!(column(&raised, "type"), json!(["DEAD_LETTERS", "STALE_RATES", "OVERDUE_KYC"]));
    assert_eq!(column(&alerts(&app, "limit=1").await, "id"), json!([raised[0]["id"]]));

    let root = app.root().await;
    root.patch(&format!("{API}/system-alerts/{}/dismiss", text(&raised[0]["id"])), Value::Null)
        .await
        .expect(200);
    root.review(&ada, "APPROVED").await.expect(200);
    feed.heal();
    assert_eq!(alerts(&app, "").await, json!([]));
    assert_eq!(column(&alerts(&app, "include_dismissed=true").await, "dismissed"), json!([true]));
    lose_one().await;
    assert_eq!(pick(&alerts(&app, "").await, "0.type 0.metadata.count"), json!(["DEAD_LETTERS", 2]));
}

#[tokio::test]
async fn a_failed_transfer_raises_one_for_a_day() {
    let bundler = Proxy::default();
    let app = Setup::default().through("MAYA_BUNDLER_URL", &bundler).start().await;
    let ada = app.funded_user("Ada", "10").await;
    bundler.on("eth_estimateUserOperationGas", || Verdict::rpc_error(-32521, "reverted"));
    assert_eq!(ada.send_and_wait(crate::support::chain::stranger(), "1").await["status"], "FAILED");
    assert_eq!(column(&alerts(&app, "").await, "type"), json!(["FAILED_OPERATIONS"]));
    app.advance(DAY + MINUTE).await;
    assert_eq!(alerts(&app, "").await, json!([]));
}
