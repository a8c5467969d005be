//! KMS: local secp256k1 keys behind the calls that Maya makes, so that a laptop signs through
//! the same code as a deployment. It keeps the keys' policies, and enforces none.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use alloy_primitives::hex;
use anyhow::{Context, Result, bail, ensure};
use axum::{
    Json, Router,
    body::Bytes,
    extract::State,
    http::{HeaderMap, StatusCode},
    routing::post,
};
use base64::{Engine, prelude::BASE64_STANDARD};
use k256::{
    ecdsa::{Signature, SigningKey},
    pkcs8::EncodePublicKey,
};
use serde_json::{Value, json};

use super::{key_policies::KeyPolicies, signature};
use crate::{data_dir::DataDir, data_dir::secret_in, net::Tasks};

pub const KEY_ID: &str = "local-signing-key";

/// Returns the endpoints of KMS, and of CloudTrail for the keys' history.
pub async fn start(tasks: &mut Tasks, data_dir: &DataDir, policies: KeyPolicies) -> Result<[String; 2]> {
    let state = Arc::new((Mutex::new(data_dir.file("")), policies));
    let routes = |service| {
        signature::required(service, Router::new().route("/", post(answer))).with_state(state.clone())
    };
    Ok([tasks.serve(routes("kms")).await?, tasks.serve(routes("cloudtrail")).await?])
}

/// Any id that begins like [`KEY_ID`] is a key, which is made when it is first used.
fn key(data_dir: &Mutex<PathBuf>, id: &str) -> Result<SigningKey> {
    let name = id
        .strip_prefix("local-")
        .filter(|name| id.starts_with(KEY_ID) && !name.contains(['/', '.']))
        .context("no such key")?;
    let secret = secret_in(&data_dir.lock().unwrap_or_else(PoisonError::into_inner), name, || {
        Ok(hex::encode(rand::random::<[u8; 32]>()))
    })?;
    Ok(SigningKey::from_slice(&hex::decode(secret)?)?)
}

async fn answer(
    State(state): State<Arc<(Mutex<PathBuf>, KeyPolicies)>>,
    headers: HeaderMap,
    body: Bytes,
) -> (StatusCode, Json<Value>) {
    let target = headers.get("x-amz-target").and_then(|target| target.to_str().ok()).unwrap_or_default();
    match perform(&state.0, &state.1, target, &body) {
        Ok(answer) => (StatusCode::OK, Json(answer)),
        Err(error) => (
            StatusCode::BAD_REQUEST,
            Json(json!({ "__type": "ValidationException", "message": error.to_string() })),
        ),
    }
}

fn perform(data_dir: &Mutex<PathBuf>, policies: &KeyPolicies, target: &str, body: &[u8]) -> Result<Value> {
    let request: Value = serde_json::from_slice(body)?;
    if target.ends_with("CloudTrail_20131101.LookupEvents") {
        return policies.history(&request);
    }
    let id = request["KeyId"].as_str().unwrap_or_default();
    let key = key(data_dir, id)?;
    match target {
        "TrentService.GetPublicKey" => {
            let der = k256::PublicKey::from(key.verifying_key()).to_public_key_der()?;
            Ok(json!({ "KeyId": id, "KeySpec": "ECC_SECG_P256K1", "PublicKey": BASE64_STANDARD.encode(der) }))
        }
        "TrentService.Sign" => {
            ensure!(
                request["MessageType"] == "DIGEST" && request["SigningAlgorithm"] == "ECDSA_SHA_256",
                "wrong mode"
            );
            let digest = BASE64_STANDARD.decode(request["Message"].as_str().context("no Message")?)?;
            ensure!(digest.len() == 32, "a digest is 32 bytes");
            let (low, _) = key.sign_prehash_recoverable(&digest)?;
            // KMS does not normalise `s`, so half of its signatures have the high one.
            let signature = if rand::random() { low } else { Signature::from_scalars(low.r(), -low.s())? };
            Ok(json!({ "KeyId": id, "Signature": BASE64_STANDARD.encode(signature.to_der()) }))
        }
        "TrentService.DescribeKey" => Ok(json!({ "KeyMetadata": { "KeyId": id, "KeyState": "Enabled" } })),
        "TrentService.GetKeyPolicy" => Ok(json!({ "Policy": policies.of(id), "PolicyName": "default" })),
        "TrentService.PutKeyPolicy" => policies.put(id, request["Policy"].as_str().context("no Policy")?),
        other => bail!("{other} is not supported"),
    }
}
