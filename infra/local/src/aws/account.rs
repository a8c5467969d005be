//! What SES and Lambda keep for a whole account: its limits, its mail domains, and the addresses that SES will not mail.

use std::collections::BTreeSet;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use anyhow::Result;
use axum::extract::{Path, State};
use axum::response::{IntoResponse, Response};
use axum::routing::{delete, get, post};
use axum::{Json, Router, http::StatusCode};
use serde_json::{Value, json};

use super::signature;
use crate::net::Tasks;

#[derive(Clone, Default)]
pub struct SuppressionList(Arc<Mutex<BTreeSet<String>>>);

impl SuppressionList {
    pub fn addresses(&self) -> MutexGuard<'_, BTreeSet<String>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// The one domain whose DKIM records are in place.
const SIGNED_DOMAIN: &str = "maya.test";

/// The domains that SES has been told of. Their records never appear.
type PendingDomains = Arc<Mutex<BTreeSet<String>>>;

/// Returns the endpoint of both services.
pub async fn start(tasks: &mut Tasks, suppressed: SuppressionList) -> Result<String> {
    let ses = json!({ "ProductionAccessEnabled": true, "SendingEnabled": true });
    let lambda =
        json!({ "AccountLimit": { "ConcurrentExecutions": 1000, "UnreservedConcurrentExecutions": 1000 } });
    let ses = Router::new()
        .route("/v2/email/account", get(Json(ses)))
        .route("/v2/email/suppression/addresses/{address}", delete(unsuppress));
    let domains = Router::new().route("/", post(add_domain)).route("/{name}", get(describe_domain));
    let ses = ses.nest("/v2/email/identities", domains.with_state(PendingDomains::default()));
    let lambda = Router::new().route("/2016-08-19/account-settings", get(Json(lambda)));
    let both = signature::required("ses", ses).merge(signature::required("lambda", lambda));
    tasks.serve(both.with_state(suppressed)).await
}

async fn unsuppress(State(suppressed): State<SuppressionList>, Path(address): Path<String>) -> Response {
    match suppressed.addresses().remove(&address) {
        true => Json(json!({})).into_response(),
        false => not_found(),
    }
}

async fn add_domain(State(pending): State<PendingDomains>, Json(request): Json<Value>) -> Response {
    let name = request["EmailIdentity"].as_str().unwrap_or_default();
    match name != SIGNED_DOMAIN && pending.lock().unwrap_or_else(PoisonError::into_inner).insert(name.into())
    {
        true => Json(json!({ "IdentityType": "DOMAIN" })).into_response(),
        false => {
            (StatusCode::BAD_REQUEST, Json(json!({ "__type": "AlreadyExistsException" }))).into_response()
        }
    }
}

async fn describe_domain(State(pending): State<PendingDomains>, Path(name): Path<String>) -> Response {
    let status = match pending.lock().unwrap_or_else(PoisonError::into_inner).contains(&name) {
        _ if name == SIGNED_DOMAIN => "SUCCESS",
        true => "PENDING",
        false => return not_found(),
    };
    let dkim = json!({
        "Status": status,
        "SigningEnabled": true,
        "SigningAttributesOrigin": "AWS_SES",
        "Tokens": ["one", "two", "three"],
        "SigningHostedZone": "dkim.amazonses.com",
    });
    Json(json!({ "IdentityType": "DOMAIN", "DkimAttributes": dkim })).into_response()
}

fn not_found() -> Response {
    (StatusCode::NOT_FOUND, Json(json!({ "__type": "NotFoundException" }))).into_response()
}
