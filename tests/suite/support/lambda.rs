//! Runs a function in its own process, and hands it its event over Lambda's runtime API.

use std::{
    process::Stdio,
    sync::{Arc, Mutex},
};

use axum::{
    Json, Router,
    routing::{get, post},
};
use maya_harness::emulator::{Emulator, Replay, peak_kb, sample_event};
use maya_local::functions::binary_of;
use maya_shared::base::env::Env;
use serde_json::Value;
use tokio::{process::Command, sync::mpsc};

use super::TestApp;

pub fn function(handler: &str, env: &Env, runtime_api: &str) -> Command {
    let mut command = Command::new(env!("CARGO_BIN_EXE_entry-point"));
    command
        .env_clear()
        .envs(&env.0)
        .env("MAYA_BINARY", binary_of(handler).unwrap())
        .env("AWS_LAMBDA_RUNTIME_API", runtime_api);
    command
        .env("AWS_LAMBDA_FUNCTION_NAME", handler)
        .env("AWS_LAMBDA_FUNCTION_MEMORY_SIZE", "512")
        .env("AWS_LAMBDA_FUNCTION_VERSION", "$LATEST");
    command.stdout(Stdio::piped()).kill_on_drop(true);
    command
}

/// Hands it its sample event.
pub async fn replay(app: &TestApp, handler: &str, placeholders: &[(&str, &Value)]) -> Replay {
    run(app, handler, sample_event(handler, placeholders)).await
}

pub async fn run(app: &TestApp, handler: &str, event: String) -> Replay {
    run_in(&app.stack.env_of(handler).unwrap(), handler, event).await
}

/// With `MAYA_EMULATOR` and `MAYA_BUNDLE` set, it is the release binary under AWS's emulator instead.
pub async fn run_in(env: &Env, handler: &str, event: String) -> Replay {
    let started = std::time::Instant::now();
    if let Some(emulator) = Emulator::from_env() {
        let replay = emulator.invoke(&[emulator.bootstrap(handler)], env, event).await;
        println!("\n{handler} answered, in {} KB", replay.peak_kb.unwrap());
        // The emulator picks the request's id, and frames the function's lines with its own.
        let id = replay.log.split_whitespace().skip_while(|word| *word != "RequestId:").nth(1).unwrap();
        let lines: Vec<_> = replay.log.lines().filter(|line| line.starts_with('{')).collect();
        return Replay { log: lines.join("\n").replace(id, "invocation-1"), ..replay };
    }
    let event = Arc::new(Mutex::new(Some(event)));
    let next = move || {
        let event = event.lock().unwrap().take();
        async {
            let headers = [
                ("lambda-runtime-aws-request-id", "invocation-1"),
                ("lambda-runtime-deadline-ms", "99999999999999"),
            ];
            let Some(event) = event else { return std::future::pending().await };
            (headers, event)
        }
    };
    let (answers, mut answer) = mpsc::channel(1);
    let runtime_api = Router::new().route("/2018-06-01/runtime/invocation/next", get(next)).route(
        "/2018-06-01/runtime/invocation/invocation-1/{outcome}",
        post(move |body: String| async move { Json(answers.send(body).await.is_ok()) }),
    );
    let listener = maya_local::bind(0).await.unwrap();
    let mut child = function(handler, env, &listener.local_addr().unwrap().to_string()).spawn().unwrap();
    tokio::spawn(async { axum::serve(listener, runtime_api).await });
    let answer = tokio::select! {
        answer = answer.recv() => answer.unwrap().parse().unwrap(),
        status = child.wait() => panic!("{handler} ended with {status:?}"),
    };
    let (peak_kb, took) = (peak_kb(child.id().unwrap()), started.elapsed());
    child.start_kill().unwrap();
    Replay {
        answer,
        peak_kb,
        took,
        log: String::from_utf8(child.wait_with_output().await.unwrap().stdout).unwrap(),
    }
}
