//! Codes, and the items that lead from one to its voucher.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::{error::Result, id::VoucherId, input::Input, input::Value};
use crate::base::{secret::DataKey, secret::Digest};
use crate::kernel::{store::Key, store::Record};

/// It leaves out 0, O, 1 and I, which are easily confused.
const SYMBOLS: &[u8; 32] = b"ABCDEFGHJKLMNPQRSTUVWXYZ23456789";
const MAX_CHARS: usize = 64;

/// Letters and digits. Case, spaces and dashes are ignored.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema, derive_more::Display)]
#[schema(as = VoucherCode, example = "WELCOME2024")]
pub struct Code(pub(super) String);

impl Input for Code {
    fn read(value: Value) -> Result<Self, String> {
        let code: String = value.into_code()?.chars().filter(|c| !c.is_whitespace() && *c != '-').collect();
        let is_plain =
            (1..=MAX_CHARS).contains(&code.len()) && code.bytes().all(|byte| byte.is_ascii_alphanumeric());
        is_plain.then(|| Self(code.to_ascii_uppercase())).ok_or_else(|| "must be letters and digits".into())
    }
}

impl Code {
    /// `prefix`, and then one symbol for each of the random `bytes`.
    pub(super) fn from_bytes(prefix: Option<&str>, bytes: &[u8]) -> Self {
        let symbols = bytes.iter().map(|byte| char::from(SYMBOLS[usize::from(*byte) % SYMBOLS.len()]));
        Self(prefix.unwrap_or_default().chars().chain(symbols).collect())
    }

    pub(super) fn digest(&self, key: &DataKey) -> Digest {
        key.digest(&format!("voucher {self}"))
    }
}

/// How many codes there are of one length.
pub(super) fn possible(length: u32) -> u128 {
    (SYMBOLS.len() as u128).saturating_pow(length)
}

/// A code is worth money, so only its keyed digest is here.
#[derive(Serialize, Deserialize)]
pub(super) struct Pointer {
    pub code: Digest,
    pub voucher: VoucherId,
    /// Only for one of a campaign's bulk codes: whether it is spent.
    pub is_spent: Option<bool>,
}

impl Record for Pointer {
    const TYPE: &'static str = "voucher_code";

    fn key(&self) -> Key {
        Key::voucher_code(&self.code)
    }
}
