//! Stripe's webhook calls.

use std::time::Duration;

use alloy_primitives::hex;
use aws_lc_rs::hmac;
use secrecy::{ExposeSecret, SecretString};
use serde_json::Value;

use super::StripeConfig;
use crate::base::{error::Error, error::Result, time::MINUTE, time::Timestamp};
use crate::kernel::core::Core;

/// Stripe signs each attempt anew, so an older signature is a replay.
const TOLERANCE: Duration = MINUTE.saturating_mul(5);

impl StripeConfig {
    /// The intent that a signed event is about. Nothing else in it is read, so the API version of the
    /// operator's webhook endpoint does not matter.
    pub(super) async fn intent_of_event(
        &self,
        core: &Core,
        header: &str,
        body: &[u8],
    ) -> Result<Option<String>> {
        if !has_signed(&*core.secret(&self.webhook_secret).await?, header, body, core.now()) {
            return Err(Error::refused(
                "Stripe-Signature",
                "INVALID_SIGNATURE",
                "The signature is missing, wrong or too old",
            ));
        }
        let event: Value = serde_json::from_slice(body)
            .map_err(|error| Error::unavailable("Stripe", format!("an event is unreadable: {error}")))?;
        let field = match event["type"].as_str().and_then(|kind| kind.split_once('.')) {
            Some(("payment_intent", what)) if what != "created" => "id",
            Some(("charge" | "refund", _)) => "payment_intent",
            _ => return Ok(None),
        };
        let is_id =
            |id: &&str| id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'_') && !id.is_empty();
        Ok(event["data"]["object"][field].as_str().filter(is_id).map(String::from))
    }
}

/// The header is `t=…,v1=…`, with a second `v1` while Stripe rolls the secret.
fn has_signed(secret: &SecretString, header: &str, body: &[u8], now: Timestamp) -> bool {
    let values =
        |name: &'static str| header.split(',').filter_map(move |part| part.trim().strip_prefix(name));
    let Some(secs) = values("t=").next().and_then(|secs| secs.parse::<i64>().ok()) else { return false };
    let key = hmac::Key::new(hmac::HMAC_SHA256, secret.expose_secret().as_bytes());
    let signed = [format!("{secs}.").as_bytes(), body].concat();
    secs.abs_diff(now.unix_secs()) <= TOLERANCE.as_secs()
        && values("v1=")
            .flat_map(hex::decode)
            .any(|signature| hmac::verify(&key, &signed, &signature).is_ok())
}
