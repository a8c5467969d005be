use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::{ops::Deref, time::Duration};

use alloy_primitives::{B256, hex, keccak256};
use aws_sdk_dynamodb::types::AttributeValue;
use maya_local::{Settings, Stack, chain::ChainHandle, functions};
use maya_shared::{base::env::Env, kernel::aws::Aws};
use serde_json::{Value, json};
use tempfile::TempDir;

use crate::{Client, Proxy, Verdict, chain, logs, text};

pub type Snapshot = Vec<HashMap<String, AttributeValue>>;

/// How a test's Maya differs from `cargo run -- --no-rate-limits`.
#[derive(Default)]
pub struct Setup {
    settings: Settings,
    proxies: Vec<(&'static str, Proxy)>,
    data_dir: Option<PathBuf>,
    is_mainnet: bool,
}

impl Setup {
    pub fn set(mut self, variable: &str, value: &str) -> Self {
        self.settings.set(variable, value);
        self
    }

    /// Puts `proxy` before the service whose URL is in `variable`.
    pub fn through(mut self, variable: &'static str, proxy: &Proxy) -> Self {
        self.proxies.push((variable, proxy.clone()));
        self
    }

    /// The node says that no address is blacklisted, as if each became so just after Maya had asked.
    pub fn blind_to_blacklist(self) -> Self {
        let selector = hex::encode_prefixed(&keccak256("isBlacklisted(address)")[..4]);
        let node = Proxy::forgetful();
        node.rule(move |call| match call.body["params"].to_string().contains(&format!("\"{selector}")) {
            true => Verdict::rpc_result(json!(B256::ZERO)),
            false => Verdict::Pass,
        });
        self.through("MAYA_RPC_URL", &node)
    }

    /// The chain stays Base Sepolia, so nothing that needs it works, and neither does `settle`.
    pub fn on_mainnet(self) -> Self {
        Self { is_mainnet: true, ..self }
    }

    pub fn in_dir(self, data_dir: &Path) -> Self {
        Self { data_dir: Some(data_dir.into()), ..self }
    }

    /// Messages stay in their queues until the test takes them.
    pub fn without_workers(mut self) -> Self {
        self.settings.without_workers = true;
        self
    }

    pub async fn start(self) -> TestApp {
        self.start_on(chain::shared()).await
    }

    pub async fn start_on(self, chain: ChainHandle) -> TestApp {
        logs::capture();
        let Self { mut settings, proxies, data_dir, is_mainnet } = self;
        settings.parameters.entry("MAYA_RATE_LIMITS".into()).or_insert("off".into());
        settings.rewire = Some(Box::new(move |env: &mut Env| {
            env.0.extend(is_mainnet.then(|| ("MAYA_NETWORK".into(), "mainnet".into())));
            for (variable, proxy) in proxies {
                let url = env.0.get_mut(variable).unwrap();
                *url = proxy.stand_before(url);
            }
        }));
        let (dir, listener) = (tempfile::tempdir().unwrap(), maya_local::bind(0).await.unwrap());
        let stack =
            Stack::start(data_dir.as_deref().unwrap_or(dir.path()), listener, chain.clone(), settings)
                .await
                .unwrap();
        TestApp { client: Client::new(&stack.url), stack, chain, _dir: dir }
    }
}

/// A running Maya. It is also a client that is not signed in.
pub struct TestApp {
    pub stack: Stack,
    pub(crate) chain: ChainHandle,
    client: Client,
    _dir: TempDir,
}

/// So every test also checks that `template.yaml` allows what it has made the functions do.
impl Drop for TestApp {
    fn drop(&mut self) {
        let denials = self.stack.denials.take();
        assert!(
            denials.is_empty() || std::thread::panicking(),
            "template.yaml is missing permissions: {denials:#?}"
        );
    }
}

impl Deref for TestApp {
    type Target = Client;

    fn deref(&self) -> &Client {
        &self.client
    }
}

impl TestApp {
    pub async fn init() -> Self {
        Setup::default().start().await
    }

    /// Mines, and runs every schedule. That takes some 500 calls to the table, so prefer [`Self::run_schedule`]
    /// or `stack.drain()` where one of them is enough.
    pub async fn settle(&self) {
        self.post("/_local/settle", Value::Null).await.expect(200);
    }

    /// Runs one job of the scheduler, such as `refresh-rates`, and whatever that puts in the queues.
    pub async fn run_schedule(&self, job: &str) {
        self.invoke("scheduler", json!({ "job": job })).await.unwrap();
        self.stack.drain().await.unwrap();
    }

    pub async fn advance(&self, by: Duration) {
        self.post("/_local/clock", json!({ "advanceSeconds": by.as_secs() })).await.expect(200);
    }

    /// Moves to one second past the start of a UTC day, so that no window ends during the test.
    pub async fn start_of_day(&self) {
        let now = self.stack.app.now();
        self.advance(now.day().end().since(now) + Duration::from_secs(2)).await;
    }

    /// Everything sent to `to`, once the queues are empty. Mail that a schedule causes needs a `settle` first.
    pub async fn mail(&self, to: &str) -> Vec<Value> {
        self.stack.drain().await.unwrap();
        serde_json::from_value(self.get(&format!("/_local/mail?to={to}")).await.json).unwrap()
    }

    pub async fn subjects(&self, to: &str) -> Vec<String> {
        self.mail(to).await.iter().map(|mail| text(&mail["subject"]).into()).collect()
    }

    pub async fn newest_code(&self, to: &str) -> String {
        let mail = self.mail(to).await;
        let mail = mail.iter().rfind(|mail| text(&mail["subject"]).ends_with(" code")).unwrap();
        text(&mail["text"]).lines().find_map(|line| line.strip_prefix("    ")).unwrap().into()
    }

    pub fn aws(&self) -> Aws {
        Aws::from_env(&self.stack.env, None).unwrap()
    }

    /// Makes an item look as an earlier release wrote it. `names` are separated by commas.
    pub async fn remove_attributes(&self, pk: &str, sk: &str, names: &str) {
        let update = self.aws().dynamodb().update_item().table_name(&self.stack.app.core().config().table);
        let update = update.set_key(Some(key(pk, sk))).condition_expression("attribute_exists(pk)");
        update.update_expression(format!("REMOVE {names}")).send().await.unwrap();
    }

    pub async fn delete_item(&self, pk: &str, sk: &str) {
        let delete = self.aws().dynamodb().delete_item().table_name(&self.stack.app.core().config().table);
        delete.set_key(Some(key(pk, sk))).condition_expression("attribute_exists(pk)").send().await.unwrap();
    }

    /// Every item in the table.
    pub async fn snapshot(&self) -> Snapshot {
        let items = self.aws().dynamodb().scan().table_name("maya").into_paginator().items().send();
        items.try_collect().await.unwrap()
    }

    /// Makes the table what it was. Nothing else may be writing to it.
    pub async fn go_back_to(&self, snapshot: &Snapshot) {
        let (aws, now) = (self.aws(), self.snapshot().await);
        for item in now.iter().filter(|item| !snapshot.contains(item)) {
            self.delete_item(item["pk"].as_s().unwrap(), item["sk"].as_s().unwrap()).await;
        }
        for item in snapshot.iter().filter(|item| !now.contains(item)) {
            aws.dynamodb().put_item().table_name("maya").set_item(Some(item.clone())).send().await.unwrap();
        }
    }

    /// Every item in the table, as text, with nothing left deflated.
    pub async fn table_dump(&self) -> Vec<String> {
        let mut items = self.snapshot().await;
        for value in items.iter_mut().flat_map(HashMap::values_mut) {
            if let AttributeValue::B(bytes) = value {
                *value = maya_shared::kernel::store::inflate(bytes).unwrap();
            }
        }
        items.iter().map(|item| format!("{item:?}")).collect()
    }

    /// Every entry in the ledger.
    pub async fn entries(&self) -> Vec<maya_shared::kernel::ledger::Entry> {
        let items = self.snapshot().await;
        let ids = items.iter().filter_map(|item| {
            item["pk"].as_s().ok()?.strip_prefix("ENTRY#").filter(|_| item["sk"].as_s().unwrap() == "ENTRY")
        });
        let ledger = self.stack.app.ledger();
        let mut entries = Vec::new();
        for id in ids.collect::<Vec<_>>() {
            entries.push(ledger.entry(id.parse().unwrap()).await.unwrap());
        }
        entries
    }

    /// Takes the messages that wait in the queue whose URL is in `variable`, as the records of an event.
    pub async fn take_messages(&self, variable: &str) -> Vec<Value> {
        let (aws, url) = (self.aws(), &self.stack.env.0[variable]);
        let mut records = Vec::new();
        loop {
            let request =
                aws.sqs().receive_message().queue_url(url).message_system_attribute_names("All".into());
            let Some(message) = request.send().await.unwrap().messages.unwrap_or_default().pop() else {
                return records;
            };
            aws.sqs()
                .delete_message()
                .queue_url(url)
                .set_receipt_handle(message.receipt_handle)
                .send()
                .await
                .unwrap();
            let attributes =
                message.attributes.iter().flatten().map(|(name, value)| (name.as_str(), value.as_str()));
            let attributes = Value::from_iter(attributes);
            records.push(json!({ "messageId": message.message_id, "receiptHandle": "gone", "body": message.body, "attributes": attributes }));
        }
    }

    pub async fn invoke(&self, function: &str, event: Value) -> maya_shared::Result<Value> {
        let invoke = functions::worker(function).unwrap_or_else(|| panic!("{function} takes no events"));
        invoke(self.stack.functions[function].clone(), event).await
    }

    /// Hands `records` to a worker, and returns the ids of those that it reports as failed.
    pub async fn deliver(&self, worker: &str, records: &[Value]) -> Vec<Value> {
        let answer = self.invoke(worker, json!({ "Records": records })).await.unwrap();
        answer["batchItemFailures"]
            .as_array()
            .unwrap()
            .iter()
            .map(|failure| failure["itemIdentifier"].clone())
            .collect()
    }
}

fn key(pk: &str, sk: &str) -> HashMap<String, AttributeValue> {
    [("pk", pk), ("sk", sk)].map(|(name, value)| (name.into(), AttributeValue::S(value.into()))).into()
}
