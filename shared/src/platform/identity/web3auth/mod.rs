//! Web3Auth's identity tokens.

mod key_set;

use std::str::FromStr;

use alloy_primitives::hex;
use jsonwebtoken::{Algorithm, Validation, errors::ErrorKind};
use serde::Deserialize;
use url::Url;
use utoipa::ToSchema;

use crate::base::secret::Digest;
use crate::base::{email::Email, env::ConfigError, env::Env, error::Error, error::Result, input::Token};
use crate::kernel::core::Core;

/// Tokens for external wallets have another issuer, and prove no login.
const ISSUER: &str = "https://api-auth.web3auth.io";

/// A secp256k1 public key in hexadecimal, compressed or not, with or without `0x`.
#[derive(Debug, Clone, PartialEq, Eq, ToSchema)]
#[schema(value_type = String)]
pub struct PublicKey(k256::PublicKey);

impl FromStr for PublicKey {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let key = hex::decode(text.to_ascii_lowercase()).ok().and_then(|mut bytes| {
            // Ethereum libraries leave out the byte that marks an uncompressed key.
            if bytes.len() == 64 {
                bytes.insert(0, 4);
            }
            k256::PublicKey::from_sec1_bytes(&bytes).ok()
        });
        key.map(Self).ok_or_else(|| "must be a secp256k1 public key in hexadecimal".into())
    }
}

crate::base::input::from_text!(PublicKey);

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Claims {
    exp: i64,
    nbf: Option<i64>,
    user_id: String,
    auth_connection: String,
    auth_connection_id: Option<String>,
    grouped_auth_connection_id: Option<String>,
    email: Option<String>,
    wallets: Vec<WalletClaim>,
}

#[derive(Deserialize)]
struct WalletClaim {
    r#type: String,
    curve: Option<String>,
    public_key: Option<String>,
}

impl Claims {
    /// Web3Auth's built-in logins all say `web3auth`, and name the provider in the group's id.
    fn connection(&self) -> &str {
        let id = self.grouped_auth_connection_id.as_ref().or(self.auth_connection_id.as_ref());
        id.filter(|_| ["web3auth", "custom"].contains(&self.auth_connection.as_str()))
            .unwrap_or(&self.auth_connection)
    }

    fn app_key(&self) -> Option<PublicKey> {
        let is_app_key = |wallet: &&WalletClaim| {
            wallet.r#type == "web3auth_app_key" && wallet.curve.as_deref() == Some("secp256k1")
        };
        self.wallets.iter().find(is_app_key)?.public_key.as_ref()?.parse().ok()
    }
}

/// What a valid token proves.
pub struct Proof {
    /// The same for every login of one person through one connection.
    pub(super) identity: Digest,
    pub(super) vouches_for_email: bool,
    app_key: PublicKey,
}

impl Proof {
    pub fn require_key(&self, key: &PublicKey) -> Result<()> {
        if self.app_key == *key { Ok(()) } else { Err(refused("was issued for another public key")) }
    }
}

fn refused(why: &str) -> Error {
    Error::unauthenticated("INVALID_WEB3AUTH_TOKEN", format!("The Web3Auth token {why}"))
}

pub struct Web3Auth {
    client_id: String,
    jwks_url: Url,
    /// The connections whose word on an email address counts as verification.
    verified_connections: Vec<String>,
    keys: key_set::Cache,
}

impl Web3Auth {
    pub(crate) fn from_env(env: &Env) -> Result<Self, ConfigError> {
        Ok(Self {
            client_id: env.required("MAYA_WEB3AUTH_CLIENT_ID")?,
            jwks_url: env.service_url("MAYA_WEB3AUTH_JWKS_URL")?,
            verified_connections: env.list("MAYA_WEB3AUTH_VERIFIED_CONNECTIONS")?,
            keys: key_set::Cache::default(),
        })
    }

    /// Checks a token that comes with a claim to `email`.
    pub async fn verify(&self, core: &Core, token: &Token, email: &Email) -> Result<Proof> {
        let header = jsonwebtoken::decode_header(token.expose()).map_err(|_| refused("is not a JWT"))?;
        let key_id = header.kid.filter(|_| header.alg == Algorithm::ES256);
        let key_id = key_id.ok_or_else(|| refused("is not signed by Web3Auth"))?;
        let key = self
            .keys
            .find(core, &self.jwks_url, &key_id)
            .await?
            .ok_or_else(|| refused("is signed with an unknown key"))?;

        // Every Web3Auth project shares these keys, so only the audience makes a token ours.
        let mut validation = Validation::new(Algorithm::ES256);
        validation.set_required_spec_claims(&["iss", "aud", "exp"]);
        validation.set_issuer(&[ISSUER]);
        validation.set_audience(&[&self.client_id]);
        validation.validate_exp = false; // checked below, against the application's clock
        let decoded = jsonwebtoken::decode::<Claims>(token.expose(), &key, &validation);
        let claims = decoded.map_err(|error| refused(&explain(error.kind())))?.claims;

        let now = core.now().unix_secs();
        if claims.exp <= now || claims.nbf.is_some_and(|not_before| not_before > now) {
            return Err(refused("has expired or is not valid yet"));
        }
        if claims.user_id.is_empty() {
            return Err(refused("names no user"));
        }
        let token_email = claims.email.as_deref().filter(|email| !email.is_empty());
        if token_email.is_some_and(|text| text.parse().as_ref() != Ok(email)) {
            return Err(refused("was issued for another email address"));
        }
        let trusted = self.verified_connections.iter().any(|connection| connection == claims.connection());
        let identity = (
            &claims.auth_connection,
            &claims.auth_connection_id,
            &claims.grouped_auth_connection_id,
            &claims.user_id,
        );
        Ok(Proof {
            identity: Digest::of(serde_json::to_vec(&identity).map_err(Error::internal)?),
            vouches_for_email: trusted && token_email.is_some(),
            app_key: claims.app_key().ok_or_else(|| refused("holds no secp256k1 app key"))?,
        })
    }
}

fn explain(error: &ErrorKind) -> String {
    match error {
        ErrorKind::InvalidAudience => "was issued for another application".into(),
        ErrorKind::InvalidIssuer => "has another issuer".into(),
        ErrorKind::MissingRequiredClaim(claim) => format!("has no {claim} claim"),
        ErrorKind::Json(error) => format!("is not from a social or email login: {error}"),
        _ => "has an invalid signature".into(),
    }
}
