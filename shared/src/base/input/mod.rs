//! Reads requests as people type them, and names every field that is wrong and why.
//!
//! JSON bodies, query strings and HTML forms all become [`Fields`]. A struct declared with
//! [`form!`](crate::base::input::form) takes its typed values out of them.

mod fields;
mod schema;
mod seen;
mod text;

pub use fields::{Case, Fields};
pub use schema::{DayCount, Figure, FileSize, Line, Prose, Quantity};
pub use seen::Seen;
pub(crate) use text::code_or_prose;
pub use text::{Note, Text, Token, plain_text, visible};

use crate::base::{error::Error, error::Result};

pub const REQUIRED: &str = "is required";

/// A value that is present: never null, and never blank.
#[derive(Debug, Clone)]
pub enum Value {
    Text(String),
    /// The digits as they were sent, so that no float comes between.
    Number(String),
    Bool(bool),
    Object(Fields),
    /// A list, without its nulls and blanks.
    List(Vec<Value>),
}

impl Value {
    /// An identifier, a code or a name from a list: without the spaces around it, or any invisible mark.
    pub fn into_text(self) -> Result<String, String> {
        self.into_exact_text().map(|text| text::visible(&text))
    }

    /// What people write. Scripts and emoji need their joiners, so only the ends are trimmed.
    pub fn into_prose(self) -> Result<String, String> {
        self.into_exact_text().map(|text| fields::trim(&text).into())
    }

    pub fn into_exact_text(self) -> Result<String, String> {
        match self {
            Self::Text(text) => Ok(text),
            _ => Err("must be a string".into()),
        }
    }

    /// An object, also as the JSON text that a multipart form holds it in.
    pub fn into_fields(self) -> Option<Fields> {
        match self {
            Self::Object(fields) => Some(fields),
            Self::Text(json) => Fields::from_json(json.as_bytes()).ok(),
            _ => None,
        }
    }

    /// A code made of digits, which some clients send as a number.
    pub fn into_code(self) -> Result<String, String> {
        match self {
            Self::Number(digits) if digits.bytes().all(|byte| byte.is_ascii_digit()) => Ok(digits),
            other => other.into_text(),
        }
    }

    /// A number, whether it came as one or as text.
    pub fn into_numeral(self) -> Result<String, String> {
        match self {
            Self::Text(text) | Self::Number(text) => Ok(text::visible(&text)),
            _ => Err("must be a number, or a string that holds one".into()),
        }
    }
}

/// A type that one field can hold.
pub trait Input: Sized {
    /// The error continues a sentence that starts with the field's name: "must be …".
    fn read(value: Value) -> Result<Self, String>;

    /// What a missing, null or blank field means.
    fn absent() -> Result<Self, String> {
        Err(REQUIRED.into())
    }

    fn null() -> Result<Self, String> {
        Self::absent()
    }
}

/// A setting that only an explicit null takes away, so that a forgotten field cannot.
pub struct Nullable<T>(pub Option<T>);

impl<T: Input> Input for Nullable<T> {
    fn read(value: Value) -> Result<Self, String> {
        T::read(value).map(|value| Self(Some(value)))
    }

    fn absent() -> Result<Self, String> {
        Err(format!("{REQUIRED}: send null to take it away"))
    }

    fn null() -> Result<Self, String> {
        Ok(Self(None))
    }
}

impl<T: Input> Input for Option<T> {
    fn read(value: Value) -> Result<Self, String> {
        T::read(value).map(Some)
    }

    fn absent() -> Result<Self, String> {
        Ok(None)
    }
}

/// For a field that is judged later.
impl Input for Value {
    fn read(value: Value) -> Result<Self, String> {
        Ok(value)
    }
}

impl Input for bool {
    fn read(value: Value) -> Result<Self, String> {
        match value {
            Value::Bool(flag) => Ok(flag),
            Value::Text(text) if text.trim().eq_ignore_ascii_case("true") => Ok(true),
            Value::Text(text) if text.trim().eq_ignore_ascii_case("false") => Ok(false),
            _ => Err("must be true or false".into()),
        }
    }
}

impl<T: Input + Ord> Input for std::collections::BTreeSet<T> {
    fn read(value: Value) -> Result<Self, String> {
        let Value::List(items) = value else { return Err("must be a list".into()) };
        items
            .into_iter()
            .map(|item| T::read(item).map_err(|problem| format!("has an item that {problem}")))
            .collect()
    }
}

/// A whole number from `MIN` to `MAX`.
#[derive(Debug, Clone, Copy, serde::Serialize, serde::Deserialize)]
pub struct Whole<const MIN: u32, const MAX: u32>(pub u32);

impl<const MIN: u32, const MAX: u32> Input for Whole<MIN, MAX> {
    fn read(value: Value) -> Result<Self, String> {
        whole_number(value, MIN..=MAX).map(Self)
    }
}

/// A form or a query string holds a list as JSON text.
impl<T: Input> Input for Vec<T> {
    fn read(value: Value) -> Result<Self, String> {
        let items = match value {
            Value::List(items) => items,
            Value::Text(text) if text.trim_start().starts_with('[') => {
                fields::json_list(&text).map_err(|_| "must be a valid JSON array")?
            }
            one => vec![one],
        };
        let read = |(index, item)| {
            T::read(item).map_err(|problem| format!("has an item, number {}, that {problem}", index + 1))
        };
        items.into_iter().enumerate().map(read).collect()
    }
}

/// A struct of [`Input`]s. Declare one with [`form!`](crate::base::input::form).
pub trait Form: Sized {
    fn from_fields(fields: Fields) -> Result<Self>;
}

impl Form for Fields {
    fn from_fields(fields: Fields) -> Result<Self> {
        Ok(fields)
    }
}

/// Declares a request struct whose fields are named in `Camel` or `Snake` case on the wire.
#[macro_export]
macro_rules! form {
    (
        $case:ident:
        $(#[$attribute:meta])*
        $visibility:vis struct $name:ident {
            $($(#[$field_attribute:meta])* $field_visibility:vis $field:ident: $type:ty,)*
        }
    ) => {
        $(#[$attribute])*
        $visibility struct $name {
            $($(#[$field_attribute])* $field_visibility $field: $type,)*
        }

        impl $crate::base::input::Form for $name {
            fn from_fields(mut fields: $crate::base::input::Fields) -> $crate::base::error::Result<Self> {
                let mut problems = Vec::new();
                $(let $field = fields.take(stringify!($field), $crate::base::input::Case::$case, &mut problems);)*
                match ($($field,)*) {
                    ($(Some($field),)*) => Ok(Self { $($field,)* }),
                    _ => Err($crate::base::error::Error::invalid_fields(problems)),
                }
            }
        }
    };
}

/// Reads a form that is the value of another form's field.
pub fn nested<T: Form>(value: Value) -> Result<T, String> {
    let Value::Object(fields) = value else { return Err("must be an object".into()) };
    T::from_fields(fields).map_err(|Error { fields, .. }| {
        format!("is invalid: {}", fields.into_values().collect::<Vec<_>>().join(", "))
    })
}

/// Reads one of an enum's names, in any letter case.
pub fn choice<T: strum::VariantArray + std::fmt::Display + Copy>(value: Value) -> Result<T, String> {
    let text = value.into_text()?;
    T::VARIANTS.iter().copied().find(|variant| variant.to_string().eq_ignore_ascii_case(&text)).ok_or_else(
        || {
            let names: Vec<_> = T::VARIANTS.iter().map(T::to_string).collect();
            format!("must be one of {}", names.join(", "))
        },
    )
}

/// Reads a whole number within a range.
pub fn whole_number(value: Value, range: std::ops::RangeInclusive<u32>) -> Result<u32, String> {
    let number = value.into_numeral().ok().and_then(|text| crate::base::decimal::parse(&text, 0).ok());
    number
        .and_then(|number| u32::try_from(number).ok())
        .filter(|number| range.contains(number))
        .ok_or_else(|| format!("must be a whole number from {} to {}", range.start(), range.end()))
}

macro_rules! read_with {
    ($type:ty, $read:expr) => {
        impl $crate::base::input::Input for $type {
            fn read(value: $crate::base::input::Value) -> Result<Self, String> {
                let read: fn($crate::base::input::Value) -> Result<Self, String> = $read;
                read(value)
            }
        }
    };
}

/// Makes an [`Input`] of a type whose `FromStr` error says what the text must be.
macro_rules! from_text {
    ($type:ty) => {
        $crate::base::input::read_with!($type, |value| value.into_text()?.parse());
    };
}

/// The same for a wrapper around a whole number.
macro_rules! in_range {
    ($type:ty, $range:expr) => {
        $crate::base::input::read_with!($type, |value| $crate::base::input::whole_number(value, $range)
            .map(Self));
    };
}

/// The same for a [`Form`] that stands inside another.
macro_rules! as_object {
    ($type:ty) => {
        $crate::base::input::read_with!($type, $crate::base::input::nested);
    };
}
pub(crate) use {as_object, form, from_text, in_range, read_with};

/// Makes an [`Input`] of each enum, read by [`choice`].
#[macro_export]
macro_rules! one_of {
    ($($type:ty),+) => {$(
        impl $crate::base::input::Input for $type {
            fn read(value: $crate::base::input::Value) -> Result<Self, String> {
                $crate::base::input::choice(value)
            }
        }
    )+};
}
pub use one_of;
