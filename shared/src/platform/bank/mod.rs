//! What Indian banks call things, and the statements that they hand out.

mod alignment;
mod balance;
mod cells;
mod columns;
mod dates;
mod entry;
mod flaw;
mod narration;
mod statement;

pub use flaw::Flaw;
pub use statement::{Credit, Statement};

use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::error::Result;
use crate::base::input::{Input, Value, from_text};

/// A UPI address. It is kept in lower case.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema, derive_more::Display)]
#[schema(example = "ada@okhdfcbank")]
pub struct Vpa(String);

impl FromStr for Vpa {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_part = |part: &str| {
            (1..=100).contains(&part.len())
                && part.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte))
        };
        match text.split_once('@') {
            Some((name, bank)) if is_part(name) && is_part(bank) => Ok(Self(text.to_ascii_lowercase())),
            _ => Err("must be a UPI address such as name@bank".into()),
        }
    }
}
from_text!(Vpa);

/// The 12 digits that name one UPI payment at every bank.
#[derive(Debug, Clone, PartialEq, Eq, Hash, Serialize, Deserialize, ToSchema, derive_more::Display)]
#[schema(example = "412345678901")]
pub struct Utr(String);

impl FromStr for Utr {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let is_utr = text.len() == 12 && text.bytes().all(|byte| byte.is_ascii_digit());
        is_utr.then(|| Self(text.into())).ok_or_else(|| "must be exactly 12 digits".into())
    }
}

impl Utr {
    /// Every one that stands in a text, such as a bank's narration.
    pub(crate) fn all_in(text: &str) -> Vec<Self> {
        cells::utrs(text)
    }
}

impl Input for Utr {
    /// Apps show it in groups of four.
    fn read(value: Value) -> Result<Self, String> {
        value.into_code()?.split_whitespace().collect::<String>().parse()
    }
}
