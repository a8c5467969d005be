use std::{fmt, str::FromStr};

use serde::{Deserialize, Serialize};

use super::Id;
use crate::base::{error::Result, time::Timestamp};

const RADIX: u64 = 36;
const LETTERS: u32 = 6;

/// An order's `_id`. Its `orderId` spells the same id another way, and either one is read.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct OrderId {
    millis: u64,
    /// If two orders draw the same one in a millisecond, the second is not inserted and draws again.
    draw: u64,
}

impl OrderId {
    pub(crate) fn at(now: Timestamp) -> Self {
        Self { draw: rand::random_range(0..RADIX.pow(LETTERS)), ..Self::last_at(now) }
    }

    /// `ORD-1727045200000-ABC123`, which is short enough for a UPI link.
    pub fn reference(self) -> String {
        let letter = |place| char::from_digit((self.draw / RADIX.pow(place) % RADIX) as u32, RADIX as u32);
        format!(
            "ORD-{}-{}",
            self.millis,
            (0..LETTERS).rev().filter_map(letter).collect::<String>().to_uppercase()
        )
    }
}

impl Id for OrderId {
    fn made_at(self) -> Timestamp {
        Timestamp::from_millis(self.millis as i64)
    }

    fn last_at(at: Timestamp) -> Self {
        Self { millis: at.unix_millis().try_into().unwrap_or_default(), draw: RADIX.pow(LETTERS) - 1 }
    }
}

impl fmt::Display for OrderId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:012x}{:012x}", self.millis, self.draw)
    }
}

impl FromStr for OrderId {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let text = text.to_ascii_lowercase();
        let number = |digits, radix| u64::from_str_radix(digits, radix).ok();
        let parts = match text.strip_prefix("ord-").and_then(|rest| rest.split_once('-')) {
            Some((millis, draw)) => number(millis, 10).zip(number(draw, RADIX as u32)),
            None => {
                text.split_at_checked(12).and_then(|(millis, draw)| number(millis, 16).zip(number(draw, 16)))
            }
        };
        let id = parts.filter(|(millis, _)| *millis < 1 << 48).map(|(millis, draw)| Self { millis, draw });
        id.filter(|id| id.to_string() == text || id.reference().eq_ignore_ascii_case(&text))
            .ok_or_else(|| "must be an order's _id or orderId".into())
    }
}
super::as_text!(OrderId);

impl utoipa::PartialSchema for OrderId {
    fn schema() -> utoipa::openapi::RefOr<utoipa::openapi::Schema> {
        String::schema()
    }
}

impl utoipa::ToSchema for OrderId {}
