//! What real DynamoDB does and the embedded one never would.

use aws_sdk_dynamodb::types::AttributeValue;
use serde_json::{Value, json};

use crate::support::{Call, Proxy, Setup, TestApp, User, Verdict, usdc};

async fn with_table() -> (TestApp, User, Proxy) {
    let table = Proxy::default();
    let app = Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).without_workers().start().await;
    let ada = app.funded_user("Ada", "100").await;
    (app, ada, table)
}

fn cancelled(call: &Call, code: &str) -> Verdict {
    let mut reasons = vec![json!({ "Code": "None" }); call.body["TransactItems"].as_array().unwrap().len()];
    reasons[1] = json!({ "Code": code });
    Verdict::Answer(
        400,
        json!({ "__type": "com.amazonaws.dynamodb.v20120810#TransactionCanceledException", "CancellationReasons": reasons }),
    )
}

#[tokio::test]
async fn conflicts_and_throttling_are_retried_a_bounded_number_of_times() {
    let (app, ada, table) = with_table().await;
    let mut codes = vec!["TransactionConflict", "ThrottlingError", "TransactionConflict"];
    table.rule(move |call| match (call.name == "TransactWriteItems").then(|| codes.pop()) {
        Some(Some(code)) => cancelled(call, code),
        _ => Verdict::Pass,
    });
    ada.pay("ben@example.com", "10").await.expect(200);

    let before = table.calls("TransactWriteItems").len();
    table.rule(|call| {
        if call.name == "TransactWriteItems" { cancelled(call, "TransactionConflict") } else { Verdict::Pass }
    });
    ada.pay("ben@example.com", "10").await.refused(503, "UNAVAILABLE");
    assert!((32..400).contains(&(table.calls("TransactWriteItems").len() - before)));
    assert_eq!(ada.funds().await.1, usdc("10.5"));
    app.assert_books(&ada).await;
}

/// The SDK may have lost the answer to an earlier try, so only the same request under the same token is safe.
#[tokio::test]
async fn a_transaction_that_is_throttled_as_a_whole_is_sent_again_and_applies_once() {
    let (app, ada, table) = with_table().await;
    for (kind, first) in [("ThrottlingException", None), ("RequestLimitExceeded", Some(Verdict::LoseAnswer))]
    {
        let throttled =
            || Verdict::Answer(400, json!({ "__type": format!("com.amazonaws.dynamodb.v20120810#{kind}") }));
        let mut verdicts = first.into_iter().chain([(); 4].map(|()| throttled()));
        table.rule(move |call| {
            (call.name == "TransactWriteItems").then(|| verdicts.next()).flatten().unwrap_or(Verdict::Pass)
        });
        ada.pay("ben@example.com", "10").await.expect(200);
    }
    assert_eq!(ada.funds().await.1, usdc("21"));
    app.assert_books(&ada).await;
}

/// Both together could otherwise outlast the function, and the sender would not hear that the money has left.
#[tokio::test]
async fn a_slow_commit_uses_up_the_wait_for_the_chain() {
    let table = Proxy::default();
    let app = Setup::default().through("AWS_ENDPOINT_URL_DYNAMODB", &table).without_workers().start().await;
    let ada = app.funded_user("Ada", "10").await;
    table.on("TransactWriteItems", || Verdict::Delay(std::time::Duration::from_secs(2)));
    let (ada, to) = (ada.header("prefer", "wait=1"), crate::support::chain::stranger());
    let calls = table.record(async { assert_eq!(ada.send(to, "1").await.data()["status"], "PENDING") }).await;
    assert!(!calls.iter().any(|call| call.name == "GetItem" && call.body["Key"]["sk"]["S"] == "TRANSFER"));
}

#[tokio::test]
async fn a_payment_is_one_transaction_and_reads_nothing_stale() {
    let (_app, ada, table) = with_table().await;
    let before = table.calls("TransactWriteItems").len();
    ada.with_key("k").pay("ben@example.com", "10").await.expect(200);
    ada.get("/api/payments/sent").await.expect(200);

    let [commit] = &table.calls("TransactWriteItems")[before..] else { panic!("more than one transaction") };
    for item_type in ["hold", "balance", "limit_usage", "email_payment", "idempotency", "job"] {
        assert!(
            commit.to_string().contains(&format!(r#"{{"S":"{item_type}"}}"#)),
            "{item_type} is not in it"
        );
    }
    for (call, flag) in [
        ("GetItem", "/ConsistentRead"),
        ("Query", "/ConsistentRead"),
        ("BatchGetItem", "/RequestItems/maya/ConsistentRead"),
    ] {
        // The index cannot be read consistently, and only says where to look.
        let reads: Vec<_> =
            table.calls(call).into_iter().filter(|read| read["IndexName"].is_null()).collect();
        assert!(
            !reads.is_empty() && reads.iter().all(|read| read.pointer(flag) == Some(&json!(true))),
            "{call}"
        );
    }
    assert!(table.calls("Scan").is_empty());
}

#[tokio::test]
async fn unprocessed_keys_and_short_pages_lose_nothing() {
    let (_app, ada, table) = with_table().await;
    for amount in ["1", "2", "3"] {
        ada.pay("ben@example.com", amount).await.expect(200);
    }
    let whole = ada.get("/api/payments/sent").await.data();
    table.rule(|call| match call.name.as_str() {
        "Query" => {
            let mut request = call.body.clone();
            request["Limit"] = json!(1);
            Verdict::Replace(request)
        }
        "BatchGetItem" => Verdict::Edit(Box::new(|answer| {
            let found = answer["Responses"]["maya"].as_array_mut().unwrap();
            let later = found.split_off(found.len().min(1));
            let keys: Vec<Value> =
                later.iter().map(|item| json!({ "pk": item["pk"], "sk": item["sk"] })).collect();
            answer["UnprocessedKeys"] =
                if keys.is_empty() { json!({}) } else { json!({ "maya": { "Keys": keys } }) };
        })),
        _ => Verdict::Pass,
    });
    assert_eq!(ada.get("/api/payments/sent").await.data(), whole);
}

#[tokio::test]
async fn every_item_names_its_type_and_format_and_a_newer_format_is_not_misread() {
    let (app, ada, _) = with_table().await;
    ada.pay("ben@example.com", "1").await.expect(200);
    let items = app.table_dump().await;
    assert!(
        items.len() > 10
            && items.iter().all(|item| item.contains("\"_type\"") && item.contains("\"_format\""))
    );

    let update =
        app.aws().dynamodb().update_item().table_name("maya").update_expression("SET #format = :newer");
    let update = update
        .key("pk", AttributeValue::S(format!("USER#{}", ada.id)))
        .key("sk", AttributeValue::S("USER".into()));
    let update = update.expression_attribute_names("#format", "_format");
    update.expression_attribute_values(":newer", AttributeValue::N("99".into())).send().await.unwrap();
    assert_eq!(ada.get("/api/users/profile").await.refused(500, "INTERNAL")["message"], "Server error");
}
