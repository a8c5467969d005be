use std::{borrow::Cow, collections::BTreeMap, fmt};

use heck::ToLowerCamelCase;
use serde::{
    Deserialize, Deserializer,
    de::{MapAccess, Visitor},
};
use serde_json::value::RawValue;

use super::{Input, Value};
use crate::base::error::{Error, Kind, Result};

const MAX_DEPTH: usize = 32;

/// How an API spells its field names. The other spelling is understood too.
#[derive(Debug, Clone, Copy)]
pub enum Case {
    Camel,
    Snake,
}

/// The named values of one request, before they are typed.
#[derive(Debug, Clone, Default)]
pub struct Fields {
    values: BTreeMap<String, Option<Value>>,
    /// Those among them that JSON gave as null.
    nulls: Vec<String>,
}

impl Fields {
    /// An empty body counts as an empty object, so that the answer names the missing fields.
    pub fn from_json(body: &[u8]) -> Result<Self> {
        let text = std::str::from_utf8(body).map_err(|_| malformed("is not UTF-8"))?;
        let text = trim(text);
        if text.is_empty() {
            return Ok(Self::default());
        }
        if nesting_depth(text) > MAX_DEPTH {
            return Err(malformed(&format!("is nested deeper than {MAX_DEPTH} levels")));
        }
        Self::from_object(text)
    }

    /// Reads a query string or an HTML form.
    pub fn from_urlencoded(text: &[u8]) -> Result<Self> {
        Self::from_pairs(form_urlencoded::parse(text))
    }

    pub fn from_pairs<'a>(pairs: impl IntoIterator<Item = (Cow<'a, str>, Cow<'a, str>)>) -> Result<Self> {
        let mut fields = Self::default();
        for (name, value) in pairs {
            fields.insert(name.into_owned(), text_value(&value))?;
        }
        Ok(fields)
    }

    /// Takes one field out as a `T`, or adds to `problems` why it is not one.
    pub fn take<T: Input>(
        &mut self,
        name: &str,
        case: Case,
        problems: &mut Vec<(String, String)>,
    ) -> Option<T> {
        let name = name.trim_start_matches("r#");
        let spellings = (name.to_lower_camel_case(), name.to_owned());
        let (name, other) = if matches!(case, Case::Camel) { spellings } else { (spellings.1, spellings.0) };
        let value = match (self.values.remove(&name).flatten(), self.values.remove(&other).flatten()) {
            (Some(_), Some(_)) => {
                problems.push((name, format!("is given again as {other}")));
                return None;
            }
            (value, alternative) => value.or(alternative),
        };
        let without =
            if self.nulls.contains(&name) || self.nulls.contains(&other) { T::null } else { T::absent };
        value.map_or_else(without, T::read).map_err(|problem| problems.push((name, problem))).ok()
    }

    /// The fields that have a value.
    pub fn into_pairs(self) -> impl Iterator<Item = (String, Value)> {
        self.values.into_iter().filter_map(|(name, value)| Some((name, value?)))
    }

    /// For a switch that it would do harm to overlook. Its name counts in any spelling, and a blank is refused.
    pub fn switch(&self, name: &str) -> Result<bool> {
        let given =
            self.values.iter().filter(|(given, _)| given.replace(['_', '-'], "").eq_ignore_ascii_case(name));
        let values = given.map(|(_, value)| value.clone().and_then(|value| bool::read(value).ok()));
        let values: Option<Vec<_>> = values.collect();
        values
            .map(|values| values.contains(&true))
            .ok_or_else(|| Error::invalid_field(name, "must be true or false"))
    }

    fn from_object(json: &str) -> Result<Self> {
        let Members(members) = serde_json::from_str(json).map_err(not_json)?;
        let mut fields = Self::default();
        for (name, raw) in members {
            fields.nulls.extend((raw.get() == "null").then(|| name.clone()));
            fields.insert(name, json_value(raw.get())?)?;
        }
        Ok(fields)
    }

    /// Two amounts in one request are ambiguous: a proxy may have checked one while we pay the other.
    fn insert(&mut self, name: String, value: Option<Value>) -> Result<()> {
        if self.values.contains_key(&name) {
            return Err(Error::invalid_field(&name, "is given more than once"));
        }
        self.values.insert(name, value);
        Ok(())
    }
}

fn json_value(raw: &str) -> Result<Option<Value>> {
    Ok(match raw.as_bytes().first() {
        Some(b'n') | None => None,
        Some(b't' | b'f') => Some(Value::Bool(raw == "true")),
        Some(b'"') => text_value(&serde_json::from_str::<String>(raw).map_err(not_json)?),
        Some(b'{') => Some(Value::Object(Fields::from_object(raw)?)),
        Some(b'[') => {
            let items: Vec<&RawValue> = serde_json::from_str(raw).map_err(not_json)?;
            Some(Value::List(
                items.iter().filter_map(|item| json_value(item.get()).transpose()).collect::<Result<_>>()?,
            ))
        }
        Some(_) => Some(Value::Number(raw.to_owned())),
    })
}

pub(super) fn json_list(text: &str) -> Result<Vec<Value>> {
    match Fields::from_json(format!(r#"{{"list":{text}}}"#).as_bytes())?.values.remove("list") {
        Some(Some(Value::List(items))) => Ok(items),
        _ => Err(malformed("is no list")),
    }
}

fn malformed(problem: &str) -> Error {
    Error::new(Kind::Invalid, "MALFORMED_BODY", format!("The request body {problem}"))
}

fn not_json(error: serde_json::Error) -> Error {
    malformed(&format!("is not a valid JSON object: {error}"))
}

/// Also drops the byte-order marks and zero-width spaces that come along with pasted text.
pub(super) fn trim(text: &str) -> &str {
    text.trim_matches(|c: char| c.is_whitespace() || matches!(c, '\u{feff}' | '\u{200b}'))
}

fn text_value(text: &str) -> Option<Value> {
    (!super::visible(text).is_empty()).then(|| Value::Text(text.to_owned()))
}

fn nesting_depth(json: &str) -> usize {
    let (mut depth, mut deepest, mut in_string) = (0_usize, 0, false);
    let mut bytes = json.bytes();
    while let Some(byte) = bytes.next() {
        match (byte, in_string) {
            (b'\\', true) => _ = bytes.next(),
            (b'"', _) => in_string = !in_string,
            (b'{' | b'[', false) => depth += 1,
            (b'}' | b']', false) => depth = depth.saturating_sub(1),
            _ => {}
        }
        deepest = deepest.max(depth);
    }
    deepest
}

/// An object's members in order, repeats included, with their values still unparsed.
struct Members<'a>(Vec<(String, &'a RawValue)>);

impl<'de> Deserialize<'de> for Members<'de> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_map(Members(Vec::new()))
    }
}

impl<'de> Visitor<'de> for Members<'de> {
    type Value = Self;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an object")
    }

    fn visit_map<A: MapAccess<'de>>(mut self, mut map: A) -> Result<Self, A::Error> {
        while let Some(member) = map.next_entry()? {
            self.0.push(member);
        }
        Ok(self)
    }
}
