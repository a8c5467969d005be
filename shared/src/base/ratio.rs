use serde::{Serialize, Serializer, ser::Error};
use serde_json::value::RawValue;
use utoipa::{
    PartialSchema, ToSchema,
    openapi::{ObjectBuilder, RefOr, Schema, Type},
};

use crate::base::{decimal, error::Result};

/// A quotient in hundredths, rounded to the nearest. Nothing divided by nothing is zero.
#[derive(Debug, Clone, Copy)]
pub struct Ratio(i128);

impl Ratio {
    pub(crate) fn quotient(dividend: i128, divisor: i128) -> Self {
        Self((dividend * 200 + divisor * dividend.signum()).checked_div(divisor * 2).unwrap_or_default())
    }

    /// In percent. Zero if there was nothing before.
    pub fn growth(before: i128, now: i128) -> Self {
        Self::quotient((now - before) * 100, before.abs())
    }

    pub fn hundredths(self) -> i128 {
        self.0
    }

    pub fn percent(part: u64, whole: u64) -> Self {
        Self::quotient(i128::from(part) * 100, whole.into())
    }
}

impl std::fmt::Display for Ratio {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&decimal::format(self.0, 2, 1))
    }
}

/// As a JSON number.
impl Serialize for Ratio {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        RawValue::from_string(self.to_string()).map_err(S::Error::custom)?.serialize(serializer)
    }
}

impl PartialSchema for Ratio {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new()
            .schema_type(Type::Number)
            .description(Some("Rounded to two decimal places"))
            .into()
    }
}

impl ToSchema for Ratio {
    fn name() -> std::borrow::Cow<'static, str> {
        "Share".into()
    }
}
