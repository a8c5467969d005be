//! Secrets and signatures, as Standard Webhooks defines them.

use aws_lc_rs::hmac;
use base64::{Engine, prelude::BASE64_STANDARD};

use crate::base::{error::Error, error::Result, id::EventId, time::Timestamp};

const PREFIX: &str = "whsec_";

const TOLERANCE_SECS: u64 = 300;

pub fn new_secret() -> String {
    secret_from(&rand::random::<[u8; 32]>())
}

pub fn secret_from(key: &[u8]) -> String {
    format!("{PREFIX}{}", BASE64_STANDARD.encode(key))
}

fn key_of(secret: &str) -> Result<hmac::Key> {
    let key =
        BASE64_STANDARD.decode(secret.strip_prefix(PREFIX).unwrap_or(secret)).map_err(Error::internal)?;
    Ok(hmac::Key::new(hmac::HMAC_SHA256, &key))
}

/// One signature for each of `secrets`, so that a receiver can change over at its own pace.
pub fn headers(
    secrets: &[String],
    event: EventId,
    at: Timestamp,
    body: &str,
) -> Result<[(&'static str, String); 3]> {
    let signed = format!("{event}.{}.{body}", at.unix_secs());
    let sign = |secret: &String| {
        Ok(format!("v1,{}", BASE64_STANDARD.encode(hmac::sign(&key_of(secret)?, signed.as_bytes()))))
    };
    let signatures = secrets.iter().map(sign).collect::<Result<Vec<_>>>()?;
    Ok([
        ("webhook-id", event.to_string()),
        ("webhook-timestamp", at.unix_secs().to_string()),
        ("webhook-signature", signatures.join(" ")),
    ])
}

/// The same three headers, on a message that comes to Maya.
pub struct Signature {
    pub id: String,
    pub timestamp: String,
    pub signatures: String,
}

impl Signature {
    pub(crate) fn verify(&self, secret: &str, body: &[u8], now: Timestamp) -> Result<()> {
        let key = key_of(secret)?;
        let signed = [format!("{}.{}.", self.id, self.timestamp).as_bytes(), body].concat();
        let mut tags = self
            .signatures
            .split(' ')
            .filter_map(|signature| BASE64_STANDARD.decode(signature.strip_prefix("v1,")?).ok());
        let is_fresh =
            self.timestamp.parse::<i64>().is_ok_and(|secs| secs.abs_diff(now.unix_secs()) <= TOLERANCE_SECS);
        let is_genuine =
            is_fresh && !self.id.is_empty() && tags.any(|tag| hmac::verify(&key, &signed, &tag).is_ok());
        is_genuine.then_some(()).ok_or_else(|| {
            Error::unauthenticated(
                "INVALID_SIGNATURE",
                "The signature is wrong, or more than five minutes old",
            )
        })
    }
}
