use std::collections::{BTreeSet, HashMap};

use aws_sdk_dynamodb::types::{AttributeValue, PutRequest, WriteRequest};
use maya_shared::base::id::Id;
use serde_json::{Value, json};

use crate::support::{
    Answer, Client, Setup, TestApp, User,
    lambda::replay,
    prizes::{API, pick, rows},
    text,
};

fn names(file: &Answer, column: &str) -> String {
    rows(file).iter().map(|row| row[column].split('@').next().unwrap()).collect::<Vec<_>>().join(" ")
}

#[tokio::test]
async fn each_user_export_has_its_own_rows() {
    let app = TestApp::init().await;
    let (root, players) = (app.root().await, app.players(&["One", "Two", "Three"], 30).await);
    for (tier, player) in (1..).zip(&players) {
        player.subscribe(tier).await.expect(200);
    }
    let kid = app.user("Kid").await;
    kid.put("/api/users/profile", json!({ "fullName": "=1+1 Zoë", "phoneNumber": "07700900123" }))
        .await
        .expect(200);
    root.act_on(kid.id, "suspend").await.expect(200);
    app.settle().await;
    let get = async |path: &str| root.get(&format!("{API}/users/export/{path}")).await;
    let dates =
        format!("date-range?startDate=2020-01-01&endDate={}&status=unverified", app.stack.app.now().day());
    let cases = [
        ("all", "kid three two one admin"),
        ("all?role=superadmin", "admin"),
        ("all?search=tw", "two"),
        ("active?status=verified", "three two one"),
        ("pending?role=USER", "kid"),
        ("suspended", "kid"),
        (&dates, "kid admin"),
        ("tier-1", "one"),
        ("tier-2", "two"),
        ("tier-3", "three"),
        ("free", "kid admin"),
        ("detailed?limit=2", "kid three"),
    ];
    for (path, expected) in cases {
        assert_eq!(names(&get(path).await, "email"), expected, "{path}");
    }
    assert_eq!(root.see("/activity-logs?action=SHEET_EXPORTED").await["pagination"]["total"], cases.len());

    let file = get("all").await;
    let columns = "id,email,username,first_name,last_name,phone,role,is_active,age_verified,created_at,last_login,cash_balance,credit_balance,total_purchases,total_tickets,tier_name,tier_level,subscription_status\r\n";
    assert!(
        file.text.starts_with(&format!("\u{feff}{columns}"))
            && file.header("content-type").starts_with("text/csv")
    );
    let name = file.header("content-disposition").strip_prefix("attachment; filename=\"all_users_").unwrap();
    jiff::civil::DateTime::strptime("%Y-%m-%dT%H-%M-%S.csv\"", name).unwrap();
    assert_eq!(
        pick(&json!(rows(&file)), "0.first_name 0.last_name 0.phone 3.credit_balance 3.tier_level"),
        json!(["'=1+1", "Zoë", "'07700900123", "25.01", "1"])
    );
    assert!(
        rows(&get("detailed?search=one").await)[0]["recent_transactions"].starts_with("SUBSCRIPTION -£4.99")
    );
    for nobody in ["tier-1?search=two", "date-range?startDate=2020-01-01&endDate=2020-12-31"] {
        let empty = get(nobody).await.expect(200);
        assert!(rows(&empty).is_empty() && empty.text.contains("id,email,username"));
    }
    get("date-range?startDate=2020-01-01").await.denied(400, "INVALID_FIELD");
}

#[tokio::test]
async fn each_kyc_export_has_its_own_rows() {
    let app = TestApp::init().await;
    let root = app.root().await;
    let get = async |path: &str| root.get(&format!("{API}/export/kyc/{path}")).await;
    let bulk = async |body| root.post(&format!("{API}/export/kyc/bulk"), body).await;
    assert_eq!(get("all").await.expect(404).json["message"], "No KYC records found to export");
    for (name, document, verdict) in [
        ("Ada", "PASSPORT", Some("APPROVED")),
        ("Ben", "DRIVERS_LICENSE", Some("REJECTED")),
        ("Cy", "NATIONAL_ID", None),
    ] {
        let user = app.user(name).await;
        user.apply(json!({ "document_type": document, "document_back": user.upload("kyc", "application/pdf", b"%PDF-1.7").await })).await.made();
        if let Some(verdict) = verdict {
            root.review(&user, verdict).await.expect(200);
        }
    }
    app.settle().await;
    let cases = [
        ("all", "cy ben ada"),
        ("pending", "cy"),
        ("approved", "ada"),
        ("rejected", "ben"),
        ("drivers-license", "ben"),
        ("passport", "ada"),
        ("national-id", "cy"),
        ("detailed", "cy ben ada"),
    ];
    for (kind, expected) in cases {
        assert_eq!(
            [
                names(&get(kind).await, "user_email"),
                names(&bulk(json!({ "type": kind.replace('-', "_") })).await, "user_email")
            ],
            [expected; 2]
        );
    }
    for (query, expected) in [
        ("all?search=ben", "ben"),
        ("all?status=APPROVED", "ada"),
        ("all?documentType=national_id", "cy"),
        ("detailed?limit=1", "cy"),
    ] {
        assert_eq!(names(&get(query).await, "user_email"), expected, "{query}");
    }
    let ben = json!(
        rows(&bulk(json!({ "type": "detailed", "status": "REJECTED", "search": "ben", "limit": 100 })).await)
            [0]
    );
    assert_eq!(
        pick(&ben, "document_number rejected_reason review_count"),
        json!(["'0012345678", "Blurred", "1"])
    );
    assert_eq!(rows(&get("all").await)[0].len(), 21);
    Client::new(text(&ben["selfie_url"])).get("").await.expect(401);
    get("passport?status=PENDING").await.expect(404);
    assert_eq!(
        bulk(json!({ "type": "everything" })).await.denied(400, "INVALID_EXPORT_TYPE"),
        "Invalid KYC export type"
    );
}

/// Copies a user, and their row in the directory, straight into the table.
async fn multiply(app: &TestApp, user: &User, copies: usize) {
    let (aws, id) = (app.aws(), user.id.to_string());
    let items =
        aws.dynamodb().scan().table_name("maya").into_paginator().items().send().try_collect().await.unwrap();
    let key = |item: &HashMap<String, AttributeValue>| {
        format!("{} {}", item["pk"].as_s().unwrap(), item["sk"].as_s().unwrap())
    };
    let is_copied =
        |key: String| key == format!("USER#{id} USER") || (key.contains("Joined") && key.ends_with(&id));
    let originals: Vec<_> = items.iter().filter(|item| is_copied(key(item))).collect();
    assert_eq!(originals.len(), 2);
    let put = |item| {
        WriteRequest::builder()
            .put_request(PutRequest::builder().set_item(Some(item)).build().unwrap())
            .build()
    };
    let mut writes = (0..copies).flat_map(|_| {
        let new_id = maya_shared::base::id::UserId::generate().to_string();
        let renamed = |value: &AttributeValue| {
            value.as_s().map_or_else(Clone::clone, |text| AttributeValue::S(text.replace(&id, &new_id)))
        };
        originals
            .iter()
            .map(|item| put(item.iter().map(|(name, value)| (name.clone(), renamed(value))).collect()))
            .collect::<Vec<_>>()
    });
    while let batch @ [_, ..] = writes.by_ref().take(25).collect::<Vec<_>>().as_slice() {
        aws.dynamodb().batch_write_item().request_items("maya", batch.to_vec()).send().await.unwrap();
    }
    let tag = originals.iter().find_map(|item| item.get("tag")).unwrap().as_s().unwrap();
    let mut counter = items
        .iter()
        .find(|item| {
            item.contains_key(&format!("# {tag}"))
                && !key(item).contains(&user.id.made_at().day().to_string())
        })
        .unwrap()
        .clone();
    counter.insert(format!("# {tag}"), AttributeValue::N((copies + 1).to_string()));
    aws.dynamodb().put_item().table_name("maya").set_item(Some(counter)).send().await.unwrap();
}

#[tokio::test]
async fn a_hundred_thousand_rows_go_through_the_job_in_little_memory() {
    let app = Setup::default().without_workers().start().await;
    let (root, ada) = (app.root().await, app.user("Ada").await);
    app.deliver("events-worker", &app.take_messages("MAYA_EVENTS_QUEUE_URL").await).await;
    multiply(&app, &ada, 99_998).await;

    let job = root.get(&format!("{API}/users/export/all")).await.expect(202).json["data"].take();
    let message: Value = text(&app.take_messages("MAYA_TASKS_QUEUE_URL").await[0]["body"]).parse().unwrap();
    let peak_kb = replay(&app, "tasks-worker", &[("JOB_ID", &message["job"])]).await.peak_kb.unwrap();
    let done = root.get(&text(&job["statusUrl"]).replace(&app.stack.url, "")).await.data();
    let file = Client::new(text(&done["downloadUrl"])).get("").await;
    assert_eq!(
        (rows(&file).iter().map(|row| &row["id"]).collect::<BTreeSet<_>>().len(), &done["rows"]),
        (100_000, &json!(100_000))
    );
    println!("{peak_kb} KB at the peak");
    assert!(peak_kb < 128 * 1024, "{peak_kb} KB");
}
