//! The longest list beside a tenth of it, and what lies past it.

use std::time::{Duration, Instant};

use maya_harness::emulator::{Emulator, sample_event};
use maya_harness::{Setup, TestApp, User, payouts::path, text};
use serde_json::{Value, json};

use crate::{Times, percent, row, seconds, times};

const ROWS: usize = 15_000;
const CHAIN_QUEUE: &str = "MAYA_CHAIN_QUEUE_URL";

pub async fn run() {
    beside_a_tenth().await;
    refusals().await;
    memory().await;
}

/// A Maya that does only what it is handed, and a sender who may pay the longest list.
async fn idle_maya() -> (TestApp, User) {
    let app = Setup::default()
        .set("MAYA_EMAIL_ROW_LIMITS", "15000,15000,15000,15000")
        .without_workers()
        .start()
        .await;
    let ada = app.funded_user("Ada", "9000").await;
    (app, ada)
}

fn list_of(rows: usize) -> String {
    let row = |number| {
        format!("payee{number}@example.com,0.05,USD,INV-{number},Thank you for your work in March\n")
    };
    (0..rows).map(row).collect()
}

/// From the upload to the last offer in its queue. Each request is timed too.
async fn offer(rows: usize, requests: &mut Times) -> Duration {
    let (app, ada) = idle_maya().await;
    let file = list_of(rows);
    let started = Instant::now();
    let payout = requests.take(ada.upload_list(file)).await.made();
    requests.take(ada.decide(&payout, "confirm")).await.expect(200);
    while requests.take(ada.payout(&payout)).await["status"] != "SENT" {
        assert!(app.deliver("chain-worker", &app.take_messages(CHAIN_QUEUE).await).await.is_empty());
    }
    let took = started.elapsed();
    assert_eq!(requests.take(ada.report(&payout)).await.len(), rows);
    let last_page = format!("/items?status=WAITING_CLAIM&limit=100&page={}", rows / 100);
    assert_eq!(requests.take(ada.get(&path(&payout, &last_page))).await.data()["items"][99]["row"], rows);
    requests.take(ada.decide(&payout, "cancel")).await.expect(200);
    took
}

/// The median of five each, taken in turn.
async fn beside_a_tenth() {
    let [mut tenths, mut wholes, mut requests] = <[Times; 3]>::default();
    for _ in 0..5 {
        tenths.0.push(offer(ROWS / 10, &mut requests).await);
        wholes.0.push(offer(ROWS, &mut requests).await);
    }
    let [tenth, whole] = [tenths, wholes].map(|times| Duration::from_micros(times.percentile(50) as u64));
    let slower = percent(whole.as_micros(), tenth.as_micros());
    let beside = format!("1,500 rows: {}", seconds(tenth));
    row("15,000 rows, from upload to the last offer queued", seconds(whole), beside, times(slower));
    let slowest = *requests.0.iter().max().unwrap();
    row("Its slowest request", "", "", seconds(slowest));
}

async fn refusals() {
    let (_app, ada) = idle_maya().await;
    for (measure, file, limit) in [
        ("Refusing 15,001 rows", list_of(ROWS + 1), "15,000"),
        ("Refusing more than 4 MB", "x".repeat(4 * 1024 * 1024 + 1), "4 MB"),
    ] {
        let started = Instant::now();
        let (answer, took) = (ada.upload_list(file).await, started.elapsed());
        assert!(answer.status / 100 == 4 && answer.text.contains(limit), "{answer:?}");
        row(measure, "", "", format!("{} ms", took.as_millis()));
    }
}

/// The real binaries, each started anew under AWS's emulator.
async fn memory() {
    let emulator = Emulator::from_env().expect("run it through infra/checks/bench");
    let (app, ada) = idle_maya().await;
    let token = app.login(&ada.email, Value::Null).await.data()["tokens"]["accessToken"].take();
    let invoke = async |handler, event| {
        emulator.invoke(&[emulator.bootstrap(handler)], &app.stack.env_of(handler).unwrap(), event).await
    };
    let request = async |method: &str, path: &str, body: String| {
        let mut event: Value = sample_event("wallet-payouts", &[("API_KEY", &token)]).parse().unwrap();
        event["rawPath"] = json!(path);
        event["requestContext"]["http"]["method"] = json!(method);
        event["headers"]["content-type"] = json!("text/csv");
        event["headers"]["content-length"] = json!(body.len().to_string());
        event["body"] = json!(body);
        let replay = invoke("wallet-payouts", event.to_string()).await;
        assert!(replay.answer["statusCode"].as_u64().is_some_and(|status| status < 300), "{}", replay.answer);
        replay
    };

    let uploaded = request("POST", "/api/payouts", list_of(ROWS)).await;
    let payout = uploaded.data();
    let mut replays = vec![uploaded, request("POST", &path(&payout, "/confirm"), String::new()).await];
    while ada.payout(&payout).await["status"] != "SENT" {
        let job =
            text(&app.take_messages(CHAIN_QUEUE).await[0]["body"]).parse::<Value>().unwrap()["job"].take();
        replays.push(invoke("chain-worker", sample_event("chain-worker", &[("JOB_ID", &job)])).await);
    }
    replays.push(request("GET", &path(&payout, "/report"), String::new()).await);
    let peak_mb = replays.iter().map(|replay| replay.peak_kb.unwrap()).max().unwrap().div_ceil(1024);
    row("Peak memory of a function, with 15,000 rows", "", "", format!("{peak_mb} MB"));
}
