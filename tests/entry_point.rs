//! `maya-local` and the seven binaries in one, which the tests can start. `MAYA_BINARY` names the one to be.
//!
//! Cargo gives a test the binaries of its own package only, and linking each would add to every run.

use std::process::ExitCode;

use maya_local::functions::{APIS, WORKERS};
use maya_shared::app::lambda::{serve_events, serve_http};

fn main() -> ExitCode {
    let binary = std::env::var("MAYA_BINARY").unwrap_or_default();
    match APIS.into_iter().find(|(name, _)| *name == binary) {
        Some((_, groups)) => serve_http(groups),
        None if binary == "workers" => serve_events(WORKERS),
        None => maya_local::cli::main(),
    }
}
