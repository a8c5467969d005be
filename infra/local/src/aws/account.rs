//! What SES and Lambda keep for a whole account: its limits, and the addresses that SES will not mail.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use axum::extract::{Path, State};
use axum::response::{IntoResponse, Response};
use axum::routing::{delete, get};
use axum::{Json, Router, http::StatusCode};
use serde_json::json;

use super::signature;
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
    let ses = Router::new()
        .route("/v2/email/account", get(Json(ses)))
        .route("/v2/email/suppression/addresses/{address}", delete(unsuppress));
    let lambda = Router::new().route("/2016-08-19/account-settings", get(Json(lambda)));
    let both = signature::required("ses", ses).merge(signature::required("lambda", lambda));
    tasks.serve(both.with_state(suppressed)).await
}

async fn unsuppress(State(suppressed): State<SuppressionList>, Path(address): Path<String>) -> Response {
    match suppressed.addresses().remove(&address) {
        true => Json(json!({})).into_response(),
        false => (StatusCode::NOT_FOUND, Json(json!({ "__type": "NotFoundException" }))).into_response(),
    }
}
