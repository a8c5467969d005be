//! Secrets Manager: the one call that Maya makes.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;
use axum::{Json, Router, body::Bytes, extract::State, http::StatusCode, routing::post};
use serde_json::{Value, json};

use super::{ACCOUNT, REGION};
use crate::net::Tasks;

#[derive(Clone, Default)]
pub struct Secrets(Arc<Mutex<BTreeMap<String, String>>>);

impl Secrets {
    /// Returns the endpoint.
    pub async fn serve(&self, tasks: &mut Tasks) -> Result<String> {
        tasks.serve(Router::new().route("/", post(get_secret_value)).with_state(self.clone())).await
    }

    /// Gives the secret that has this `id` in the template a value, and returns its ARN.
    pub fn put(&self, id: &str, value: &str) -> String {
        let arn = format!("arn:aws:secretsmanager:{REGION}:{ACCOUNT}:secret:{id}");
        self.0.lock().unwrap_or_else(PoisonError::into_inner).insert(arn.clone(), value.into());
        arn
    }
}

async fn get_secret_value(State(secrets): State<Secrets>, body: Bytes) -> (StatusCode, Json<Value>) {
    let request: Value = serde_json::from_slice(&body).unwrap_or_default();
    let arn = request["SecretId"].as_str().unwrap_or_default();
    match secrets.0.lock().unwrap_or_else(PoisonError::into_inner).get(arn) {
        Some(value) => (StatusCode::OK, Json(json!({ "ARN": arn, "SecretString": value }))),
        None => (StatusCode::BAD_REQUEST, Json(json!({ "__type": "ResourceNotFoundException" }))),
    }
}
