//! An export that cannot be made.

use serde_json::Value;

use crate::support::{Proxy, Setup, Verdict, text};

const TASKS: &str = "MAYA_TASKS_QUEUE_URL";

#[tokio::test]
async fn an_export_says_that_it_failed_and_the_next_one_works() {
    let bucket = Proxy::default();
    let setup = Setup::default().set("MAYA_INLINE_EXPORT_ROWS", "1").through("AWS_ENDPOINT_URL_S3", &bucket);
    let app = setup.without_workers().start().await;
    app.funded_saver("asha", 100).await;
    app.invoke("scheduler", serde_json::json!({ "job": "reconcile" })).await.unwrap();
    app.deliver("tasks-worker", &app.take_messages(TASKS).await).await;
    let root = app.root().await;
    let export = async |deliveries: usize| {
        let started = root.get("/api/admin/books/journal").await.expect(202).json["data"]["id"].take();
        let job = app.take_messages(TASKS).await;
        for _ in 0..deliveries {
            app.deliver("tasks-worker", &job).await;
        }
        root.get(&format!("/api/admin/exports/{}", text(&started))).await.data()
    };
    bucket.rule(|_| Verdict::outage());
    let failed = export(3).await;
    assert_eq!((text(&failed["status"]), &failed["downloadUrl"]), ("FAILED", &Value::Null));
    assert!(text(&failed["error"]).contains("Ask for it again"));

    bucket.heal();
    let made = export(1).await;
    assert_eq!((text(&made["status"]), made["rows"].as_u64()), ("COMPLETED", Some(2)));
}
