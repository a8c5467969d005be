//! Secrets Manager: the two calls that Maya makes.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use anyhow::Result;
use axum::{Json, Router, body::Bytes, extract::State, http::HeaderMap, http::StatusCode, routing::post};
use maya_shared::base::secret::random_token;
use serde_json::{Value, json};

use super::{ACCOUNT, REGION, signature};
use crate::data_dir::{self, DataDir};
use crate::net::Tasks;

#[derive(Clone, Default)]
pub struct Secrets(Arc<Mutex<BTreeMap<String, Secret>>>);

#[derive(Default)]
struct Secret {
    value: String,
    /// Where a new value is kept for the next run.
    file: Option<PathBuf>,
}

impl Secrets {
    /// Returns the endpoint.
    pub async fn serve(&self, tasks: &mut Tasks) -> Result<String> {
        let routes = signature::required("secretsmanager", Router::new().route("/", post(answer)));
        tasks.serve(routes.with_state(self.clone())).await
    }

    /// Gives the secret that has this `id` in the template a value, and returns its ARN.
    pub fn put(&self, id: &str, value: &str) -> String {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(arn(id)).or_default().value =
            value.into();
        arn(id)
    }

    /// The value of one that CloudFormation would generate, which the data directory keeps under `name`.
    pub fn generated(&self, id: &str, data_dir: &DataDir, name: &str) -> Result<String> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).entry(arn(id)).or_default().file =
            Some(data_dir.file(&format!("{name}.secret")));
        data_dir.secret(name, || Ok(random_token()))
    }
}

fn arn(id: &str) -> String {
    format!("arn:aws:secretsmanager:{REGION}:{ACCOUNT}:secret:{id}")
}

async fn answer(
    State(secrets): State<Secrets>,
    headers: HeaderMap,
    body: Bytes,
) -> (StatusCode, Json<Value>) {
    let request: Value = serde_json::from_slice(&body).unwrap_or_default();
    let arn = request["SecretId"].as_str().unwrap_or_default();
    let mut secrets = secrets.0.lock().unwrap_or_else(PoisonError::into_inner);
    let refusal = |kind: &str| (StatusCode::BAD_REQUEST, Json(json!({ "__type": kind })));
    let Some(secret) = secrets.get_mut(arn) else { return refusal("ResourceNotFoundException") };
    if headers.get("x-amz-target").is_some_and(|target| target == "secretsmanager.PutSecretValue") {
        let Some(value) = request["SecretString"].as_str().filter(|value| value.len() <= 65_536) else {
            return refusal("InvalidParameterException");
        };
        // Only the SDKs make one up.
        if !request["ClientRequestToken"].as_str().is_some_and(|token| (32..=64).contains(&token.len())) {
            return refusal("InvalidRequestException");
        }
        if secret.file.as_ref().is_some_and(|file| data_dir::replace(file, value).is_err()) {
            return refusal("InternalServiceError");
        }
        secret.value = value.into();
        return (StatusCode::OK, Json(json!({ "ARN": arn })));
    }
    (StatusCode::OK, Json(json!({ "ARN": arn, "SecretString": secret.value })))
}
