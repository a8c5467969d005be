//! Stands in for Lambda's SQS pollers and for EventBridge.

use std::{
    collections::BTreeMap,
    sync::{Arc, Mutex, PoisonError},
    time::{Duration, Instant},
};

use anyhow::{Context, Result, ensure};
use aws_lambda_events::sqs::SqsBatchResponse;
use aws_sdk_sqs::{Client, types::MessageSystemAttributeName};
use maya_shared::{App, app::lambda::Invoke};
use rustack_sqs_core::provider::RustackSqs;
use serde_json::{Value, json};
use tracing::Instrument;

use crate::{aws::sqs, net::Tasks};

/// How many invocations of one consumer can run at once.
const POLLERS: usize = 4;
/// How long a queue may hold work while none is finished.
const DRAIN_TIMEOUT: Duration = Duration::from_secs(120);

/// A function that takes events, with its time limit.
#[derive(Clone)]
pub struct Worker {
    pub app: App,
    pub invoke: Invoke,
    pub timeout: Duration,
}

impl Worker {
    async fn invoke(&self, event: Value) -> Result<Value> {
        let span = tracing::info_span!("invocation", request_id = %uuid::Uuid::now_v7());
        let invocation = (self.invoke)(self.app.clone(), event).instrument(span);
        Ok(tokio::time::timeout(self.timeout, invocation).await.context("the function timed out")??)
    }
}

/// What Lambda would charge for.
#[derive(Debug, Clone, Copy, Default)]
pub struct Usage {
    pub invocations: u32,
    pub time: Duration,
}

impl Usage {
    pub fn add(&mut self, invocations: u32, time: Duration) {
        self.invocations += invocations;
        self.time += time;
    }
}

#[derive(Clone)]
pub struct Subscription {
    pub worker: Worker,
    pub queue_url: String,
    pub batch_size: i32,
    /// When it last finished a message.
    pub progressed_at: Arc<Mutex<Option<Instant>>>,
    pub usage: Arc<Mutex<Usage>>,
}

#[derive(Clone)]
pub struct Schedule {
    pub worker: Worker,
    pub every: Duration,
    pub input: Value,
}

#[derive(Clone)]
pub struct Workers {
    pub sqs: Client,
    pub queues: Arc<RustackSqs>,
    pub subscriptions: Vec<Subscription>,
    pub schedules: Vec<Schedule>,
}

impl Workers {
    pub fn start(&self, tasks: &mut Tasks) {
        for subscription in &self.subscriptions {
            // One poller delivers mail in the order it was posted. Work that comes singly is slow, and gets several.
            for _ in 0..if subscription.batch_size == 1 { POLLERS } else { 1 } {
                tasks.spawn(subscription.clone().poll(self.sqs.clone()));
            }
        }
        for schedule in &self.schedules {
            tasks.spawn(schedule.clone().tick());
        }
    }

    /// Of all consumers, since it was last taken.
    pub fn take_usage(&self) -> Usage {
        let mut sum = Usage::default();
        for subscription in &self.subscriptions {
            let usage =
                std::mem::take(&mut *subscription.usage.lock().unwrap_or_else(PoisonError::into_inner));
            sum.add(usage.invocations, usage.time);
        }
        sum
    }

    pub async fn run_schedules(&self) -> Result<()> {
        for Schedule { worker, input, .. } in &self.schedules {
            worker.invoke(input.clone()).await.with_context(|| format!("the schedule {input} failed"))?;
        }
        Ok(())
    }

    /// Returns once the queues are empty. A consumer may fill a queue that was just seen empty, so
    /// that has to hold twice running.
    pub async fn drain(&self) -> Result<()> {
        let (started, mut empty_rounds) = (Instant::now(), 0);
        while empty_rounds < 2 {
            empty_rounds += 1;
            for Subscription { queue_url, progressed_at, .. } in &self.subscriptions {
                if !sqs::is_empty(&self.queues, queue_url).await? {
                    let progressed_at = *progressed_at.lock().unwrap_or_else(PoisonError::into_inner);
                    let idle_since = progressed_at.unwrap_or(started).max(started);
                    ensure!(idle_since.elapsed() < DRAIN_TIMEOUT, "{queue_url} still holds work");
                    empty_rounds = 0;
                    tokio::time::sleep(Duration::from_millis(10)).await;
                }
            }
        }
        Ok(())
    }
}

impl Subscription {
    async fn poll(self, sqs: Client) {
        loop {
            if let Err(error) = self.deliver_batch(&sqs).await {
                tracing::error!(error = format!("{error:#}"), queue = self.queue_url, "a batch failed");
                tokio::time::sleep(Duration::from_secs(1)).await;
            }
        }
    }

    async fn deliver_batch(&self, sqs: &Client) -> Result<()> {
        let request =
            sqs.receive_message().queue_url(&self.queue_url).max_number_of_messages(self.batch_size);
        let request =
            request.wait_time_seconds(20).message_system_attribute_names(MessageSystemAttributeName::All);
        let messages = request.send().await?.messages.unwrap_or_default();
        if messages.is_empty() {
            return Ok(());
        }
        let records = messages.iter().map(|message| {
            let attributes = message.attributes.iter().flatten().map(|(name, value)| (name.as_str(), value));
            json!({
                "messageId": message.message_id,
                "receiptHandle": message.receipt_handle,
                "body": message.body,
                "attributes": attributes.collect::<BTreeMap<_, _>>(),
                "eventSource": "aws:sqs",
            })
        });
        let event = json!({ "Records": records.collect::<Vec<_>>() });
        let (started, answer) = (Instant::now(), self.worker.invoke(event).await);
        self.usage.lock().unwrap_or_else(PoisonError::into_inner).add(1, started.elapsed());
        let failures = serde_json::from_value::<SqsBatchResponse>(answer?)?.batch_item_failures;
        for message in messages {
            if !failures.iter().any(|failure| message.message_id() == Some(&failure.item_identifier)) {
                sqs.delete_message()
                    .queue_url(&self.queue_url)
                    .set_receipt_handle(message.receipt_handle)
                    .send()
                    .await?;
                *self.progressed_at.lock().unwrap_or_else(PoisonError::into_inner) = Some(Instant::now());
            }
        }
        Ok(())
    }
}

impl Schedule {
    async fn tick(self) {
        loop {
            tokio::time::sleep(self.every).await;
            if let Err(error) = self.worker.invoke(self.input.clone()).await {
                tracing::error!(error = format!("{error:#}"), input = %self.input, "a schedule failed");
            }
        }
    }
}
