use std::fmt;

use serde::{Serialize, Serializer, ser::Error};
use serde_json::value::RawValue;
use utoipa::{
    PartialSchema, ToSchema,
    openapi::{ObjectBuilder, RefOr, Schema, Type},
};

use super::Money;
use crate::base::{decimal, error::Result};

/// A decimal that is written as a JSON number, digit for digit.
#[derive(Debug, Clone, Copy, Default)]
pub struct Number {
    minor: i128,
    decimals: u32,
}

impl Number {
    pub fn new(minor: i128, decimals: u32) -> Self {
        Self { minor, decimals }
    }
}

impl From<Money> for Number {
    fn from(money: Money) -> Self {
        Self::new(money.minor, money.currency.decimals())
    }
}

impl fmt::Display for Number {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&decimal::format(self.minor, self.decimals, 0))
    }
}

impl Serialize for Number {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        RawValue::from_string(self.to_string()).map_err(S::Error::custom)?.serialize(serializer)
    }
}

impl PartialSchema for Number {
    fn schema() -> RefOr<Schema> {
        let description = "Exact, with up to 18 decimal places: read it as a decimal and not as a float";
        ObjectBuilder::new().schema_type(Type::Number).description(Some(description)).into()
    }
}

impl ToSchema for Number {}
