use std::{fmt, ops, str::FromStr};

use alloy_primitives::U256;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Currency, Money};
use crate::base::{decimal, decimal::DecimalError, error::Error, error::Result, input::Input, input::Value};

/// An amount of USDC as decimal text, with two to six decimal places.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(try_from = "String", into = "String")]
#[schema(value_type = String, example = "12.50")]
pub struct Usdc(i128);

impl Usdc {
    pub const ZERO: Self = Self(0);
    pub const CENT: Self = Self(10_000);

    pub const fn from_micros(micros: i128) -> Self {
        Self(micros)
    }

    pub const fn micros(self) -> i128 {
        self.0
    }

    /// `1,233,567.00`, for a page.
    pub fn grouped(self) -> String {
        thousands::Separable::separate_with_commas(&self)
    }

    /// Rounded down to the micro-dollar. Zero among none.
    pub fn split_among(self, count: u64) -> Self {
        Self(self.0.checked_div(count.into()).unwrap_or_default())
    }

    /// Part number `index` of `count`. The parts differ by a micro-dollar at most, and add up exactly.
    pub fn share(self, index: usize, count: usize) -> Self {
        let count = count.max(1) as i128;
        Self(self.0.div_euclid(count) + i128::from((index as i128) < self.0.rem_euclid(count)))
    }

    pub fn from_chain(value: U256) -> Result<Self> {
        i128::try_from(value).map(Self).map_err(|_| Error::internal(format!("{value} is no USDC amount")))
    }

    pub fn to_chain(self) -> Result<U256> {
        U256::try_from(self.0).map_err(|_| Error::internal(format!("cannot put {self} USDC on the chain")))
    }
}

impl ops::Add for Usdc {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl ops::Sub for Usdc {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl From<Usdc> for Money {
    fn from(amount: Usdc) -> Self {
        Self::new(Currency::Usdc, amount.0)
    }
}

impl fmt::Display for Usdc {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&decimal::format(self.0, Currency::Usdc.decimals(), 2))
    }
}

impl FromStr for Usdc {
    type Err = DecimalError;

    fn from_str(text: &str) -> Result<Self, DecimalError> {
        decimal::parse(text, Currency::Usdc.decimals()).map(Self)
    }
}

impl TryFrom<String> for Usdc {
    type Error = DecimalError;

    fn try_from(text: String) -> Result<Self, DecimalError> {
        text.parse()
    }
}

impl From<Usdc> for String {
    fn from(amount: Usdc) -> Self {
        amount.to_string()
    }
}

impl Input for Usdc {
    fn read(value: Value) -> Result<Self, String> {
        value.into_numeral()?.parse().map_err(|problem: DecimalError| problem.to_string())
    }
}

/// An amount of USDC above zero, with at most six decimal places. A JSON number works too.
#[derive(Debug, Clone, Copy, Serialize, ToSchema)]
#[schema(value_type = String, example = "12.50")]
pub struct PositiveUsdc(Usdc);

impl PositiveUsdc {
    pub fn new(amount: Usdc) -> Option<Self> {
        (amount > Usdc::ZERO).then_some(Self(amount))
    }

    pub fn get(self) -> Usdc {
        self.0
    }
}

impl Input for PositiveUsdc {
    fn read(value: Value) -> Result<Self, String> {
        match value.into_numeral()?.parse() {
            Ok(Usdc::ZERO) | Err(DecimalError::Negative) => Err("must be greater than 0".into()),
            Ok(amount) => Ok(Self(amount)),
            Err(problem) => Err(problem.to_string()),
        }
    }
}

impl ops::Mul<u64> for Usdc {
    type Output = Self;

    fn mul(self, count: u64) -> Self {
        Self(self.0 * i128::from(count))
    }
}

impl std::iter::Sum for Usdc {
    fn sum<I: Iterator<Item = Self>>(amounts: I) -> Self {
        Self(amounts.map(Self::micros).sum())
    }
}
