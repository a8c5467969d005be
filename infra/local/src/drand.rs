//! Stands in for drand's quicknet: real BLS signatures on its schedule, under a key of this data directory's.

use std::sync::Arc;

use alloy_primitives::hex;
use anyhow::Result;
use axum::{Json, Router, extract::Path, http::StatusCode, routing::get};
use bls12_381::{
    G1Affine, G1Projective, G2Affine, Scalar,
    hash_to_curve::{ExpandMsgXmd, HashToCurve},
};
use maya_shared::{
    base::{secret::random_token, time::Clock},
    products::prizes::competition::{GENESIS_SECS, PERIOD_SECS},
};
use serde_json::json;
use sha2::{Digest, Sha256};

use crate::{data_dir::DataDir, net::Tasks};

const DOMAIN: &[u8] = b"BLS_SIG_BLS12381G1_XMD:SHA-256_SSWU_RO_NUL_";

/// Returns the chain's URL, and its public key.
pub async fn start(tasks: &mut Tasks, data_dir: &DataDir, clock: Arc<dyn Clock>) -> Result<(String, String)> {
    let mut wide = [0; 64];
    wide[..32].copy_from_slice(&Sha256::digest(data_dir.secret("drand", || Ok(random_token()))?.as_bytes()));
    let key = Scalar::from_bytes_wide(&wide);
    let answer = move |Path(round): Path<u64>| async move {
        let latest = (clock.now().unix_secs() - GENESIS_SECS) / PERIOD_SECS + 1;
        if round > latest.unsigned_abs() {
            return Err(StatusCode::TOO_EARLY);
        }
        let point = <G1Projective as HashToCurve<ExpandMsgXmd<Sha256>>>::hash_to_curve(
            Sha256::digest(&round.to_be_bytes()),
            DOMAIN,
        );
        let signature = G1Affine::from(point * key).to_compressed();
        Ok(Json(
            json!({ "round": round, "randomness": hex::encode(Sha256::digest(&signature)), "signature": hex::encode(signature) }),
        ))
    };
    let url = tasks.serve(Router::new().route("/public/{round}", get(answer))).await?;
    Ok((url, hex::encode(G2Affine::from(G2Affine::generator() * key).to_compressed())))
}
