//! Runs a real Lambda binary under AWS's runtime interface emulator, which ships with the SAM CLI.

use std::{
    path::PathBuf,
    process::Stdio,
    time::{Duration, Instant},
};

use maya_shared::base::env::Env;
use serde_json::Value;
use tokio::process::Command;

use crate::{Client, repository_file, text};

pub struct Replay {
    pub answer: Value,
    pub log: String,
    /// The most memory that the process has had. Only Linux tells.
    pub peak_kb: Option<u64>,
    /// From the event to its answer, with the start of the process.
    pub took: Duration,
}

impl Replay {
    /// The `data` of an HTTP answer.
    pub fn data(&self) -> Value {
        assert!([200, 201].contains(&self.answer["statusCode"].as_i64().unwrap()), "{}", self.answer);
        text(&self.answer["body"]).parse::<Value>().unwrap()["data"].take()
    }
}

pub fn sample_event(handler: &str, placeholders: &[(&str, &Value)]) -> String {
    let event = std::fs::read_to_string(repository_file(&format!("events/{handler}.json"))).unwrap();
    placeholders.iter().fold(event, |event, (name, value)| event.replace(name, text(value)))
}

pub fn peak_kb(process: impl std::fmt::Display) -> Option<u64> {
    let status = std::fs::read_to_string(format!("/proc/{process}/status")).ok()?;
    status.split_once("VmHWM:")?.1.split_whitespace().next()?.parse().ok()
}

pub struct Emulator {
    program: PathBuf,
    bundle: PathBuf,
}

impl Emulator {
    /// `MAYA_EMULATOR` is the program, and `MAYA_BUNDLE` the folder that `cargo lambda build` has filled.
    pub fn from_env() -> Option<Self> {
        Some(Self {
            program: std::env::var_os("MAYA_EMULATOR")?.into(),
            bundle: std::env::var_os("MAYA_BUNDLE")?.into(),
        })
    }

    /// The binary that holds a function. Any other name is taken as a binary's own.
    pub fn bootstrap(&self, handler: &str) -> String {
        let binary = maya_local::functions::binary_of(handler).unwrap_or(handler);
        self.bundle.join(binary).join("bootstrap").display().to_string()
    }

    /// The emulator starts `command` only when the event comes, so this is always a cold start.
    pub async fn invoke(&self, command: &[String], env: &Env, event: String) -> Replay {
        let listeners = [maya_local::bind(0).await.unwrap(), maya_local::bind(0).await.unwrap()];
        let [front, runtime_api] = listeners.map(|listener| listener.local_addr().unwrap().to_string());
        let log = tempfile::NamedTempFile::new().unwrap();
        let mut emulator = Command::new(&self.program);
        emulator
            .args(["--runtime-interface-emulator-address", &front, "--runtime-api-address", &runtime_api])
            .args(command);
        emulator.env_clear().envs(&env.0).envs(std::env::var_os("PATH").map(|path| ("PATH", path)));
        let mut emulator =
            emulator.stdout(log.reopen().unwrap()).stderr(Stdio::null()).kill_on_drop(true).spawn().unwrap();
        for address in [&front, &runtime_api] {
            crate::eventually("the emulator listens", async || {
                tokio::net::TcpStream::connect(address).await.ok()
            })
            .await;
        }
        let (client, started) = (Client::new(&format!("http://{front}")), Instant::now());
        let answer = client
            .request(reqwest::Method::POST, "/2015-03-31/functions/function/invocations", event)
            .await
            .json;
        let (took, id) = (started.elapsed(), emulator.id().unwrap());
        let threads = std::fs::read_dir(format!("/proc/{id}/task")).unwrap();
        let children: String = threads
            .filter_map(|thread| std::fs::read_to_string(thread.ok()?.path().join("children")).ok())
            .collect();
        let peak_kb = children.split_whitespace().filter_map(peak_kb).max();
        // On this signal it stops the function too.
        Command::new("sh").args(["-c", &format!("kill {id}")]).status().await.unwrap();
        emulator.wait().await.unwrap();
        Replay { answer, log: std::fs::read_to_string(log).unwrap(), peak_kb, took }
    }
}
