//! What SES and Lambda keep for a whole account: its limits, and the addresses that SES will not mail.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use axum::extract::{Path, Request, State};
use axum::http::{StatusCode, header::AUTHORIZATION};
use axum::middleware::{Next, from_fn};
use axum::response::{IntoResponse, Response};
use axum::routing::{delete, get};
use axum::{Json, Router};
use serde_json::json;

use super::REGION;
use crate::net::Tasks;

#[derive(Clone, Default)]
pub struct SuppressionList(Arc<Mutex<BTreeSet<String>>>);

impl SuppressionList {
    pub fn addresses(&self) -> MutexGuard<'_, BTreeSet<String>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// Returns the endpoint of both services.
pub async fn start(tasks: &mut Tasks, suppressed: SuppressionList) -> Result<String> {
    let ses = json!({ "ProductionAccessEnabled": true, "SendingEnabled": true });
    let lambda =
        json!({ "AccountLimit": { "ConcurrentExecutions": 1000, "UnreservedConcurrentExecutions": 1000 } });
    let routes = Router::new()
        .route("/v2/email/account", get(Json(ses)))
        .route("/v2/email/suppression/addresses/{address}", delete(unsuppress))
        .route("/2016-08-19/account-settings", get(Json(lambda)));
    tasks.serve(routes.layer(from_fn(require_scope)).with_state(suppressed)).await
}

async fn unsuppress(State(suppressed): State<SuppressionList>, Path(address): Path<String>) -> StatusCode {
    if suppressed.addresses().remove(&address) { StatusCode::OK } else { StatusCode::NOT_FOUND }
}

/// A request must be signed for its service and region. The signature itself is not checked.
async fn require_scope(request: Request, next: Next) -> Response {
    let service = if request.uri().path().starts_with("/v2/email/") { "ses" } else { "lambda" };
    let signature = request.headers().get(AUTHORIZATION).and_then(|value| value.to_str().ok());
    match signature.is_some_and(|signature| signature.contains(&format!("/{REGION}/{service}/aws4_request")))
    {
        true => next.run(request).await,
        false => StatusCode::FORBIDDEN.into_response(),
    }
}
