//! Web3Auth's identity tokens.

mod key_set;
mod login;

use std::str::FromStr;

use alloy_primitives::hex;
use jsonwebtoken::{Algorithm, Validation, errors::ErrorKind};
use serde::Deserialize;
use url::Url;
use utoipa::ToSchema;

use crate::base::secret::Digest;
use crate::base::{email::Email, env::ConfigError, env::Env, error::Error, error::Result, input::Token};
use crate::kernel::core::Core;

/// Each issuer, and the variable that says where its keys are: that of SDK 8 to 10, and that of 11.
const ISSUERS: [(&str, &str); 2] = [
    ("https://api-auth.web3auth.io", "MAYA_WEB3AUTH_JWKS_URL"),
    ("web3auth.io", "MAYA_WEB3AUTH_11_JWKS_URL"),
];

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
    #[serde(flatten)]
    login: login::LoginClaims,
    email: Option<String>,
    #[serde(default)]
    wallets: Vec<WalletClaim>,
}

#[derive(Deserialize)]
struct WalletClaim {
    r#type: String,
    curve: Option<String>,
    public_key: Option<String>,
}

impl Claims {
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
    /// What the first release would have stored in its place.
    pub(super) as_spelled: Digest,
    spellings: Vec<Digest>,
    pub(super) vouches_for_email: bool,
    app_key: PublicKey,
}

impl Proof {
    pub(super) fn is_among(&self, identities: &[Digest]) -> bool {
        identities.iter().any(|identity| *identity == self.identity || self.spellings.contains(identity))
    }

    pub fn require_key(&self, key: &PublicKey) -> Result<()> {
        if self.app_key == *key { Ok(()) } else { Err(refused("was issued for another public key")) }
    }
}

fn refused(why: &str) -> Error {
    Error::unauthenticated("INVALID_WEB3AUTH_TOKEN", format!("The Web3Auth token {why}"))
}

struct Issuer {
    name: &'static str,
    jwks_url: Url,
    keys: key_set::Cache,
}

pub struct Web3Auth {
    /// `None` turns Web3Auth off.
    client_id: Option<String>,
    issuers: Vec<Issuer>,
    /// The connections whose word on an email address counts as verification.
    verified_connections: Vec<String>,
}

impl Web3Auth {
    pub(crate) fn from_env(env: &Env) -> Result<Self, ConfigError> {
        let issuer = |(name, variable)| {
            Ok(Issuer { name, jwks_url: env.service_url(variable)?, keys: key_set::Cache::default() })
        };
        Ok(Self {
            client_id: env.optional("MAYA_WEB3AUTH_CLIENT_ID")?,
            issuers: ISSUERS.into_iter().map(issuer).collect::<Result<_, _>>()?,
            verified_connections: env.list("MAYA_WEB3AUTH_VERIFIED_CONNECTIONS")?,
        })
    }

    /// Whom a token names as its issuer. Only that issuer's keys can then make it valid.
    fn issuer_of(&self, token: &Token) -> Result<&Issuer> {
        #[derive(Deserialize)]
        struct Named {
            iss: Option<String>,
        }
        let named: Named = jsonwebtoken::dangerous::insecure_decode(token.expose())
            .map_err(|_| refused("is not a JWT"))?
            .claims;
        let name = named.iss.ok_or_else(|| refused("has no iss claim"))?;
        self.issuers.iter().find(|issuer| issuer.name == name).ok_or_else(|| refused("has another issuer"))
    }

    /// Checks a token that comes with a claim to `email`.
    pub async fn verify(&self, core: &Core, token: &Token, email: &Email) -> Result<Proof> {
        let client_id = self.client_id.as_ref().ok_or_else(|| {
            Error::forbidden("WEB3AUTH_DISABLED", "Web3Auth is not set up here. Sign in with a mailed code")
        })?;
        let header = jsonwebtoken::decode_header(token.expose()).map_err(|_| refused("is not a JWT"))?;
        let key_id = header.kid.filter(|_| header.alg == Algorithm::ES256);
        let key_id = key_id.ok_or_else(|| refused("is not signed by Web3Auth"))?;
        let issuer = self.issuer_of(token)?;
        let key = issuer
            .keys
            .find(core, &issuer.jwks_url, &key_id)
            .await?
            .ok_or_else(|| refused("is signed with an unknown key"))?;

        // Every Web3Auth project shares these keys, so only the audience makes a token ours.
        let mut validation = Validation::new(Algorithm::ES256);
        validation.set_required_spec_claims(&["iss", "aud", "exp"]);
        validation.set_issuer(&[issuer.name]);
        validation.set_audience(&[client_id]);
        validation.validate_exp = false; // checked below, against the application's clock
        let decoded = jsonwebtoken::decode::<Claims>(token.expose(), &key, &validation);
        let claims = decoded.map_err(|error| refused(&explain(error.kind())))?.claims;

        let now = core.now().unix_secs();
        if claims.exp <= now || claims.nbf.is_some_and(|not_before| not_before > now) {
            return Err(refused("has expired or is not valid yet"));
        }
        let app_key = claims.app_key();
        let login = claims.login.login().ok_or_else(|| {
            refused("names no user: it needs userId or verifierId, from a social or email login")
        })?;
        let token_email = claims.email.as_deref().filter(|email| !email.is_empty());
        if token_email.is_some_and(|text| text.parse().as_ref() != Ok(email)) {
            return Err(refused("was issued for another email address"));
        }
        let trusted = self.verified_connections.iter().any(|connection| login.is_through(connection));
        Ok(Proof {
            identity: login.identity(),
            as_spelled: login.as_spelled(),
            spellings: login.spellings(),
            vouches_for_email: trusted && token_email.is_some(),
            app_key: app_key.ok_or_else(|| refused("holds no secp256k1 app key"))?,
        })
    }
}

fn explain(error: &ErrorKind) -> String {
    match error {
        ErrorKind::InvalidAudience => "was issued for another application".into(),
        ErrorKind::MissingRequiredClaim(claim) => format!("has no {claim} claim"),
        ErrorKind::Json(error) => format!("is not from a social or email login: {error}"),
        _ => "has an invalid signature".into(),
    }
}
