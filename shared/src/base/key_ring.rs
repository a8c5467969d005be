//! What the session secret and the data key each hold: one key in use, and the earlier ones that are still accepted.

use std::time::Duration;

use alloy_primitives::hex;
use aws_lc_rs::hmac;
use serde::{Deserialize, Serialize};

use super::error::{Error, Result};
use super::time::Timestamp;

/// It has no `Debug`, so that it cannot be logged.
#[derive(Serialize, Deserialize)]
pub struct KeyRing {
    /// The oldest comes first, and there is always one.
    keys: Vec<Key>,
    /// Derived from the first key that the ring ever had. Digests are looked up, so this one never changes.
    digests: String,
}

#[derive(Serialize, Deserialize)]
struct Key {
    secret: String,
    /// It is accepted before this, and used from this on.
    from: Timestamp,
}

pub(super) fn derive(secret: &str, purpose: &str) -> hmac::Tag {
    hmac::sign(&hmac::Key::new(hmac::HMAC_SHA256, secret.as_bytes()), purpose.as_bytes())
}

impl KeyRing {
    /// A secret that has never been rotated is one key, as plain text.
    pub fn read(text: &str) -> Result<Self> {
        if !text.starts_with(r#"{"keys""#) {
            let keys = vec![Key { secret: text.into(), from: Timestamp::from_unix_secs(0) }];
            return Ok(Self { keys, digests: hex::encode(derive(text, "digest")) });
        }
        let ring = serde_json::from_str(text).ok().filter(|ring: &Self| !ring.keys.is_empty());
        ring.ok_or_else(|| Error::internal("a key ring is damaged: put its previous version back"))
    }

    pub fn to_text(&self) -> Result<String> {
        serde_json::to_string(self).map_err(Error::internal)
    }

    pub fn add(&mut self, secret: String, from: Timestamp) {
        self.keys.push(Key { secret, from });
    }

    /// Drops each key whose successor has been in use for `grace`.
    pub fn drop_superseded(&mut self, grace: Duration, now: Timestamp) {
        let oldest_kept = self.keys.iter().rposition(|key| key.from + grace <= now).unwrap_or(0);
        self.keys.drain(..oldest_kept);
    }

    /// The newest first.
    pub fn secrets(&self) -> impl ExactSizeIterator<Item = &str> {
        self.keys.iter().rev().map(|key| key.secret.as_str())
    }

    pub fn in_use(&self, now: Timestamp) -> &str {
        &self.keys.iter().rfind(|key| key.from <= now).unwrap_or(&self.keys[0]).secret
    }

    /// When the newest key comes or came into use. `None` if the ring was never rotated.
    pub fn newest_from(&self) -> Option<Timestamp> {
        self.keys.last().map(|key| key.from).filter(|from| from.unix_secs() > 0)
    }

    pub(super) fn digest_key(&self) -> Result<hmac::Key> {
        Ok(hmac::Key::new(hmac::HMAC_SHA256, &hex::decode(&self.digests).map_err(Error::internal)?))
    }
}
