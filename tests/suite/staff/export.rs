use maya_shared::base::time::DAY;
use serde_json::{Value, json};

use crate::support::{Client, MODERATOR, Setup, TestApp, assert_shape, text};

const EXPORT: &str = "/api/admin/transactions/export";

/// A deposit of 100 yesterday, and a send of 75.63 today from someone with a dangerous name.
async fn two_days(app: &TestApp) -> Value {
    app.start_of_day().await;
    let (mut ada, ben) = (app.funded_user("Ada", "100").await, app.user("Ben").await);
    ada.put("/api/users/profile", json!({ "fullName": "=1+1" })).await.expect(200);
    ben.put("/api/users/profile", json!({ "fullName": "Zoë \"Z\", आरव" })).await.expect(200);
    app.later(DAY, [&mut ada]).await;
    let sent = ada.send_and_wait(ben.address, "75.63").await;
    app.settle().await;
    sent
}

#[tokio::test]
async fn json_has_the_contracts_rows_for_exactly_the_period() {
    let app = TestApp::init().await;
    let (sent, root) = (two_days(&app).await, app.root().await);
    let (today, yesterday, at) =
        (app.stack.app.now().day(), (app.stack.app.now() - DAY).day(), text(&sent["createdAt"]));
    let cases = [
        (String::new(), vec!["75.63", "100.00"]),
        (format!("startDate={yesterday}&endDate={yesterday}"), vec!["100.00"]),
        (format!("startDate={today}&endDate="), vec!["75.63"]),
        (format!("startDate={at}&endDate={at}"), vec!["75.63"]),
        (format!("endDate={today}T00:00:01"), vec!["100.00"]),
        (format!("endDate={today}T05:30:01+05:30"), vec!["100.00"]),
        ("status=failed".into(), vec![]),
    ];
    for (query, expected) in cases {
        let rows = root.get(&format!("{EXPORT}?{query}")).await.data();
        assert_eq!(
            rows.as_array().unwrap().iter().map(|row| text(&row["amount"])).collect::<Vec<_>>(),
            expected,
            "{query}"
        );
    }
    let row = root.get(EXPORT).await.data()[0].take();
    assert_shape(
        &row,
        json!({ "id": "", "createdAt": "", "status": "", "type": "", "senderEmail": "", "recipientEmail": "", "txHash": "", "userOpHash": "" }),
    );
    assert_eq!(row["senderName"], "=1+1");
    for wrong in [
        "startDate=01/02/2026",
        "startDate=2026-02-30",
        "startDate=2026-02-02&endDate=2026-02-01",
        "format=xml",
    ] {
        root.get(&format!("{EXPORT}?{wrong}")).await.refused(400, "INVALID_FIELD");
    }
}

#[tokio::test]
async fn in_csv_amounts_stay_numbers_and_names_stay_text() {
    let app = TestApp::init().await;
    two_days(&app).await;
    let root = app.root().await;
    let answer = root.get(&format!("{EXPORT}?format=CSV")).await.expect(200);
    assert!(
        answer.header("content-type").starts_with("text/csv")
            && answer.header("content-disposition").contains(".csv")
    );
    let rows: Vec<std::collections::BTreeMap<String, String>> =
        csv::Reader::from_reader(answer.text.strip_prefix('\u{feff}').unwrap().as_bytes())
            .deserialize()
            .map(Result::unwrap)
            .collect();

    let mut expected = root.get(EXPORT).await.data()[0].take();
    expected["senderName"] = json!("'=1+1");
    for unset in ["reference", "metadata"] {
        assert!(std::mem::replace(&mut expected[unset], json!("")).is_null());
    }
    assert_eq!((rows.len(), json!(rows[0])), (2, expected));
    assert_eq!(root.get(&format!("{EXPORT}?format=csv&status=FAILED")).await.text.lines().count(), 1);
}

#[tokio::test]
async fn a_large_export_becomes_a_job_and_a_signed_link() {
    let app = Setup::default().set("MAYA_INLINE_EXPORT_ROWS", "1").start().await;
    two_days(&app).await;
    let (root, other) = (app.root().await, app.staff("mod", MODERATOR).await);
    let send = root.get(&format!("{EXPORT}?type=SEND")).await.data()[0].take();
    for format in ["json", "csv"] {
        let job = root.get(&format!("{EXPORT}?format={format}")).await.expect(202).json["data"].take();
        let status = text(&job["statusUrl"]).replace(&app.stack.url, "");
        app.settle().await;
        other.get(&status).await.refused(404, "NOT_FOUND");
        let done = root.get(&status).await.data();
        assert_eq!((&done["status"], &done["rows"]), (&json!("COMPLETED"), &json!(2)));

        let link = text(&done["downloadUrl"]);
        let file = Client::new(link).get("").await.expect(200);
        assert!(if format == "json" {
            file.json[0] == send && file.json[1]["amount"] == "100.00"
        } else {
            file.text.lines().count() == 3
        });
        Client::new(link.split_once('?').unwrap().0).get("").await.expect(403);
    }
}
