//! What each binary's `main` calls. A binary holds a table of functions, and Lambda's `Handler` setting picks one.
//!
//! `cargo lambda watch` sets no handler. The binary then answers for every function in its table.

use std::{process::ExitCode, sync::Arc};

use axum::Router;
use futures::{FutureExt, future::BoxFuture};
use lambda_runtime::{LambdaEvent, service_fn};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;
use tracing::{Instrument, Level};
use tracing_subscriber::{Layer, filter::Targets, layer::SubscriberExt, util::SubscriberInitExt};

use crate::app::{App, http::Group};
use crate::base::{env::Env, error::Error, error::Result, time::SystemClock};

/// The functions that answer API Gateway, by their handlers.
pub type Groups = &'static [(&'static str, fn() -> Group)];
/// The functions that take any other event, by their handlers.
pub type Workers = &'static [(&'static str, Invoke)];
/// Takes an event and gives an answer, both as JSON.
pub type Invoke = fn(App, Value) -> BoxFuture<'static, Result<Value>>;

pub fn serve_http(groups: Groups) -> ExitCode {
    run(async |app, handler| {
        let router = match handler {
            Some(handler) => row(groups, &handler)?().into_router(app),
            None => all_routes(groups, &app),
        };
        lambda_http::run(router).await
    })
}

/// The last group answers a path that none of them has.
fn all_routes(groups: Groups, app: &App) -> Router {
    let routers = groups.iter().map(|(_, group)| group().into_router(app.clone()));
    routers.fold(Router::new(), |earlier, router| earlier.reset_fallback().merge(router))
}

/// Without a handler, each event has to name one in its field `handler`, as the files in `events/` do.
pub fn serve_events(workers: Workers) -> ExitCode {
    run(async |app, handler| {
        let fixed = handler.map(|handler| row(workers, &handler)).transpose()?;
        let answer = |LambdaEvent { payload, context, .. }: LambdaEvent<Value>| {
            let named = || row(workers, payload["handler"].as_str().unwrap_or_default());
            let (worker, app) = (fixed.map_or_else(named, Ok), app.clone());
            let span = tracing::info_span!("invocation", request_id = context.request_id);
            async move { Ok::<_, lambda_runtime::Error>(worker?(app, payload).await?) }.instrument(span)
        };
        lambda_runtime::run(service_fn(answer)).await
    })
}

/// Makes an [`Invoke`] of a function that has its own types.
pub fn invoke<Event, Answer, F>(
    handle: fn(App, Event) -> F,
    app: App,
    event: Value,
) -> BoxFuture<'static, Result<Value>>
where
    Event: DeserializeOwned,
    Answer: Serialize,
    F: Future<Output = Result<Answer>> + Send + 'static,
{
    let answer = serde_json::from_value(event).map(|event| handle(app, event)).map_err(Error::internal);
    async { serde_json::to_value(answer?.await?).map_err(Error::internal) }.boxed()
}

fn row<Function: Copy>(table: &[(&str, Function)], handler: &str) -> Result<Function, String> {
    table.iter().find(|(name, _)| *name == handler).map(|(_, function)| *function).ok_or_else(|| {
        let names: Vec<_> = table.iter().map(|(name, _)| *name).collect();
        format!("the handler {handler:?} is none of {}", names.join(", "))
    })
}

fn run(serve: impl AsyncFnOnce(App, Option<String>) -> Result<(), lambda_runtime::Error>) -> ExitCode {
    log_json(std::io::stdout);
    let start = || {
        let (env, runtime) =
            (process_env(), tokio::runtime::Builder::new_current_thread().enable_all().build()?);
        runtime.block_on(async {
            serve(App::new(&env, Arc::new(SystemClock), None)?, env.optional("_HANDLER")?).await
        })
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
