//! What a request costs in DynamoDB, counted from the calls that it makes.

use std::collections::{BTreeMap, HashMap};
use std::{fmt, time::Duration};

use serde_json::{Value, json};

use crate::{Call, Client, Proxy, Setup, TestApp, User, text};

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
}

/// Works out what DynamoDB would charge for writes, from the items as they were when it started.
pub struct Meter {
    engine: Engine,
    items: HashMap<String, Value>,
}

/// Write units by the type of item.
#[derive(Debug, Default)]
pub struct Units(pub BTreeMap<String, u64>);

impl Units {
    pub fn total(&self) -> u64 {
        self.0.values().sum()
    }
}

impl fmt::Display for Units {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(
            &self.0.iter().map(|(item, units)| format!("{item} {units}")).collect::<Vec<_>>().join(", "),
        )
    }
}

fn key_of(item: &Value) -> String {
    format!("{}{}", item["pk"], item["sk"])
}

impl Meter {
    pub async fn start(app: &TestApp) -> Self {
        let (engine, mut items, mut request) =
            (Engine::of(app).await, HashMap::new(), json!({ "TableName": "maya" }));
        loop {
            let mut page = engine.call("Scan", &request).await;
            items.extend(page["Items"].as_array().unwrap().iter().map(|item| (key_of(item), item.clone())));
            request["ExclusiveStartKey"] = page["LastEvaluatedKey"].take();
            if request["ExclusiveStartKey"].is_null() {
                return Self { engine, items };
            }
        }
    }

    /// A write costs a unit for each KB of the item before or after it, whichever is larger, and twice that in a
    /// transaction. Entering or leaving the index costs one more. An updated item is sized as it is now.
    pub async fn write_units(mut self, calls: &[Call]) -> Units {
        let mut units = Units::default();
        for call in calls {
            let factor = if call.name == "TransactWriteItems" { 2 } else { 1 };
            for (action, write) in writes_of(call) {
                let key = key_of(write.get("Key").unwrap_or(&write["Item"]));
                let old = self.items.remove(&key).unwrap_or_default();
                let new = match action {
                    _ if action.starts_with("Put") => write["Item"].clone(),
                    _ if action.starts_with("Delete") => Value::Null,
                    _ if action.starts_with("Update") => {
                        let request = json!({ "TableName": "maya", "Key": write["Key"] });
                        self.engine.call("GetItem", request).await["Item"].take()
                    }
                    _ => old.clone(),
                };
                let places = [&old, &new].map(|item| item.get("duePk").map(|shard| (shard, &item["dueAt"])));
                let index = if places[0] == places[1] { 0 } else { places.iter().flatten().count() as u64 };
                let bytes = item_size(&old).max(item_size(&new));
                let name = new["_type"]["S"].as_str().or(old["_type"]["S"].as_str()).unwrap_or("checks");
                *units.0.entry(name.into()).or_default() += bytes.div_ceil(1024).max(1) * factor + index;
                self.items.insert(key, new);
            }
        }
        units
    }
}

/// Each with the name of its action.
fn writes_of(Call { name, body, .. }: &Call) -> Vec<(&str, &Value)> {
    let wrapped = match name.as_str() {
        "PutItem" | "UpdateItem" | "DeleteItem" => return vec![(name, body)],
        "TransactWriteItems" => &body["TransactItems"],
        "BatchWriteItem" => &body["RequestItems"]["maya"],
        _ => return Vec::new(),
    };
    let writes = wrapped.as_array().unwrap().iter().flat_map(|write| write.as_object().unwrap());
    writes.map(|(action, write)| (action.as_str(), write)).collect()
}

fn item_size(item: &Value) -> u64 {
    item.as_object().into_iter().flatten().map(|(name, value)| name.len() as u64 + size(value)).sum()
}

/// In bytes, by DynamoDB's rules.
fn size(value: &Value) -> u64 {
    match value.as_object().and_then(|typed| typed.iter().next()) {
        Some((kind, Value::String(digits))) if kind == "N" => digits.len().div_ceil(2) as u64 + 1,
        Some((kind, Value::String(base64))) if kind == "B" => {
            base64.trim_end_matches('=').len() as u64 * 3 / 4
        }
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
        let policies = "wallet wallet-auth wallet-admin accounts vault vault-auth vault-admin vault-reports prizes vouchers unverified-mail";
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
    /// Stands in for the workers until the queues are empty. They get `batch` messages at a time, the chain's first.
    pub async fn work_off(&self, batch: usize) {
        let queues = [("CHAIN", "chain"), ("EVENTS", "events"), ("EMAIL", "email"), ("BULK", "bulk-email")];
        let mut is_busy = true;
        while std::mem::take(&mut is_busy) {
            for (queue, worker) in queues {
                let messages = self.take_messages(&format!("MAYA_{queue}_QUEUE_URL")).await;
                for some in messages.chunks(if worker == "chain" { 1 } else { batch }) {
                    assert_eq!(self.deliver(&format!("{worker}-worker"), some).await, [""; 0]);
                    is_busy = true;
                }
            }
        }
    }

    /// The write units of `work`, which must go through `table`. It must have no workers of its own.
    pub async fn units_of(&self, table: &Proxy, work: impl Future) -> Units {
        self.work_off(10).await;
        let meter = Meter::start(self).await;
        meter.write_units(&table.record(work).await).await
    }

    /// `count` email payments, from the offers to the confirmed claims. The workers get as many messages at a time.
    pub async fn pay_and_claim(&self, from: &User, to: &User, count: usize) {
        let mut offers = Vec::new();
        for _ in 0..count {
            offers.push(from.pay(&to.email, "1").await.data());
        }
        self.work_off(count).await;
        for offer in &offers {
            to.without_waiting().claim(offer).await.expect(200);
        }
        self.work_off(count).await;
        self.confirm_transfers().await;
        self.work_off(count).await;
    }

    /// A payout to `count` new addresses, from its upload until its packs are confirmed.
    pub async fn pay_out(&self, from: &User, count: usize) {
        let payout =
            from.pay_list(&crate::payouts::items((0..count).map(|_| crate::chain::stranger()), "0.10")).await;
        self.work_off(1).await;
        self.confirm_transfers().await;
        self.work_off(1).await;
        assert_eq!(from.processed(&payout).await["counts"]["PAID"], count);
    }

    pub async fn confirm_transfers(&self) {
        self.chain.make_final(&self.stack.app).await.unwrap();
        self.invoke("scheduler", json!({ "job": "confirm-transfers" })).await.unwrap();
    }

    /// The gas of the transaction that carries a new send of `user`'s.
    pub async fn gas_of_send(&self, user: &Client, to: alloy_primitives::Address) -> u64 {
        crate::chain::gas_used(&self.chain, text(&user.send_and_wait(to, "1").await["txHash"])).await
    }
}
