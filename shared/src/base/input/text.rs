use icu_properties::{CodePointSetData, props::DefaultIgnorableCodePoint};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Input, Value};
use crate::base::error::Result;

/// Text in any script, without the control characters that could forge a header or reorder what is
/// drawn around it.
pub fn plain_text(text: &str, max_chars: usize) -> Result<String, String> {
    if text.chars().count() > max_chars {
        return Err(format!("must be at most {max_chars} characters"));
    }
    let steers_layout = |c: char| matches!(c, '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if text.chars().any(|c| c.is_control() || steers_layout(c)) {
        return Err("must not contain control characters".into());
    }
    Ok(text.to_owned())
}

/// Without the spaces around it, and without the marks that come along unseen when a number is copied
/// from a phone's contacts, a chat or a PDF: Unicode's default-ignorable code points.
pub fn visible(text: &str) -> String {
    let ignorable = CodePointSetData::new::<DefaultIgnorableCodePoint>();
    text.replace(|c: char| !c.is_ascii() && ignorable.contains(c), "").trim().into()
}

/// For a field that may hold a code or prose. Among ASCII alone, an invisible mark means nothing.
pub(crate) fn code_or_prose(value: Value) -> Result<String, String> {
    let code = value.clone().into_code()?;
    if code.is_ascii() { Ok(code) } else { value.into_prose() }
}

/// A few lines from one person to another: at most 500 characters.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema, derive_more::Display)]
#[schema(example = "For the train tickets")]
pub struct Note(String);

impl Note {
    const MAX_CHARS: usize = 500;
}

impl Input for Note {
    fn read(value: Value) -> Result<Self, String> {
        lines(value, Self::MAX_CHARS).map(Self)
    }
}

fn lines(value: Value, max_chars: usize) -> Result<String, String> {
    let text = value.into_prose()?.replace("\r\n", "\n").replace('\r', "\n");
    plain_text(&text.replace(['\n', '\t'], " "), max_chars).map(|_| text)
}

/// Text of at most `MAX_CHARS`. Digits that come as a number are text too.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Text<const MAX_CHARS: usize>(pub String);

impl<const MAX_CHARS: usize> Input for Text<MAX_CHARS> {
    fn read(value: Value) -> Result<Self, String> {
        lines(Value::Text(code_or_prose(value)?), MAX_CHARS).map(Self)
    }
}

/// A token, exactly as it was issued.
// It has no `Debug` or `Display`, so that it cannot reach a log.
#[derive(Clone, ToSchema)]
pub struct Token(String);

impl Token {
    const MAX_CHARS: usize = 8192;

    pub fn expose(&self) -> &str {
        &self.0
    }
}

impl Input for Token {
    fn read(value: Value) -> Result<Self, String> {
        plain_text(&value.into_text()?, Self::MAX_CHARS).map(Self)
    }
}

/// For what Maya writes itself.
impl From<&'static str> for Note {
    fn from(text: &'static str) -> Self {
        Self(text.into())
    }
}
