//! Lambda's pollers and EventBridge, at their worst: messages come in any order and in batches of any size, twice or never, and
//! a worker can stop wherever it waits for a service.

use std::{
    sync::{Arc, Mutex},
    task::Poll,
    time::Duration,
};

use futures::{FutureExt, StreamExt, future::join_all};
use maya_local::chain::ChainHandle;
use maya_shared::base::time::DAY;
use serde_json::{Value, json};
use tokio::{task::JoinSet, time::sleep};

use super::Rng;
use crate::{TestApp, meter::Engine};

const QUEUES: [(&str, &str); 5] = [
    ("MAYA_BULK_QUEUE_URL", "bulk-email-worker"),
    ("MAYA_CHAIN_QUEUE_URL", "chain-worker"),
    ("MAYA_EMAIL_QUEUE_URL", "email-worker"),
    ("MAYA_EVENTS_QUEUE_URL", "events-worker"),
    ("MAYA_TASKS_QUEUE_URL", "tasks-worker"),
];
const WORKERS_PER_QUEUE: usize = 4;
const SCHEDULES: [&str; 6] = [
    "resume-tasks",
    "confirm-transfers",
    "index-deposits",
    "meet-payment-deadlines",
    "refresh-rates",
    "run-competitions",
];
/// Clients wait while more messages than this do.
const MOST_WAITING: usize = 60;
const PAUSE: Duration = Duration::from_millis(20);

type Backlog = Arc<Mutex<Vec<String>>>;

pub struct Workers {
    app: Arc<TestApp>,
    backlogs: Vec<Backlog>,
    _tasks: JoinSet<()>,
}

impl Workers {
    pub fn start(app: &Arc<TestApp>, rng: &Rng) -> Self {
        let (mut tasks, mut backlogs) = (JoinSet::new(), Vec::new());
        for (variable, worker) in QUEUES {
            let backlog = Backlog::default();
            tasks.spawn(collect(app.clone(), variable, backlog.clone()));
            (0..WORKERS_PER_QUEUE)
                .for_each(|_| _ = tasks.spawn(work(app.clone(), worker, backlog.clone(), rng.clone())));
            backlogs.push(backlog);
        }
        tasks.spawn(keep_time(app.clone(), rng.clone()));
        Self { app: app.clone(), backlogs, _tasks: tasks }
    }

    pub async fn catch_up(&self) {
        while self.backlogs.iter().any(|backlog| backlog.lock().unwrap().len() > MOST_WAITING) {
            sleep(PAUSE).await;
        }
    }

    /// Returns once no job is left, and every operation is confirmed.
    pub async fn finish_everything(&self, chain: &ChainHandle) {
        let (engine, maya) = (Engine::of(&self.app).await, &self.app.stack.app);
        for _ in 0..300 {
            chain.make_final(maya).await.unwrap();
            for job in SCHEDULES {
                _ = self.app.invoke("scheduler", json!({ "job": job })).await;
            }
            // In this order, since a job can move from the first place to the second.
            let places = [(None, "OUTBOX"), (Some("due"), "OUTBOX"), (Some("due"), "OPERATIONS")];
            if futures::stream::iter(places).all(|(index, name)| is_empty(&engine, index, name)).await {
                return;
            }
            sleep(Duration::from_secs(1)).await;
            if self.backlogs.iter().all(|backlog| backlog.lock().unwrap().is_empty()) {
                maya.core().outbox().sweep(maya.now() + DAY).await.unwrap();
            }
        }
        let left: Vec<_> = self
            .app
            .table_dump()
            .await
            .into_iter()
            .filter(|item| item.contains("OUTBOX#") || item.contains("OPERATIONS#"))
            .take(3)
            .collect();
        panic!("work is stuck: {left:#?}");
    }
}

async fn is_empty(engine: &Engine, index: Option<&str>, partition: &str) -> bool {
    let shard = |shard| {
        let condition = if index.is_some() { "duePk = :shard" } else { "pk = :shard" };
        let values = json!({ ":shard": { "S": format!("{partition}#{shard}") } });
        engine.call("Query", json!({ "TableName": "maya", "IndexName": index, "Limit": 1, "KeyConditionExpression": condition, "ExpressionAttributeValues": values }))
    };
    join_all((0..64).map(shard)).await.iter().all(|page| page["Count"] == 0)
}

async fn collect(app: Arc<TestApp>, variable: &str, backlog: Backlog) {
    let (aws, url) = (app.aws(), &app.stack.env.0[variable]);
    loop {
        let Ok(batch) = aws
            .sqs()
            .receive_message()
            .queue_url(url)
            .max_number_of_messages(10)
            .wait_time_seconds(1)
            .send()
            .await
        else {
            continue;
        };
        // Side by side, or messages pile up in the queue, where `catch_up` does not see them.
        let (messages, delete) = (batch.messages(), aws.sqs().delete_message().queue_url(url));
        let receipts = messages.iter().map(|message| message.receipt_handle.clone());
        join_all(receipts.map(|receipt| delete.clone().set_receipt_handle(receipt).send())).await;
        backlog.lock().unwrap().extend(messages.iter().filter_map(|message| message.body.clone()));
    }
}

async fn work(app: Arc<TestApp>, worker: &str, backlog: Backlog, rng: Rng) {
    loop {
        let most = if ["chain-worker", "tasks-worker"].contains(&worker) { 1 } else { 1 + rng.below(10) };
        let take = |_| {
            let mut backlog = backlog.lock().unwrap();
            let waiting = backlog.len();
            (waiting > 0).then(|| backlog.swap_remove(rng.below(waiting)))
        };
        let bodies: Vec<_> = (0..most).map_while(take).collect();
        if bodies.is_empty() {
            sleep(PAUSE).await;
            continue;
        }
        let copies = bodies.iter().filter(|_| rng.strikes("fault: duplicate message", 50));
        backlog.lock().unwrap().extend(copies.cloned());
        let record = |(id, body): (usize, _)| json!({ "messageId": id.to_string(), "receiptHandle": "gone", "body": body });
        let event = json!({ "Records": Value::from_iter(bodies.iter().enumerate().map(record)) });
        let answer = mortal(&rng, app.invoke(worker, event)).await.and_then(Result::ok);
        for (id, body) in bodies.into_iter().enumerate() {
            let failure = json!({ "itemIdentifier": id.to_string() });
            let has_failed = answer
                .as_ref()
                .is_none_or(|answer| answer["batchItemFailures"].as_array().unwrap().contains(&failure));
            if has_failed && !rng.strikes("fault: lost message", 200) {
                sleep(PAUSE).await;
                backlog.lock().unwrap().push(body);
            }
        }
    }
}

async fn keep_time(app: Arc<TestApp>, rng: Rng) {
    let maya = &app.stack.app;
    loop {
        sleep(Duration::from_secs(2)).await;
        for job in SCHEDULES {
            mortal(&rng, app.invoke("scheduler", Value::from_iter([("job", job)]))).await;
        }
        // A job is sent again after a minute. This makes that five seconds.
        mortal(&rng, maya.core().outbox().sweep(maya.now() + Duration::from_secs(55))).await;
    }
}

/// `None` if it was stopped, after a random number of its waits.
async fn mortal<T>(rng: &Rng, work: impl Future<Output = T> + Send) -> Option<T> {
    let (mut work, mut waits_left) = (
        work.boxed(),
        if rng.strikes("fault: stopped worker", 120) { 1 + rng.below(40) } else { usize::MAX },
    );
    std::future::poll_fn(|context| match waits_left {
        0 => Poll::Ready(None),
        _ => {
            waits_left -= 1;
            work.poll_unpin(context).map(Some)
        }
    })
    .await
}
