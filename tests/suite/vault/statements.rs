use maya_shared::base::time::DAY;
use serde_json::json;

use crate::support::{Client, Setup, TestApp, pdf, text};

const DOWNLOAD: &str = "/vault/api/reports/download/me";

#[tokio::test]
async fn a_csv_statement_runs_from_the_opening_to_the_closing_balance() {
    let app = TestApp::init().await;
    app.start_of_day().await;
    let (ada, _) = (app.funded_saver("ada", 1000).await, app.saver("ben").await);
    app.advance(DAY).await;
    let (ada, day) = (app.again(&ada).await, app.stack.app.now().day());
    app.settle().await;
    ada.post(
        "/vault/api/users/transfer/ben",
        json!({ "amount": 75.63, "currency": "INR", "description": "=1+1" }),
    )
    .await
    .expect(200);
    ada.convert("200", "INR", "DOGE").await.expect(200);
    app.advance(DAY).await;
    let ada = app.again(&ada).await;
    ada.withdraw(1).await.expect(200);

    let rows = async |query: &str| {
        let rows = ada.statement(&format!("startDate={day}&endDate={day}&{query}")).await;
        rows.iter()
            .filter(|row| ["INR", "DOGE"].contains(&&row[3]))
            .map(|row| row.iter().skip(2).collect::<Vec<_>>().join("|"))
            .collect::<Vec<_>>()
    };
    let all = [
        "opening_balance|INR|||1000.00||",
        "opening_balance|DOGE|||0.00||",
        "transfer_out|INR|-75.63||924.37|ben|'=1+1",
        "conversion|INR|-200.00|1.00|724.37|DOGE|",
        "conversion|DOGE|16.11910316||16.11910316|INR|",
        "total_in|INR|0.00||||",
        "total_out|INR|-275.63|1.00|||",
        "closing_balance|INR|||724.37||",
        "total_in|DOGE|16.11910316||||",
        "total_out|DOGE|0.00|0.00|||",
        "closing_balance|DOGE|||16.11910316||",
    ];
    assert_eq!(rows("").await, all);
    assert_eq!(rows("includeConversions=false").await, [&all[..3], &all[5..]].concat());
    assert_eq!(rows("includeTransactions=FALSE").await, [&all[..2], &all[3..]].concat());
    ada.get(&format!("{DOWNLOAD}?format=xls")).await.refused(400, "INVALID_FIELD");
}

#[tokio::test]
async fn a_pdf_statement_holds_every_row_and_name_over_several_pages() {
    let app = TestApp::init().await;
    let (ada, ben) = (app.funded_saver("ada", 1000).await, app.saver("ben").await);
    assert!(pdf::pages(ben.get(DOWNLOAD).await)[0].contains("There were none in this period."));
    ada.patch("/vault/api/auth/profile", json!({ "fullName": "Zoë Łukasz आरव" })).await.expect(200);
    let mut ids = Vec::new();
    for index in 0..70 {
        let description = if index == 0 {
            format!("{} end-of-note", "w".repeat(480))
        } else {
            format!("Chai (आरव) <b>{index}")
        };
        ids.push(
            ada.post(
                "/vault/api/users/transfer/ben",
                json!({ "amount": 1.5, "currency": "INR", "description": description }),
            )
            .await
            .data()["transactionId"]
                .take(),
        );
    }
    let answer = ada.get(DOWNLOAD).await;
    assert!(answer.header("content-disposition").starts_with("attachment; filename=\"statement-"));
    let pages = pdf::pages(answer);
    for expected in
        ["Zoë Łukasz आरव (ada)", "INR ₹0.00 ₹1000.00 -₹105.00 ₹0.00 ₹895.00", "From zero to ₹1000.00"]
    {
        assert!(pages[0].contains(expected), "{expected} is not in {}", pages[0]);
    }
    assert!(pages.len() >= 3 && pages.iter().all(|page| page.contains("Transaction Details Amount Balance")));
    assert!(pages.last().unwrap().contains("To ben: Chai (आरव) <b>69 -₹1.50 ₹895.00"));
    assert!(pages.concat().contains("end-of-note"));
    assert!(ids.iter().all(|id| pages.concat().contains(text(id))));
}

#[tokio::test]
async fn a_long_statement_becomes_a_job_that_only_its_requester_sees() {
    let app = Setup::default().set("MAYA_INLINE_EXPORT_ROWS", "1").start().await;
    let (ada, ben) = (app.funded_saver("ada", 1000).await, app.saver("ben").await);
    ada.get(DOWNLOAD).await.expect(200);
    ada.transfer("ben", "1", "INR").await.expect(200);
    let job = ada.get(DOWNLOAD).await.expect(202).json["data"].take();
    let path = text(&job["statusUrl"]).strip_prefix(&app.stack.url).unwrap();
    app.settle().await;
    ben.get(path).await.expect(404);
    let job = ada.get(path).await.data();
    assert_eq!(json!([job["status"], job["rows"]]), json!(["COMPLETED", 2]));
    let file = Client::new(text(&job["downloadUrl"])).get("").await;
    assert!(pdf::pages(file)[0].contains("To ben -₹1.00 ₹999.00"));
}

#[tokio::test]
async fn the_pdf_reference_holds_every_vault_route_of_the_openapi_document() {
    let app = TestApp::init().await;
    let ada = app.saver("ada").await;
    let reference = async |query: &str| ada.get(&format!("/vault/api/reports/api-docs?{query}")).await;
    let all = pdf::pages(reference("version=V1").await).concat();
    let document = app.get("/openapi.json").await.json;
    let paths: Vec<_> =
        document["paths"].as_object().unwrap().keys().filter(|path| path.starts_with("/vault/")).collect();
    assert!(paths.len() >= 25 && paths.iter().all(|path| all.contains(*path)));
    assert!(
        all.contains("accountDetails.ifsc")
            && all.contains("data.transactions[].balanceAfterTransaction number"),
        "{all}"
    );

    let some = pdf::pages(reference("sections=Cash, auth").await).concat();
    assert!(
        some.contains("POST /vault/api/cash/deposit")
            && some.contains("/auth/login")
            && !some.contains("/admin/")
    );
    reference("version=v2").await.refused(404, "NOT_FOUND");
    reference("sections=loans").await.refused(400, "INVALID_FIELD");
}

/// One real transfer's line and movement are copied, since making them all would take minutes.
#[cfg(target_os = "linux")]
#[tokio::test(flavor = "multi_thread")]
async fn ten_thousand_rows_stay_under_128_mb() {
    use aws_sdk_dynamodb::types::{AttributeValue, PutRequest, WriteRequest};
    use base64::{Engine, prelude::BASE64_STANDARD};

    let app = Setup::default().set("MAYA_INLINE_EXPORT_ROWS", "20000").without_workers().start().await;
    let (ada, table) = (app.funded_saver("ada", 1000).await, app.aws().dynamodb().clone());
    let body =
        json!({ "amount": 1, "currency": "INR", "description": "Chai and samosas for the whole team" });
    let id = ada.post("/vault/api/users/transfer/admin", body).await.data()["transactionId"].take();
    ada.lines("").await.expect(200);
    let items = table.scan().table_name("maya").send().await.unwrap().items.unwrap();
    let find = |field: &str| {
        items
            .iter()
            .find(|item| item.get(field).is_some_and(|value| value.as_s().is_ok_and(|value| *value == id)))
            .unwrap()
    };
    let (line, movement) = (find("movement"), find("id"));
    let copies = (0..10_000).flat_map(|index| {
        let (id, mut line, mut movement) =
            (maya_shared::base::id::MovementId::generate(), line.clone(), movement.clone());
        let key = format!("{}.{index:05}", line["sk"].as_s().unwrap());
        line.extend(
            [("sk", key), ("movement", id.to_string())]
                .map(|(name, value)| (name.into(), AttributeValue::S(value))),
        );
        movement.extend(
            [("pk", format!("MOVEMENT#{id}")), ("id", id.to_string())]
                .map(|(name, value)| (name.into(), AttributeValue::S(value))),
        );
        [line, movement].map(|item| {
            WriteRequest::builder()
                .put_request(PutRequest::builder().set_item(Some(item)).build().unwrap())
                .build()
        })
    });
    for batch in copies.collect::<Vec<_>>().chunks(25) {
        table.batch_write_item().request_items("maya", batch.to_vec()).send().await.unwrap();
    }

    let token = app.vault_login("ada").await.data()["token"].take();
    let replay = crate::support::lambda::replay(&app, "vault-reports", &[("ACCESS_TOKEN", &token)]).await;
    let pages = pdf::pages_of(&BASE64_STANDARD.decode(text(&replay.answer["body"])).unwrap());
    assert_eq!(pages.concat().matches("Chai and samosas").count(), 10_001);
    println!("{} pages, {:?} KB at the peak", pages.len(), replay.peak_kb);
    assert!(replay.peak_kb.unwrap() < 128 * 1024, "{:?} KB", replay.peak_kb);
}
