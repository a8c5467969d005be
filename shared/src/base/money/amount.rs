use utoipa::ToSchema;

use super::{Currency, Money};
use crate::base::{decimal, decimal::DecimalError, error::Error, error::Result, input::Input, input::Value};

/// A number, read from its digits and never rounded. A string that holds one works too.
#[derive(Debug, Clone, ToSchema)]
#[schema(value_type = super::Number)]
pub struct Amount(String);

impl Input for Amount {
    /// How many decimal places it may have is known only with its currency.
    fn read(value: Value) -> Result<Self, String> {
        let text = value.into_numeral()?;
        match decimal::parse(&text, 0) {
            Ok(_) | Err(DecimalError::TooPrecise(_)) => Ok(Self(text)),
            Err(problem) => Err(problem.to_string()),
        }
    }
}

impl Amount {
    /// The value of the request's `field`, as money.
    pub fn of(&self, currency: impl Into<Currency>, field: &str) -> Result<Money> {
        let currency = currency.into();
        let minor = decimal::parse(&self.0, currency.decimals());
        minor
            .map(|minor| Money::new(currency, minor))
            .map_err(|problem| Error::invalid_field(field, format!("in {currency} {problem}")))
    }

    pub(crate) fn scaled(&self, decimals: u32, field: &str) -> Result<i128> {
        decimal::parse(&self.0, decimals).map_err(|problem| Error::invalid_field(field, problem.to_string()))
    }

    /// For a lower bound, which clients work out in floats. Rounding it up changes no comparison.
    pub fn rounded_up(&self, currency: impl Into<Currency>, field: &str) -> Result<Money> {
        let currency = currency.into();
        let exact = |extra: u32| {
            decimal::parse(&self.0, currency.decimals() + extra)
                .ok()
                .map(|minor| minor.unsigned_abs().div_ceil(10_u128.pow(extra)))
        };
        (0..=30)
            .find_map(exact)
            .map_or_else(|| self.of(currency, field), |minor| Ok(Money::new(currency, minor as i128)))
    }

    pub(crate) fn sortable(&self, field: &str) -> Result<(i128, i128)> {
        sortable(&self.0)
            .ok_or_else(|| Error::invalid_field(field, "must have at most 18 decimal places and 30 digits"))
    }

    /// The value of the field `amount`, which has to be above zero.
    pub fn positive(&self, currency: impl Into<Currency>) -> Result<Money> {
        Some(self.of(currency, "amount")?)
            .filter(|money| money.minor > 0)
            .ok_or_else(|| Error::invalid_field("amount", "must be greater than 0"))
    }
}

/// The whole part and the fraction of an amount, which compare across currencies.
pub(crate) fn sortable(digits: &str) -> Option<(i128, i128)> {
    (0..=18).find_map(|decimals| {
        let minor = decimal::parse(digits, decimals).ok()?;
        let unit = 10_i128.pow(decimals);
        Some((minor / unit, minor % unit * 10_i128.pow(18 - decimals)))
    })
}
