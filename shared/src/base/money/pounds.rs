use std::{fmt, ops, str::FromStr};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Currency, Money, Number};
use crate::base::{decimal, error::Result};

/// An amount of pounds, with at most two decimal places. A string that holds one works too.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[schema(value_type = Number)]
pub struct Pounds(i64);

impl Pounds {
    pub const ZERO: Self = Self(0);
    const MAX: Self = Self::whole(1_000_000_000);

    pub const fn whole(pounds: i64) -> Self {
        Self(pounds * 100)
    }

    pub const fn from_pence(pence: i64) -> Self {
        Self(pence)
    }

    /// For a sum that the table has kept.
    pub(crate) fn counted(pence: i128) -> Self {
        Self(pence.try_into().unwrap_or(i64::MAX))
    }

    pub const fn pence(self) -> i64 {
        self.0
    }

    pub fn number(self) -> Number {
        self.cash().into()
    }

    pub fn cash(self) -> Money {
        Money::new(Currency::Gbp, self.0.into())
    }

    pub fn credit(self) -> Money {
        Money::new(Currency::Credit, self.0.into())
    }

    /// Rounded down to the penny.
    pub fn share(self, basis_points: i64) -> Self {
        Self::counted(i128::from(self.0) * i128::from(basis_points) / 10_000)
    }

    /// Rounded down to the penny. Zero among none.
    pub fn split_among(self, count: u64) -> Self {
        Self::counted(i128::from(self.0).checked_div(count.into()).unwrap_or_default())
    }
}

impl ops::Add for Pounds {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self(self.0 + other.0)
    }
}

impl ops::Sub for Pounds {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self(self.0 - other.0)
    }
}

impl ops::Neg for Pounds {
    type Output = Self;

    fn neg(self) -> Self {
        Self(-self.0)
    }
}

impl ops::Mul<u32> for Pounds {
    type Output = Self;

    fn mul(self, times: u32) -> Self {
        Self(self.0 * i64::from(times))
    }
}

impl std::iter::Sum for Pounds {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        Self(all.map(Self::pence).sum())
    }
}

/// `£12,500.75`.
impl fmt::Display for Pounds {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut digits = Self(self.0.abs()).cash().digits();
        (1..=digits.len().saturating_sub("000.00".len()))
            .rev()
            .step_by(3)
            .for_each(|at| digits.insert(at, ','));
        write!(f, "{}£{digits}", if self.0 < 0 { "-" } else { "" })
    }
}

impl FromStr for Pounds {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let pence = decimal::parse(text.trim_start_matches('£'), 2).map_err(|problem| problem.to_string())?;
        Some(Self::counted(pence))
            .filter(|amount| *amount <= Self::MAX)
            .ok_or_else(|| format!("must be at most {}", Self::MAX))
    }
}

crate::base::input::read_with!(Pounds, |value| value.into_numeral()?.parse());
