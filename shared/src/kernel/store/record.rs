//! Records, and how they become items.

use aws_sdk_dynamodb::types::AttributeValue;
use serde::{Serialize, de::DeserializeOwned};

use super::Item;
use super::{DueIndex, Key, compression::compress, compression::expand};
use crate::base::{error::Error, error::Result, id::Subject, time::Timestamp};

pub(super) const TYPE: &str = "_type";
pub(super) const FORMAT: &str = "_format";
pub(super) const REVISION: &str = "_revision";
pub(super) const TTL: &str = "_ttl";
pub(super) const DUE_PK: &str = "duePk";
pub(super) const DUE_AT: &str = "dueAt";

/// A struct that is stored as one item.
pub trait Record: Serialize + DeserializeOwned {
    const TYPE: &'static str;
    /// Raise this when older code could misread the item. Older code then refuses to open it.
    const FORMAT: u64 = 1;
    /// Attributes that are deflated when that makes the item cheaper to write.
    const COMPRESSIBLE: &'static [&'static str] = &[];

    fn key(&self) -> Key;

    /// Set for a record whose every write the projections must hear of.
    fn subject(&self) -> Option<Subject> {
        None
    }

    /// When a scheduled job should next look at this record.
    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        None
    }

    /// When the table may delete this record. It does so days late, so expiry is checked in code.
    fn discard_at(&self) -> Option<Timestamp> {
        None
    }
}

/// A record with the revision it was read at. Saving it fails if someone else has written since.
#[derive(Debug, Clone, derive_more::Deref, derive_more::DerefMut)]
pub struct Stored<T> {
    #[deref]
    #[deref_mut]
    record: T,
    /// Zero for a record that must not exist yet.
    pub(super) revision: u64,
}

impl<T> Stored<T> {
    /// A record that is not in the table yet.
    pub fn new(record: T) -> Self {
        Self { record, revision: 0 }
    }

    /// It rises with every write.
    pub fn revision(&self) -> u64 {
        self.revision
    }

    /// Whether nobody has written between the two reads.
    pub fn is_as(&self, earlier: &Self) -> bool {
        self.revision == earlier.revision
    }

    pub fn into_inner(self) -> T {
        self.record
    }
}

pub(super) fn text(value: impl ToString) -> AttributeValue {
    AttributeValue::S(value.to_string())
}

pub(super) fn number(value: impl Into<i128>) -> AttributeValue {
    AttributeValue::N(value.into().to_string())
}

pub(super) fn number_in<N: std::str::FromStr>(item: &Item, name: &str) -> Option<N> {
    item.get(name)?.as_n().ok()?.parse().ok()
}

fn text_in<'a>(item: &'a Item, name: &str) -> Option<&'a str> {
    item.get(name)?.as_s().ok().map(String::as_str)
}

impl Key {
    pub(super) fn to_item(&self) -> Item {
        [("pk".into(), text(&self.pk)), ("sk".into(), text(&self.sk))].into()
    }

    pub(super) fn of_item(item: &Item) -> Result<Self> {
        let (pk, sk) = text_in(item, "pk")
            .zip(text_in(item, "sk"))
            .ok_or_else(|| Error::internal("an item has no key"))?;
        Ok(Self { pk: pk.into(), sk: sk.into() })
    }
}

pub(super) fn encode<T: Record>(record: &T, key: &Key, revision: u64) -> Result<Item> {
    let mut item: Item = serde_dynamo::to_item(record).map_err(Error::internal)?;
    item.retain(|_, value| !value.is_null());
    item.extend(key.to_item());
    item.insert(TYPE.into(), text(T::TYPE));
    item.insert(FORMAT.into(), number(T::FORMAT));
    item.insert(REVISION.into(), number(revision));
    if let Some(at) = record.discard_at() {
        item.insert(TTL.into(), number(at.unix_secs()));
    }
    if let Some((index, at)) = record.due() {
        item.insert(DUE_PK.into(), text(index.partition_of(key, at)));
        item.insert(DUE_AT.into(), text(at));
    }
    compress(item, T::COMPRESSIBLE)
}

pub(super) fn decode<T: Record>(item: Item) -> Result<Stored<T>> {
    let key = Key::of_item(&item)?;
    let unreadable = |why: &dyn std::fmt::Display| Error::internal(format!("{key} is no {}: {why}", T::TYPE));
    if text_in(&item, TYPE) != Some(T::TYPE) {
        return Err(unreadable(&"it has another type"));
    }
    if number_in::<u64>(&item, FORMAT).is_none_or(|format| format > T::FORMAT) {
        return Err(unreadable(&"a newer release wrote it"));
    }
    let revision = number_in(&item, REVISION).ok_or_else(|| unreadable(&"it has no revision"))?;
    let record = serde_dynamo::from_item(expand(item).map_err(|error| unreadable(&error))?)
        .map_err(|error| unreadable(&error))?;
    Ok(Stored { record, revision })
}
