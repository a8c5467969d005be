//! Prints the table of `docs/performance.md`. `infra/checks/bench` builds what it needs and runs it.
//!
//! `bench [start] [cost] [idle] [load] [crowd] [sends] [packs] [payouts] [indexer] [size]` runs only the parts that are named.

#![allow(clippy::unwrap_used)]

mod cost;
mod idle;
mod indexer;
mod load;
mod packs;
mod payouts;
mod sends;
mod size;
mod start;

use std::{
    fmt,
    time::{Duration, Instant},
};

use maya_local::chain::{LocalChain, Pace};

#[tokio::main]
async fn main() {
    maya_harness::logs::discard();
    let wanted = |part| std::env::args().len() == 1 || std::env::args().any(|argument| argument == part);
    println!("| Measure | Maya | Beside | Result |\n|---|---|---|---|");
    if wanted("start") {
        start::run().await;
    }
    if wanted("cost") {
        cost::run().await;
    }
    if wanted("idle") {
        idle::run().await;
    }
    if wanted("load") {
        load::run().await;
    }
    if wanted("crowd") {
        load::to_one_recipient().await;
    }
    if wanted("sends") {
        sends::run().await;
    }
    if wanted("packs") {
        packs::run().await;
    }
    if wanted("payouts") {
        payouts::run().await;
    }
    if wanted("indexer") {
        indexer::run().await;
    }
    if wanted("size") {
        size::run().await;
    }
}

/// A chain of its own, with five blocks a second.
async fn base() -> (LocalChain, tempfile::TempDir) {
    let dir = tempfile::tempdir().unwrap();
    (LocalChain::start_at(Pace::Base, dir.path()).await.unwrap(), dir)
}

fn row(measure: &str, maya: impl fmt::Display, beside: impl fmt::Display, result: impl fmt::Display) {
    println!("| {measure} | {maya} | {beside} | {result} |");
}

/// `one` as hundredths of `other`.
fn percent(one: u128, other: u128) -> u128 {
    one * 100 / other.max(1)
}

fn seconds(time: Duration) -> String {
    format!("{:.1} s", time.as_secs_f32())
}

fn times(percent: u128) -> String {
    format!("{}.{:02}×", percent / 100, percent % 100)
}

#[derive(Default)]
struct Times(Vec<Duration>);

impl Times {
    async fn take<T>(&mut self, work: impl Future<Output = T>) -> T {
        let (started, outcome) = (Instant::now(), work.await);
        self.0.push(started.elapsed());
        outcome
    }

    /// In microseconds, by nearest rank.
    fn percentile(&self, percent: usize) -> u128 {
        let mut sorted = self.0.clone();
        sorted.sort();
        sorted[(sorted.len() * percent).div_ceil(100) - 1].as_micros()
    }
}

impl fmt::Display for Times {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [p50, p99] = [50, 99].map(|percent| self.percentile(percent));
        write!(f, "{}.{} / {}.{} ms", p50 / 1000, p50 / 100 % 10, p99 / 1000, p99 / 100 % 10)
    }
}
