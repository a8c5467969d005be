//! What goes wrong in the services.

use std::{
    collections::{HashMap, HashSet},
    sync::{Arc, Mutex},
};

use serde_json::{Value, json};

use super::Rng;
use crate::{Call, Proxy, Setup, Verdict, node::FullNode};

const LOG_BLOCKS: u64 = 10;

type Rule = fn(&Rng, &Call, &mut Memory) -> Option<Verdict>;

struct Memory {
    node: FullNode,
    /// Transactions whose every answer is lost, however often the SDK repeats them.
    silenced: HashSet<String>,
    /// What each shard of the index said last.
    index: Arc<Mutex<HashMap<String, Value>>>,
}

pub struct Faults(Vec<(&'static str, Proxy)>);

impl Faults {
    pub fn new(rng: &Rng) -> Self {
        let services: [(_, Rule); 5] = [
            ("AWS_ENDPOINT_URL_DYNAMODB", table),
            ("AWS_ENDPOINT_URL_SQS", queue),
            ("AWS_ENDPOINT_URL_SES", mail),
            ("MAYA_RPC_URL", |rng, call, memory| {
                unreliable(rng, 15).or_else(|| Some(memory.node.answer(call)))
            }),
            ("MAYA_BUNDLER_URL", bundler),
        ];
        Self(
            services
                .map(|(variable, rule)| {
                    let (proxy, rng) = (Proxy::forgetful(), rng.clone());
                    let mut memory = Memory {
                        node: FullNode::new(LOG_BLOCKS),
                        silenced: HashSet::new(),
                        index: Arc::default(),
                    };
                    proxy.rule(move |call| rule(&rng, call, &mut memory).unwrap_or(Verdict::Pass));
                    (variable, proxy)
                })
                .into(),
        )
    }

    pub fn around(&self, setup: Setup) -> Setup {
        self.0.iter().fold(setup, |setup, (variable, proxy)| setup.through(variable, proxy))
    }
}

fn unreliable(rng: &Rng, per_mille: usize) -> Option<Verdict> {
    rng.strikes("fault: 5xx", per_mille)
        .then(Verdict::outage)
        .or_else(|| rng.strikes("fault: lost answer", per_mille).then_some(Verdict::LoseAnswer))
}

/// Any but the count of a rate limit, which no transaction ever holds.
fn is_plain_write(body: &Value) -> bool {
    body["ReturnValues"].is_null()
}

fn table(rng: &Rng, Call { name, body, .. }: &Call, memory: &mut Memory) -> Option<Verdict> {
    let token = body["ClientRequestToken"].as_str().unwrap_or_default();
    Some(match name.as_str() {
        "TransactWriteItems" if memory.silenced.contains(token) => Verdict::LoseAnswer,
        "TransactWriteItems" if rng.strikes("fault: commit with no answer at all", 15) => {
            memory.silenced.insert(token.into());
            Verdict::LoseAnswer
        }
        "TransactWriteItems" if rng.strikes("fault: conflict", 50) => Verdict::conflict(body),
        "BatchGetItem" if rng.strikes("fault: unprocessed keys", 100) => {
            Verdict::Answer(200, json!({ "Responses": {}, "UnprocessedKeys": body["RequestItems"] }))
        }
        "BatchWriteItem" if rng.strikes("fault: unprocessed writes", 100) => {
            Verdict::Answer(200, json!({ "UnprocessedItems": body["RequestItems"] }))
        }
        "PutItem" | "UpdateItem" | "DeleteItem"
            if is_plain_write(body) && rng.strikes("fault: conflict", 30) =>
        {
            Verdict::Answer(
                400,
                json!({ "__type": "com.amazonaws.dynamodb.v20120810#TransactionConflictException" }),
            )
        }
        "Query" if body["IndexName"].is_string() => {
            let (index, shard, lags) = (
                memory.index.clone(),
                body["ExpressionAttributeValues"][":shard"].to_string(),
                rng.strikes("fault: lagging index", 300),
            );
            Verdict::Edit(Box::new(move |answer| {
                if let Some(older) = index.lock().unwrap().insert(shard, answer.clone()).filter(|_| lags) {
                    *answer = older;
                }
            }))
        }
        "Query" | "Scan"
            if body["ExclusiveStartKey"].is_object() && rng.strikes("fault: empty page", 200) =>
        {
            Verdict::Answer(
                200,
                json!({ "Items": [], "Count": 0, "LastEvaluatedKey": body["ExclusiveStartKey"] }),
            )
        }
        "Query" | "Scan" if rng.strikes("fault: short page", 200) => {
            Verdict::Replace(crate::prizes::with(body.clone(), json!({ "Limit": 1 + rng.below(3) })))
        }
        _ if rng.strikes("fault: throttling", 8) => Verdict::Answer(
            400,
            json!({ "__type": "com.amazonaws.dynamodb.v20120810#ProvisionedThroughputExceededException" }),
        ),
        _ => return unreliable(rng, 4),
    })
}

/// The SDK repeats a send whose answer is lost, which makes a duplicate.
fn queue(rng: &Rng, call: &Call, _: &mut Memory) -> Option<Verdict> {
    (call.name == "SendMessage").then_some(())?;
    rng.strikes("fault: lost message", 15)
        .then(|| Verdict::Answer(200, json!({ "MessageId": "lost" })))
        .or_else(|| unreliable(rng, 15))
}

fn mail(rng: &Rng, _: &Call, _: &mut Memory) -> Option<Verdict> {
    let throttled = "<ErrorResponse><Error><Code>Throttling</Code></Error></ErrorResponse>";
    rng.strikes("fault: throttled mail", 50)
        .then(|| Verdict::Answer(400, json!(throttled)))
        .or_else(|| unreliable(rng, 30))
}

fn bundler(rng: &Rng, call: &Call, _: &mut Memory) -> Option<Verdict> {
    let is_dropped = call.name == "eth_sendUserOperation" && rng.strikes("fault: dropped operation", 200);
    is_dropped
        .then(|| Verdict::rpc_result(json!(alloy_primitives::B256::ZERO)))
        .or_else(|| unreliable(rng, 30))
}
