//! `maya-local` as people run it.

use std::{path::Path, process::Stdio};

use serde_json::{Value, json};
use tokio::{
    io::{AsyncBufReadExt, BufReader},
    process::{Child, Command},
};

use crate::support::{Client, TestApp, assert_shape, chain, eventually, text, usdc};

pub fn maya_local(arguments: &[&str]) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_entry-point"));
    command.env("MAYA_BINARY", "maya-local").args(arguments).kill_on_drop(true);
    command
}

async fn failure_of(command: &mut Command) -> String {
    let output = command.output().await.unwrap();
    assert_eq!(output.status.code(), Some(1));
    String::from_utf8(output.stderr).unwrap()
}

/// Starts on a free port, and reads the port from what it prints.
pub async fn serve(mut command: Command, data_dir: &Path) -> (Child, Client) {
    command.args(["--port", "0", "--data-dir"]);
    let mut child = command.arg(data_dir).stdout(Stdio::piped()).stderr(Stdio::null()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.as_mut().unwrap()).lines();
    let mut url = None;
    loop {
        let line = lines.next_line().await.unwrap().expect("maya-local ended");
        url = url
            .or(line.split_whitespace().find_map(|word| word.strip_suffix("/_local/mail")).map(String::from));
        if line.contains("password") {
            return (child, Client::new(&url.unwrap()));
        }
    }
}

#[tokio::test]
async fn a_busy_port_and_a_missing_node_are_explained() {
    let (taken, dir) = (maya_local::bind(0).await.unwrap(), tempfile::tempdir().unwrap());
    let port = taken.local_addr().unwrap().port().to_string();
    let message = failure_of(maya_local(&["--port", &port]).current_dir(&dir)).await;
    assert!(
        message.contains(&format!("port {port} is already in use")) && message.contains("--port"),
        "{message}"
    );

    let message = failure_of(maya_local(&["--port", "0"]).current_dir(&dir).env("PATH", dir.path())).await;
    assert!(message.contains("needs Node.js 20 or later"), "{message}");
}

#[tokio::test]
async fn a_run_that_is_killed_under_load_takes_its_chain_along_and_loses_nothing() {
    let dir = tempfile::tempdir().unwrap();
    let (mut first, app) = serve(maya_local(&["--no-rate-limits"]), dir.path()).await;
    let info = app.get("/_local/info").await.json;
    let login = app.post("/_local/web3auth-token", json!({ "email": "ada@example.com" })).await.json;
    let form = json!({ "email": "ada@example.com", "fullName": "Ada", "web3AuthToken": login["token"], "web3AuthPublicKey": login["publicKey"] });
    let registered = app.post("/api/auth/register", form).await.json["data"].take();
    let token = &registered["tokens"]["accessToken"];
    app.post(
        "/_local/faucet",
        json!({ "address": registered["smartAccount"]["accountAddress"], "amount": 100 }),
    )
    .await
    .expect(200);
    app.post("/_local/settle", Value::Null).await.expect(200);
    app.bearer(token).send_and_wait(chain::stranger(), "10").await;
    let in_flight = app.bearer(token).without_waiting().send(chain::stranger(), "20").await.data();

    let message = failure_of(maya_local(&["--port", "0", "--data-dir"]).arg(dir.path())).await;
    assert!(message.contains("another maya-local is using"), "{message}");
    let (saver, staff) = (app.bearer(token), app.bearer(&app.log_in(text(&info["admin"]["email"]), text(&info["admin"]["password"])).await.json["access_token"]));
    staff.rule("approve", &saver.deposit(100_000).await.data()).await.expect(200);
    let (acknowledged, mut load) =
        (std::sync::Arc::new(std::sync::Mutex::new(Vec::new())), tokio::task::JoinSet::new());
    for client in 0..8 {
        let (saver, acknowledged) = (saver.clone(), acknowledged.clone());
        // Each ends in a panic when its connection breaks.
        load.spawn(async move {
            for key in (0..).map(|step| format!("{client} {step}")) {
                let id =
                    saver.with_key(&key).transfer("admin", "1", "INR").await.data()["transactionId"].take();
                acknowledged.lock().unwrap().push((key, id));
            }
        });
    }
    eventually("the load is under way", async || (acknowledged.lock().unwrap().len() >= 40).then_some(()))
        .await;
    first.kill().await.unwrap();
    while load.join_next().await.is_some() {}
    for program in ["anvil", "alto"] {
        // Each holds a lock on its log for as long as it lives.
        let log = std::fs::File::open(dir.path().join(format!("chain/{program}.log"))).unwrap();
        eventually("the program has ended", async || log.try_lock().ok()).await;
    }

    let (_second, app) = serve(maya_local(&["--no-rate-limits"]), dir.path()).await;
    let (ada, acknowledged) = (app.bearer(token), acknowledged.lock().unwrap().clone());
    let left = ada.rupees().await;
    assert!(
        (acknowledged.len()..=acknowledged.len() + 8).contains(&(100_000 - left.parse::<usize>().unwrap()))
    );
    for (key, id) in &acknowledged {
        assert_eq!(ada.with_key(key).transfer("admin", "1", "INR").await.data()["transactionId"], *id);
    }
    assert_eq!(ada.rupees().await, left);
    assert_eq!(ada.finished(&in_flight["id"]).await["status"], "COMPLETED");
    assert_eq!(ada.send_and_wait(chain::stranger(), "1").await["userOperation"]["nonce"], 2);
    app.post("/_local/settle", Value::Null).await.expect(200);
    assert!((usdc("68.5")..usdc("69")).contains(&ada.funds().await.0));
    let staff = app.bearer(&app.log_in(text(&info["admin"]["email"]), text(&info["admin"]["password"])).await.json["access_token"]);
    assert_eq!(staff.get("/api/admin/ledger/integrity").await.data()["problems"], json!([]));
    assert_eq!(app.get("/_local/info").await.json["admin"], info["admin"]);
    assert_eq!(
        app.get("/_local/mail?to=ada@example.com").await.json[0]["subject"],
        "You received 100.00 USDC"
    );
}

#[tokio::test]
async fn services_only_writes_an_environment_that_a_function_starts_on() {
    let dir = tempfile::tempdir().unwrap();
    let (_running, services) = serve(maya_local(&["--services-only"]), dir.path()).await;
    services.get("/api/users/profile").await.expect(404);
    services.post("/_local/clock", json!({ "advanceSeconds": 1 })).await.expect(409);

    let file = std::fs::read_to_string(dir.path().join("lambda.env")).unwrap();
    let variables = file
        .lines()
        .filter_map(|line| line.split_once('='))
        .map(|(name, value)| (name.into(), value.trim_matches('\'').into()));
    let env = maya_shared::base::env::Env(variables.collect());
    assert!(!env.0.contains_key("_HANDLER"), "each binary is to answer for all of its functions");
    let app =
        maya_shared::App::new(&env, std::sync::Arc::new(maya_shared::base::time::SystemClock), None).unwrap();
    let admin = text(&services.get("/_local/info").await.json["admin"]["email"]).parse().unwrap();
    assert!(app.users().with_email(&admin).await.unwrap().is_some());
}

#[tokio::test]
async fn the_local_routes_have_their_documented_shapes() {
    let app = TestApp::init().await;
    let info = json!({ "admin": { "username": "", "email": "", "password": "" }, "rpcUrl": "", "usdcAddress": "", "dynamodbUrl": "", "tableName": "" });
    assert_shape(&app.get("/_local/info").await.json, info);
    app.post("/_local/faucet", json!({ "address": "0x1", "amount": "1" })).await.expect(400);
    app.post("/_local/clock", json!({ "advanceSeconds": -1 })).await.expect(400);

    app.post("/api/auth/code", json!({ "email": "a+b@example.com" })).await.expect(200);
    for spelling in ["a+b@example.com", "A%2Bb%40example.com"] {
        assert_shape(
            &json!(app.mail(spelling).await),
            json!([{ "to": "", "subject": "", "text": "", "html": "" }]),
        );
    }
    let page = app.header("accept", "text/html,*/*").get("/_local/mail").await;
    assert!(
        page.header("content-type").starts_with("text/html") && page.text.contains("Your Maya sign-in code")
    );
}
