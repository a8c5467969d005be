//! Stands in for Web3Auth: its two issuers, each with its keys, and ES256 tokens in the shape of a Google login.

use std::sync::Arc;

use alloy_primitives::{hex, keccak256};
use anyhow::Result;
use aws_lc_rs::signature::{ECDSA_P256_SHA256_FIXED_SIGNING, EcdsaKeyPair};
use axum::{Json, Router, routing::get};
use jsonwebtoken::{
    Algorithm, EncodingKey, Header,
    jwk::{Jwk, JwkSet},
};
use maya_shared::base::time::{DAY, Timestamp};
use serde::Serialize;
use serde_json::{Map, Value, json};

use crate::{data_dir::DataDir, net::Tasks};

pub const CLIENT_ID: &str = "maya-local";

/// That of SDK 8 to 10, and that of SDK 11.
pub struct Web3Auth([Issuer; 2]);

struct Issuer {
    key: EncodingKey,
    key_id: String,
}

#[derive(Serialize)]
#[serde(rename_all = "camelCase")]
pub struct Login {
    token: String,
    public_key: String,
}

impl Issuer {
    /// Also returns the URL of its key set.
    async fn start(tasks: &mut Tasks, data_dir: &DataDir, file: &str) -> Result<(String, Self)> {
        let generate =
            || Ok(hex::encode(EcdsaKeyPair::generate(&ECDSA_P256_SHA256_FIXED_SIGNING)?.to_pkcs8v1()?));
        let der = hex::decode(data_dir.secret(file, generate)?)?;
        let issuer = Self { key: EncodingKey::from_ec_der(&der), key_id: hex::encode(&keccak256(&der)[..8]) };
        let mut jwk = Jwk::from_encoding_key(&issuer.key, Algorithm::ES256)?;
        jwk.common.key_id = Some(issuer.key_id.clone());
        let url = tasks.serve(Router::new().route("/jwks", get(Json(JwkSet { keys: vec![jwk] })))).await?;
        Ok((format!("{url}/jwks"), issuer))
    }
}

impl Web3Auth {
    /// Also returns the URLs of the key sets.
    pub async fn start(tasks: &mut Tasks, data_dir: &DataDir) -> Result<([String; 2], Arc<Self>)> {
        let (older_url, older) = Issuer::start(tasks, data_dir, "web3auth-key").await?;
        let (newer_url, newer) = Issuer::start(tasks, data_dir, "web3auth-11-key").await?;
        Ok(([older_url, newer_url], Arc::new(Self([older, newer]))))
    }

    /// One email address always gives the same identity. A null among `overrides` removes a claim.
    pub fn log_in(
        &self,
        email: &str,
        sdk: u8,
        overrides: Map<String, Value>,
        now: Timestamp,
    ) -> Result<Login> {
        let user_id = email.trim().to_lowercase();
        let app_key = *k256::ecdsa::SigningKey::from_slice(keccak256(&user_id).as_slice())?.verifying_key();
        let (issuer, name, group) = match sdk {
            11 => (&self.0[1], "web3auth.io", "web3auth-google-sapphire"),
            _ => (&self.0[0], "https://api-auth.web3auth.io", "web3auth-google-sapphire-devnet"),
        };
        let [user_claim, connection_claim, group_claim] = match sdk {
            ..10 => ["verifierId", "verifier", "aggregateVerifier"],
            _ => ["userId", "authConnection", "groupedAuthConnectionId"],
        };
        let mut claims: Map<String, Value> = serde_json::from_value(json!({
            "iss": name,
            "aud": CLIENT_ID,
            "iat": now.unix_secs(),
            "exp": (now + DAY).unix_secs(),
            "email": email,
            user_claim: user_id,
            connection_claim: "web3auth",
            group_claim: group,
            "wallets": [
                { "type": "web3auth_app_key", "curve": "ed25519", "public_key": hex::encode(keccak256(email)) },
                { "type": "web3auth_app_key", "curve": "secp256k1", "public_key": hex::encode(app_key.to_encoded_point(true)) },
            ],
        }))?;
        claims.extend(overrides);
        claims.retain(|_, value| !value.is_null());
        let header = Header { kid: Some(issuer.key_id.clone()), ..Header::new(Algorithm::ES256) };
        let token = jsonwebtoken::encode(&header, &claims, &issuer.key)?;
        Ok(Login { token, public_key: hex::encode_prefixed(app_key.to_encoded_point(false)) })
    }
}
