//! The entry points that every function's `main` calls.

use std::{process::ExitCode, sync::Arc};

use lambda_runtime::{Error, LambdaEvent, service_fn};
use serde::{Serialize, de::DeserializeOwned};
use tracing::{Instrument, Level};
use tracing_subscriber::{Layer, filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

use crate::app::{App, http::Group};
use crate::base::{env::Env, error::Result, time::SystemClock};

/// Answers API Gateway events with a group of routes.
pub fn serve_http(group: Group) -> ExitCode {
    run(|app| lambda_http::run(group.into_router(app)))
}

/// Answers queue or schedule events with `handler`.
pub fn serve_events<Event, Answer, F>(handler: impl Fn(App, Event) -> F) -> ExitCode
where
    Event: DeserializeOwned,
    Answer: Serialize,
    F: Future<Output = crate::base::error::Result<Answer>>,
{
    run(|app| {
        lambda_runtime::run(service_fn(move |event: LambdaEvent<Event>| {
            let span = tracing::info_span!("invocation", request_id = event.context.request_id);
            let answer = handler(app.clone(), event.payload).instrument(span);
            async { answer.await.map_err(Error::from) }
        }))
    })
}

fn run<F: Future<Output = Result<(), Error>>>(serve: impl FnOnce(App) -> F) -> ExitCode {
    log_json(std::io::stdout);
    let start = || {
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        runtime.block_on(async { serve(App::new(&process_env(), Arc::new(SystemClock), None)?).await })
    };
    start().map_or_else(
        |error| {
            tracing::error!(%error, "the function cannot run");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

/// Logs one JSON object per line, each with the request id of the span it happened in. Libraries
/// log warnings only, because their lower levels print requests whole.
pub fn log_json<W>(writer: W)
where
    W: for<'a> tracing_subscriber::fmt::MakeWriter<'a> + Send + Sync + 'static,
{
    let ours = Targets::new().with_default(Level::WARN).with_target("maya", Level::INFO);
    let lines = tracing_subscriber::fmt::layer().json().flatten_event(true).with_current_span(false);
    tracing_subscriber::registry().with(lines.with_writer(writer).with_filter(ours)).init();
}

pub fn process_env() -> Env {
    let variables =
        std::env::vars_os().filter_map(|(name, value)| name.into_string().ok().zip(value.into_string().ok()));
    Env(variables.collect())
}
