//! Vault transfers from many clients at once.

use std::sync::{Arc, atomic::AtomicBool, atomic::Ordering};
use std::{path::Path, time::Instant};

use futures::future::join_all;
use maya_harness::{Client, Proxy, Setup, TestApp, meter::Engine, text};
use serde_json::Value;

use crate::{Times, percent, row};

const TABLE: &str = "AWS_ENDPOINT_URL_DYNAMODB";

pub async fn run() {
    beside_the_engine().await;
    until_finished().await;
}

/// Each payer's access token, and the id of their payee.
async fn pairs(app: &TestApp, count: usize) -> Vec<(Value, String)> {
    let (root, mut pairs) = (app.root().await, Vec::new());
    for pair in 0..count {
        let (payer, payee) =
            (app.user(&format!("Payer{pair}")).await, app.user(&format!("Payee{pair}")).await);
        root.rule("approve", &payer.deposit(10_000).await.data()).await.expect(200);
        pairs.push((
            app.login(&payer.email, Value::Null).await.data()["tokens"]["accessToken"].take(),
            payee.id.to_string(),
        ));
    }
    pairs
}

pub struct Outcome {
    pub per_second: u128,
    times: Times,
    pub failed: usize,
}

impl std::fmt::Display for Outcome {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} a second, {}", self.per_second, self.times)
    }
}

/// Each client does `steps`, one after another. A step says whether it worked.
pub async fn race(clients: usize, steps: usize, step: impl AsyncFn(usize, usize) -> bool) -> Outcome {
    let client = async |client| {
        let (mut times, mut failed) = (Times::default(), 0);
        for number in 0..steps {
            failed += usize::from(!times.take(step(client, number)).await);
        }
        (times.0, failed)
    };
    let (started, done) = (Instant::now(), join_all((0..clients).map(client)).await);
    Outcome {
        per_second: (clients * steps) as u128 * 1_000_000 / started.elapsed().as_micros(),
        failed: done.iter().map(|(_, failed)| failed).sum(),
        times: Times(done.into_iter().flat_map(|(times, _)| times).collect()),
    }
}

async fn pay(client: &Client, token: &Value, payee: &str) -> bool {
    client.bearer(token).transfer(payee, "1", "INR").await.status == 200
}

/// Three copies of one table: the calls are recorded on the first, and the other two are timed.
async fn beside_the_engine() {
    const CLIENTS: usize = 16;
    const STEPS: usize = 150;
    let start = |dir: &Path| Setup::default().counting_requests().without_workers().in_dir(dir);
    let (table, [recorded, served, replayed]) =
        (Proxy::default(), [(); 3].map(|()| tempfile::tempdir().unwrap()));
    let app = start(recorded.path()).through(TABLE, &table).start().await;
    let pairs = pairs(&app, CLIENTS).await;
    for file in std::fs::read_dir(&recorded).unwrap().map(Result::unwrap).filter(|file| file.path().is_file())
    {
        for copy in [&served, &replayed] {
            std::fs::copy(file.path(), copy.path().join(file.file_name())).unwrap();
        }
    }
    let mut calls = Vec::new();
    for (token, payee) in pairs.iter().flat_map(|pair| [pair; STEPS]) {
        let made = table.record(async { assert!(pay(&app, token, payee).await) }).await;
        calls.push(made.into_iter().map(|call| (call.name, call.body.to_string())).collect::<Vec<_>>());
    }
    drop(app);

    let app = start(served.path()).start().await;
    let client = app.pooled();
    let api =
        race(CLIENTS, STEPS, async |payer, _| pay(&client, &pairs[payer].0, &pairs[payer].1).await).await;
    drop(app);
    let app = start(replayed.path()).start().await;
    let engine = Engine::at(text(&app.get("/_local/info").await.json["dynamodbUrl"]));
    let replay = async |payer: usize, step: usize| {
        for (name, body) in &calls[payer * STEPS + step] {
            engine.call(name, body).await;
        }
        true
    };
    let direct = race(CLIENTS, STEPS, replay).await;
    assert_eq!(api.failed, 0);
    let share = percent(api.per_second, direct.per_second);
    row("Transfers from 16 clients", &api, format!("The engine alone: {direct}"), format!("{share}%"));
}

/// With the workers running, until they have projected every transfer and sent its mail.
async fn until_finished() {
    const CLIENTS: usize = 16;
    const STEPS: usize = 150;
    let app = Setup::default().counting_requests().start().await;
    let (pairs, client) = (pairs(&app, CLIENTS).await, app.pooled());
    app.stack.drain().await.unwrap();
    let mailed = async || app.mail("payee0@example.com").await.len();
    let (before, started) = (mailed().await, Instant::now());
    let accepted =
        race(CLIENTS, STEPS, async |payer, _| pay(&client, &pairs[payer].0, &pairs[payer].1).await).await;
    app.stack.drain().await.unwrap();
    let finished = (CLIENTS * STEPS) as u128 * 1_000_000 / started.elapsed().as_micros();
    assert_eq!((accepted.failed, mailed().await), (0, before + STEPS));
    row(
        "Transfers finished, with projections and mail",
        format!("{finished} a second"),
        format!("Accepted: {accepted}"),
        "",
    );
}

/// Threads that take two thirds of the processor, until this is dropped.
struct Rivals(Arc<AtomicBool>);

impl Rivals {
    fn start() -> Self {
        let is_over = Arc::new(AtomicBool::new(false));
        for _ in 0..2 * std::thread::available_parallelism().unwrap().get() {
            let is_over = is_over.clone();
            std::thread::spawn(move || while !is_over.load(Ordering::Relaxed) {});
        }
        Self(is_over)
    }
}

impl Drop for Rivals {
    fn drop(&mut self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

pub async fn to_one_recipient() {
    const CLIENTS: usize = 64;
    const STEPS: usize = 15;
    let table = Proxy::forgetful();
    let app = Setup::default().counting_requests().through(TABLE, &table).start().await;
    let (pairs, client) = (pairs(&app, CLIENTS).await, app.pooled());
    table.contend();
    app.stack.drain().await.unwrap();
    for (measure, has_rivals) in
        [("64 payers, one recipient", false), ("The same on a third of the processor", true)]
    {
        // Also how many a second were finished. Pairs leave the workers behind, and a crowd does not.
        let run = async |payee: &dyn Fn(usize) -> usize| {
            let (_rivals, started) = (has_rivals.then(Rivals::start), Instant::now());
            let step = async |payer: usize, _| pay(&client, &pairs[payer].0, &pairs[payee(payer)].1).await;
            let accepted = race(CLIENTS, STEPS, step).await;
            app.stack.drain().await.unwrap();
            (accepted, (CLIENTS * STEPS) as u128 * 1_000_000 / started.elapsed().as_micros())
        };
        let ((apart, apart_finished), (crowd, crowd_finished)) =
            (run(&|payer| payer).await, run(&|_| 0).await);
        row(
            measure,
            format!("{crowd}; {crowd_finished} finished"),
            format!("64 pairs: {apart}; {apart_finished} finished"),
            format!(
                "{}% accepted, {}% finished, {} failed",
                percent(crowd.per_second, apart.per_second),
                percent(crowd_finished, apart_finished),
                crowd.failed + apart.failed
            ),
        );
    }
}
