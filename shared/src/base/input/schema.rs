//! Short names for the bounded inputs that requests use. The OpenAPI macros cannot read a const
//! parameter, and each name here carries its bounds into the reference.

use utoipa::{
    PartialSchema, ToSchema,
    openapi::{ObjectBuilder, RefOr, Schema, Type},
};

use super::{Text, Whole};

pub type Line = Text<200>;
pub type Prose = Text<10_000>;
pub type Quantity = Whole<1, 10_000_000>;
pub type Figure = Whole<0, 1_000_000_000>;
pub type DayCount = Whole<1, 3_660>;
pub type FileSize = Whole<1, 2_000_000_000>;

impl<const MAX_CHARS: usize> PartialSchema for Text<MAX_CHARS> {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new().schema_type(Type::String).max_length(Some(MAX_CHARS)).into()
    }
}

impl<const MAX_CHARS: usize> ToSchema for Text<MAX_CHARS> {
    fn name() -> std::borrow::Cow<'static, str> {
        format!("TextUpTo{MAX_CHARS}").into()
    }
}

impl<const MIN: u32, const MAX: u32> PartialSchema for Whole<MIN, MAX> {
    fn schema() -> RefOr<Schema> {
        ObjectBuilder::new().schema_type(Type::Integer).minimum(Some(MIN)).maximum(Some(MAX)).into()
    }
}

impl<const MIN: u32, const MAX: u32> ToSchema for Whole<MIN, MAX> {
    fn name() -> std::borrow::Cow<'static, str> {
        format!("From{MIN}To{MAX}").into()
    }
}
