//! Every function's code, by the name of its binary.

use futures::{FutureExt, future::BoxFuture};
use maya_shared::{App, Error, Result, app::http::Group};
use serde::{Serialize, de::DeserializeOwned};
use serde_json::Value;

/// Takes an event and gives an answer as JSON, as Lambda would.
pub type Invoke = fn(App, Value) -> BoxFuture<'static, Result<Value>>;

pub enum Code {
    Http(fn() -> Group),
    Events(Invoke),
}

// `ALL`, each function's crate, and the macro `with_mains`. See `build.rs`.
include!(concat!(env!("OUT_DIR"), "/functions.rs"));

pub fn named(binary: &str) -> Option<&'static Code> {
    ALL.iter().find(|(name, _)| *name == binary).map(|(_, code)| code)
}

pub fn openapi() -> utoipa::openapi::OpenApi {
    maya_shared::app::http::document(ALL.iter().filter_map(|(_, code)| match code {
        Code::Http(group) => Some(group()),
        Code::Events(_) => None,
    }))
}

async fn invoke<Event: DeserializeOwned, Answer: Serialize, F: Future<Output = Result<Answer>>>(
    handler: impl FnOnce(App, Event) -> F,
    app: App,
    event: Value,
) -> Result<Value> {
    let event = serde_json::from_value(event).map_err(Error::internal)?;
    serde_json::to_value(handler(app, event).await?).map_err(Error::internal)
}
