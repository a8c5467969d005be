//! Drives a local Maya through HTTP, as the tests, the fault run and the benchmarks all do.
//! Whatever is not as expected panics.

#![allow(clippy::unwrap_used)]

mod account;
mod app;
pub mod chain;
mod client;
mod company;
pub mod emulator;
pub mod fault_run;
pub mod logs;
pub mod meter;
pub mod node;
pub mod payouts;
pub mod prizes;
mod proxy;
pub mod rundler;
mod staff;
pub mod stripe;
pub mod upi;
mod user;
pub mod vault;
pub mod workbook;

use std::path::{Path, PathBuf};

pub use account::{ADMIN, Account, MERCHANT, MODERATOR, PASSWORD, SUPER_ADMIN};
pub use app::{Setup, Snapshot, TestApp};
pub use client::{Answer, Client, assert_shape, column, text, usdc};
pub use company::Company;
pub use proxy::{Call, Proxy, Traffic, Verdict};
pub use user::User;

/// Polls until `probe` gives a value. The limit only ends a test that would otherwise hang.
pub async fn eventually<T>(what: &str, mut probe: impl AsyncFnMut() -> Option<T>) -> T {
    for _ in 0..1200 {
        if let Some(value) = probe().await {
            return value;
        }
        tokio::time::sleep(std::time::Duration::from_millis(100)).await;
    }
    panic!("gave up waiting until {what}");
}

pub fn repository_file(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("../..").join(path)
}

/// For what is worth keeping between runs, and what outlives its process.
pub fn scratch_dir() -> PathBuf {
    let dir = repository_file("target/tmp");
    std::fs::create_dir_all(&dir).unwrap();
    dir
}
