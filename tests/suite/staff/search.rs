use maya_shared::base::time::DAY;
use serde_json::{Value, json};

use crate::support::{Client, Setup, TestApp, assert_shape, chain, text};

/// One field of each item in a list, and the list's pagination.
async fn list(staff: &Client, what: &str, query: &str, field: &str) -> (Vec<String>, Value) {
    let mut data = staff.get(&format!("/api/admin/{what}?{query}")).await.data();
    (
        data[what].as_array().unwrap().iter().map(|item| text(&item[field]).into()).collect(),
        data["pagination"].take(),
    )
}

#[tokio::test]
async fn users_are_found_by_the_start_of_any_word() {
    let app = TestApp::init().await;
    let people = [
        ("a+b@example.com", "Zoë O'Neil"),
        ("b@example.com", "Ann Mary-Jane Smith"),
        ("aarav.rao@mail.in", "आरव Rao"),
    ];
    let mut users = Vec::new();
    for (email, name) in people {
        users.push(app.user_from(app.register(email, name, Value::Null).await));
    }
    let root = app.root().await;
    root.put(&format!("/api/admin/users/{}/kyc", users[1].id), json!({ "status": "VERIFIED" }))
        .await
        .expect(200);
    app.settle().await;

    let [zoe, ann, aarav] = people.map(|(email, _)| email);
    let cases = [
        ("search=ZOE", vec![zoe]),
        ("search=neil", vec![zoe]),
        ("search=o'ne", vec![zoe]),
        ("search=smi%20jan", vec![ann]),
        ("search=smith%20rao", vec![]),
        ("search=mith", vec![]),
        ("search=%E0%A4%86%E0%A4%B0", vec![aarav]),
        ("search=rao@mail", vec![aarav]),
        ("search=a%2Bb@example.com", vec![zoe]),
        ("search=a+b@example.com", vec![zoe]),
        ("search=@example.com", vec![ann, zoe]),
        ("search=example&kycStatus=verified", vec![ann]),
        ("search=adm", vec!["admin@maya.test"]),
        ("search=%25", vec![]),
        ("search=&kycStatus=PENDING", vec![aarav, zoe, "admin@maya.test"]),
    ];
    for (query, expected) in cases {
        let (found, pagination) = list(&root, "users", query, "email").await;
        assert_eq!(
            (found, &pagination["total"]),
            (expected.iter().map(ToString::to_string).collect(), &json!(expected.len())),
            "{query}"
        );
    }
    assert_eq!(list(&root, "users", "limit=3&page=2", "email").await.0, ["admin@maya.test"]);
    let cursor = list(&root, "users", "search=example&limit=1", "email").await.1["nextCursor"].take();
    assert_eq!(
        list(&root, "users", &format!("search=example&cursor={}", text(&cursor)), "email").await.0,
        [zoe]
    );

    users[0].put("/api/users/profile", json!({ "fullName": "Zed" })).await.expect(200);
    app.settle().await;
    assert_eq!(
        (
            list(&root, "users", "search=neil", "email").await.0.len(),
            list(&root, "users", "search=zed", "email").await.0.len()
        ),
        (0, 1)
    );
}

#[tokio::test]
async fn transactions_are_found_by_id_hash_email_and_address() {
    let app = TestApp::init().await;
    let (root, ada, ben) = (app.root().await, app.funded_user("Ada", "100").await, app.user("Ben").await);
    let to_ben = ada.send_and_wait(ben.address, "7").await;
    ada.send_and_wait(chain::stranger(), "3").await;
    app.settle().await;

    let hash = text(&to_ben["txHash"]);
    let cases = [
        (text(&to_ben["id"]).to_owned(), vec!["7.00"]),
        (hash.to_uppercase(), vec!["7.00"]),
        (hash[..12].to_owned(), vec!["7.00"]),
        (text(&to_ben["userOpHash"]).to_owned(), vec!["7.00"]),
        ("BEN@example.com".into(), vec!["7.00"]),
        (ben.address.to_string(), vec!["7.00"]),
        ("ada@".into(), vec!["3.00", "7.00", "100.00"]),
        ("ada&type=RECEIVE".into(), vec!["100.00"]),
        ("nobody@example.com".into(), vec![]),
    ];
    for (search, expected) in cases {
        assert_eq!(
            list(&root, "transactions", &format!("search={search}"), "amount").await.0,
            expected,
            "{search}"
        );
    }
    let party = json!({ "email": "", "fullName": "" });
    let sample = json!({ "id": "", "txHash": "", "status": "", "transactionType": "", "sender": party, "recipient": party, "createdAt": "" });
    assert_shape(&root.get("/api/admin/transactions?search=ben").await.data()["transactions"][0], sample);
}

#[tokio::test]
async fn the_list_pages_across_days_shards_and_statuses_without_a_gap() {
    let app = Setup::default().without_workers().start().await;
    let mut ada = app.funded_user("Ada", "1000").await;
    let (mut all, mut failed) = (Vec::new(), Vec::new());
    for sends in [9, 0, 1, 7] {
        app.later(DAY, [&mut ada]).await;
        let root = app.root().await;
        for index in 0..sends {
            let id = text(&ada.without_waiting().send(chain::stranger(), "1").await.data()["id"]).to_owned();
            if index % 3 == 0 {
                root.put(&format!("/api/admin/transactions/{id}/status"), json!({ "status": "FAILED" }))
                    .await
                    .expect(200);
                failed.insert(0, id.clone());
            }
            all.insert(0, id);
        }
    }
    app.deliver("events-worker", &app.take_messages("MAYA_EVENTS_QUEUE_URL").await).await;

    let root = app.root().await;
    for (filter, expected) in [("type=SEND", &all), ("status=FAILED", &failed)] {
        let mut cursor = String::new();
        for (index, page) in expected.chunks(4).enumerate() {
            let (by_number, pagination) =
                list(&root, "transactions", &format!("{filter}&limit=4&page={}", index + 1), "id").await;
            let by_cursor =
                list(&root, "transactions", &format!("{filter}&limit=4&cursor={cursor}"), "id").await.0;
            assert_eq!(
                (&by_number[..], &by_cursor[..], &pagination["total"]),
                (page, page, &json!(expected.len()))
            );
            cursor = pagination["nextCursor"].as_str().unwrap_or_default().into();
        }
        assert_eq!(cursor, "");
    }
    let newest = root.get("/api/admin/transactions/failed?limit=2").await.data();
    assert_eq!((newest.as_array().unwrap().len(), text(&newest[1]["id"])), (2, &*failed[1]));
    assert_shape(
        &newest[0],
        json!({ "status": "", "amount": "", "sender": { "email": "" }, "errorMessage": "", "createdAt": "" }),
    );
}
