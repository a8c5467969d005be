//! Exact amounts: integers in a currency's smallest unit, read from and written as decimal text.

mod amount;
mod number;
mod pounds;
mod usdc;

pub use amount::Amount;
pub(crate) use amount::sortable;
pub use number::Number;
pub use pounds::Pounds;
pub use usdc::{PositiveUsdc, Usdc};

use serde::{Deserialize, Serialize};

use crate::base::{decimal, error::Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Serialize, Deserialize, utoipa::ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "UPPERCASE")]
#[strum(serialize_all = "UPPERCASE")]
pub enum Currency {
    Usdc,
    Inr,
    Btc,
    Eth,
    Doge,
    Gbp,
    /// Pounds that can be spent on the prizes API, and not withdrawn.
    Credit,
    Points,
}

crate::base::input::one_of!(Currency);

/// Currencies that are regulated together. Money never moves from one book to another.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Book {
    Wallet,
    Vault,
    Prizes,
}

impl Currency {
    pub const fn decimals(self) -> u32 {
        match self {
            Self::Points => 0,
            Self::Inr | Self::Gbp | Self::Credit => 2,
            Self::Usdc => 6,
            Self::Btc | Self::Doge => 8,
            Self::Eth => 18,
        }
    }

    pub const fn book(self) -> Book {
        match self {
            Self::Usdc => Book::Wallet,
            Self::Inr | Self::Btc | Self::Eth | Self::Doge => Book::Vault,
            Self::Gbp | Self::Credit | Self::Points => Book::Prizes,
        }
    }
}

/// A signed amount of any currency, as the ledger sees it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Money {
    pub currency: Currency,
    #[serde(with = "integer_text")]
    pub minor: i128,
}

impl Money {
    pub const fn new(currency: Currency, minor: i128) -> Self {
        Self { currency, minor }
    }

    /// Without the currency, and with at least two decimal places.
    pub fn digits(self) -> String {
        decimal::format(self.minor, self.currency.decimals(), 2)
    }
}

impl std::ops::Neg for Money {
    type Output = Self;

    fn neg(self) -> Self {
        Self::new(self.currency, -self.minor)
    }
}

impl std::fmt::Display for Money {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{} {}", self.digits(), self.currency)
    }
}

/// Amounts in wei pass 64 bits, which is all that serde's number formats carry safely.
pub(crate) mod integer_text {
    use serde::{Deserialize, Deserializer, Serializer, de::Error};

    pub fn serialize<S: Serializer>(value: &i128, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(value)
    }

    pub fn deserialize<'de, D: Deserializer<'de>>(deserializer: D) -> Result<i128, D::Error> {
        String::deserialize(deserializer)?.parse().map_err(D::Error::custom)
    }
}
