//! What a request costs in DynamoDB, counted from the calls that it makes.

use std::{collections::BTreeMap, time::Duration};

use serde_json::{Value, json};

use crate::{Call, Client, Proxy, Setup, TestApp, text};

/// Long enough for calls that start together to overlap.
const HOLD: Duration = Duration::from_millis(200);

/// A client of the engine behind `proxy`.
pub struct Engine(Client);

impl Engine {
    pub fn at(url: &str) -> Self {
        let credential = "AWS4-HMAC-SHA256 Credential=local/20260101/us-east-1/dynamodb/aws4_request, SignedHeaders=host, Signature=0";
        Self(
            Client::new(url)
                .pooled()
                .header("authorization", credential)
                .header("x-amz-date", "20260101T000000Z")
                .header("content-type", "application/x-amz-json-1.0"),
        )
    }

    pub async fn of(app: &TestApp) -> Self {
        Self::at(text(&app.get("/_local/info").await.json["dynamodbUrl"]))
    }

    pub async fn call(&self, name: &str, body: impl ToString) -> Value {
        let client = self.0.header("x-amz-target", &format!("DynamoDB_20120810.{name}"));
        client.request(reqwest::Method::POST, "/", body.to_string()).await.expect(200).json
    }

    /// The write units of `calls`, by the type of item. An item is sized as it is now, or if it is gone as one unit.
    pub async fn write_units(&self, calls: &[Call]) -> BTreeMap<String, u64> {
        let mut units = BTreeMap::new();
        for Call { name, body, .. } in calls {
            let (writes, factor): (Vec<_>, _) = match name.as_str() {
                "TransactWriteItems" => (
                    body["TransactItems"]
                        .as_array()
                        .unwrap()
                        .iter()
                        .flat_map(|write| write.as_object().unwrap().values())
                        .collect(),
                    2,
                ),
                "PutItem" | "UpdateItem" | "DeleteItem" => (vec![body], 1),
                _ => continue,
            };
            for write in writes {
                let item = match &write["Item"] {
                    Value::Null => self
                        .call("GetItem", json!({ "TableName": "maya", "Key": write["Key"] }))
                        .await["Item"]
                        .take(),
                    item => item.clone(),
                };
                let is_job = write["Key"]["sk"]["S"] == "JOB";
                let index = u64::from(is_job || item["duePk"].is_object());
                let name = item["_type"]["S"].as_str().unwrap_or(if is_job { "job" } else { "deleted" });
                *units.entry(name.into()).or_default() +=
                    size(&json!({ "M": item })).div_ceil(1024).max(1) * factor + index;
            }
        }
        units
    }
}

/// In bytes, by DynamoDB's rules.
fn size(value: &Value) -> u64 {
    match value.as_object().and_then(|typed| typed.iter().next()) {
        Some((kind, Value::String(digits))) if kind == "N" => digits.len().div_ceil(2) as u64 + 1,
        Some((_, Value::String(text))) => text.len() as u64,
        Some((_, Value::Array(items))) => 3 + items.iter().map(|item| 1 + size(item)).sum::<u64>(),
        Some((_, Value::Object(fields))) => {
            3 + fields.iter().map(|(name, field)| name.len() as u64 + 1 + size(field)).sum::<u64>()
        }
        _ => 1,
    }
}

impl Proxy {
    /// The calls that `work` makes.
    pub async fn record(&self, work: impl Future) -> Vec<Call> {
        self.take_calls();
        work.await;
        self.take_calls()
    }

    /// The longest chain of calls of which each waits for the one before. A busy machine can only
    /// make it look longer, so it is the least of three tries.
    pub async fn round_trips<F: Future>(&self, work: impl Fn() -> F) -> u32 {
        self.rule(|_| crate::Verdict::Delay(HOLD));
        let mut least = u32::MAX;
        for _ in 0..3 {
            least = least.min(self.record(work()).await.iter().map(|call| call.depth).max().unwrap_or(0));
        }
        self.heal();
        least
    }

    pub async fn items_read(&self, work: impl Future) -> u64 {
        let count = std::sync::Arc::new(std::sync::atomic::AtomicU64::new(0));
        let counter = count.clone();
        self.rule(move |call| {
            let (counter, asked) = (
                counter.clone(),
                call.body["RequestItems"]["maya"]["Keys"]
                    .as_array()
                    .map_or(u64::from(call.name == "GetItem"), |keys| keys.len() as u64),
            );
            crate::Verdict::Edit(Box::new(move |answer| {
                counter.fetch_add(
                    asked + answer["ScannedCount"].as_u64().unwrap_or(0),
                    std::sync::atomic::Ordering::Relaxed,
                );
            }))
        });
        work.await;
        self.heal();
        count.load(std::sync::atomic::Ordering::Relaxed)
    }
}

impl Setup {
    /// Counts requests against the rate limits, as on AWS, but never refuses one.
    pub fn counting_requests(self) -> Self {
        let policies = "wallet wallet-auth wallet-admin accounts vault vault-auth vault-admin vault-reports prizes vouchers";
        self.set(
            "MAYA_RATE_LIMITS",
            &policies
                .split(' ')
                .map(|policy| format!("{policy}=99999999/3600"))
                .collect::<Vec<_>>()
                .join(","),
        )
    }
}

impl TestApp {
    /// The write units of one vault transfer by type of item: in the request, and in the workers after it.
    /// It must have no workers of its own.
    pub async fn transfer_units(&self, table: &Proxy, from: &Client, to: &str) -> [BTreeMap<String, u64>; 2] {
        let (engine, mut units) = (Engine::of(self).await, [BTreeMap::new(), BTreeMap::new()]);
        let work_off = async || {
            loop {
                let (events, mail) = (
                    self.take_messages("MAYA_EVENTS_QUEUE_URL").await,
                    self.take_messages("MAYA_EMAIL_QUEUE_URL").await,
                );
                if events.is_empty() && mail.is_empty() {
                    return;
                }
                assert!(
                    self.deliver("events-worker", &events).await.is_empty()
                        && self.deliver("email-worker", &mail).await.is_empty()
                );
            }
        };
        work_off().await;
        units[0] = engine
            .write_units(&table.record(async { from.transfer(to, "1", "INR").await.expect(200) }).await)
            .await;
        units[1] = engine.write_units(&table.record(work_off()).await).await;
        units
    }

    /// The gas of the transaction that carries a new send of `user`'s.
    pub async fn gas_of_send(&self, user: &Client, to: alloy_primitives::Address) -> u64 {
        crate::chain::gas_used(text(&user.send_and_wait(to, "1").await["txHash"])).await
    }
}
