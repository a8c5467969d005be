//! `Idempotency-Key`: a request that is repeated acts once.

use std::{str::FromStr, time::Duration};

use serde::{Deserialize, Serialize};

use crate::base::{error::Error, error::Result, id::UserId, secret::Digest, time::DAY, time::Timestamp};
use crate::kernel::{store::Key, store::Record};

/// A key is honoured for at least this long, and after that until the table deletes it.
const RETENTION: Duration = DAY.saturating_mul(7);
const MAX_KEY_CHARS: usize = 255;

#[derive(Debug, Clone)]
pub struct IdempotencyKey(pub(crate) Digest);

impl FromStr for IdempotencyKey {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        crate::base::input::plain_text(text, MAX_KEY_CHARS).map(|text| Self(Digest::of(text)))
    }
}

/// One user's key, bound to the request it came with.
#[derive(Clone)]
pub struct Idempotency {
    pub(crate) user: UserId,
    pub(crate) key: Digest,
    pub(crate) request: Digest,
}

impl Idempotency {
    /// `request` is the parsed request, so two spellings of one request count as the same.
    pub fn of(
        user: UserId,
        key: Option<IdempotencyKey>,
        operation: &str,
        request: &impl Serialize,
    ) -> Result<Option<Self>> {
        let request = Digest::of(serde_json::to_vec(&(operation, request)).map_err(Error::internal)?);
        Ok(key.map(|IdempotencyKey(key)| Self { user, key, request }))
    }
}

#[derive(Serialize, Deserialize)]
pub(crate) struct Receipt {
    pub(crate) user: UserId,
    pub(crate) key: Digest,
    pub(crate) request: Digest,
    /// What the first request's plan returned, as JSON.
    pub(crate) outcome: String,
    pub(crate) created_at: Timestamp,
}

impl Record for Receipt {
    const TYPE: &'static str = "idempotency";

    fn key(&self) -> Key {
        Key::idempotency(self.user, &self.key)
    }

    fn discard_at(&self) -> Option<Timestamp> {
        Some(self.created_at + RETENTION)
    }
}
