//! A program that cannot outlive maya-local.

use std::{
    ffi::OsStr,
    fs::File,
    path::{Path, PathBuf},
    process::Stdio,
    time::{Duration, Instant},
};

use anyhow::{Context, Error, Result, anyhow, ensure};
use maya_shared::products::wallet::chain::Rpc;
use serde_json::{Value, json};
use tokio::process::{Child, ChildStdin, Command};

use super::toolchain::Toolchain;

const START_TIMEOUT: Duration = Duration::from_secs(120);

pub struct Tethered {
    name: &'static str,
    child: Child,
    /// The program stops when this closes. See `tether.mjs`.
    leash: Option<ChildStdin>,
    log: PathBuf,
}

impl Tethered {
    /// The program holds a lock on its log for as long as it lives. So this first waits for the one
    /// from an earlier run, which may still be writing its state.
    pub async fn spawn(
        name: &'static str,
        toolchain: &Toolchain,
        dir: &Path,
        command: &[&OsStr],
    ) -> Result<Self> {
        let log = dir.join(format!("{name}.log"));
        let file = File::options().append(true).create(true).open(&log)?;
        let started = Instant::now();
        while file.try_lock().is_err() {
            ensure!(
                started.elapsed() < START_TIMEOUT,
                "an earlier {name} is still running in {}",
                dir.display()
            );
            tokio::time::sleep(Duration::from_millis(100)).await;
        }
        file.set_len(0)?;

        // It gets no environment, since alto would read its settings and telemetry keys from there,
        // and a process group of its own, so that Ctrl-C reaches it only through the leash.
        let mut child = Command::new("node")
            .arg(toolchain.file("tether.mjs"))
            .args(command)
            .current_dir(dir)
            .env_clear()
            .envs(["PATH", "HOME"].into_iter().filter_map(|name| Some((name, std::env::var_os(name)?))))
            .process_group(0)
            .stdin(Stdio::piped())
            .stdout(file.try_clone()?)
            .stderr(file)
            .spawn()
            .with_context(|| format!("cannot start {name}"))?;
        Ok(Self { name, leash: child.stdin.take(), child, log })
    }

    pub async fn wait_until_serving(&mut self, rpc: &Rpc) -> Result<()> {
        let serving = async {
            while rpc.call::<Value>("eth_chainId", json!([])).await.is_err() {
                tokio::time::sleep(Duration::from_millis(50)).await;
            }
        };
        let silent = format!("{} did not start: see {}", self.name, self.log.display());
        tokio::select! {
            outcome = tokio::time::timeout(START_TIMEOUT, serving) => outcome.context(silent),
            error = self.failure() => Err(error),
        }
    }

    /// Resolves if the program ends by itself.
    pub async fn failure(&mut self) -> Error {
        _ = self.child.wait().await;
        let log = std::fs::read_to_string(&self.log).unwrap_or_default();
        let last_words: Vec<_> = log.lines().rev().take(10).collect();
        let last_words: Vec<_> = last_words.into_iter().rev().collect();
        anyhow!("{} stopped. The end of {}:\n{}", self.name, self.log.display(), last_words.join("\n"))
    }

    pub async fn stop(mut self) {
        drop(self.leash.take());
        _ = self.child.wait().await;
    }
}
