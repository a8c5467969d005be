//! Large attributes, deflated. A write is charged by the KB, and call data and lists of keys shrink to a fraction.
//!
//! No other attribute is binary, so one that is holds deflated JSON.

use aws_sdk_dynamodb::{primitives::Blob, types::AttributeValue};
use miniz_oxide::{deflate::compress_to_vec, inflate::decompress_to_vec};
use serde_json::Value;

use super::Item;
use crate::base::error::{Error, Result};

const WRITE_UNIT_BYTES: usize = 1024;
const LEVEL: u8 = 6;

/// Deflates the named attributes if the item costs less for it. Otherwise they stay readable in the console.
pub(super) fn compress(item: Item, names: &[&str]) -> Result<Item> {
    if names.is_empty() || write_units(&item) == 1 {
        return Ok(item);
    }
    let mut smaller = item.clone();
    for (_, value) in smaller.iter_mut().filter(|(name, _)| names.contains(&name.as_str())) {
        *value = deflate(value.clone())?;
    }
    Ok(if write_units(&smaller) < write_units(&item) { smaller } else { item })
}

pub(super) fn expand(mut item: Item) -> Result<Item> {
    for value in item.values_mut() {
        if let AttributeValue::B(bytes) = value {
            *value = inflate(bytes)?;
        }
    }
    Ok(item)
}

pub(super) fn deflate(value: AttributeValue) -> Result<AttributeValue> {
    let json: Value = serde_dynamo::from_attribute_value(value).map_err(Error::internal)?;
    Ok(AttributeValue::B(Blob::new(compress_to_vec(json.to_string().as_bytes(), LEVEL))))
}

pub fn inflate(bytes: &Blob) -> Result<AttributeValue> {
    let json = decompress_to_vec(bytes.as_ref()).map_err(Error::internal)?;
    let json: Value = serde_json::from_slice(&json).map_err(Error::internal)?;
    serde_dynamo::to_attribute_value(json).map_err(Error::internal)
}

fn write_units(item: &Item) -> usize {
    item.iter().map(|(name, value)| name.len() + size(value)).sum::<usize>().div_ceil(WRITE_UNIT_BYTES)
}

/// In bytes, by DynamoDB's rules.
fn size(value: &AttributeValue) -> usize {
    match value {
        AttributeValue::S(text) => text.len(),
        AttributeValue::B(bytes) => bytes.as_ref().len(),
        AttributeValue::N(digits) => digits.len().div_ceil(2) + 1,
        AttributeValue::L(items) => 3 + items.iter().map(|item| 1 + size(item)).sum::<usize>(),
        AttributeValue::M(fields) => {
            3 + fields.iter().map(|(name, field)| name.len() + 1 + size(field)).sum::<usize>()
        }
        _ => 1,
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::{Item, compress, expand, write_units};

    #[test]
    fn an_item_is_deflated_only_where_that_saves_a_unit_and_comes_back_the_same() {
        let item = |zeros: usize| -> Item {
            let call = json!({ "data": "0".repeat(zeros), "wei": u64::MAX, "to": null, "legs": [true, -1] });
            serde_dynamo::to_item(json!({ "call": call, "note": "é".repeat(100) })).unwrap()
        };
        assert_eq!(compress(item(100), &["call"]).unwrap(), item(100));
        assert_eq!(compress(item(5500), &["note"]).unwrap(), item(5500));
        let deflated = compress(item(5500), &["call"]).unwrap();
        assert_eq!((write_units(&item(5500)), write_units(&deflated)), (6, 1));
        assert_eq!(expand(deflated).unwrap(), item(5500));
    }
}
