//! Reading the whole table, in slices. Only background tasks may do this.

use aws_sdk_dynamodb::types::AttributeValue;
use futures::FutureExt;

use super::Item;
use super::{
    Counts, Generation, Key, Record, Store, Stored,
    compression::expand,
    failed,
    record::{DUE_PK, TYPE, decode, encode},
};
use crate::base::{error::Error, error::Result, id::Subject};

const SLICE_ITEMS: i32 = 1000;

pub struct Slice {
    pub(super) items: Vec<(Key, Item)>,
    /// Where the next slice starts. `None` at the end of the table.
    pub next: Option<Key>,
}

/// Opens the items of one type.
#[derive(Clone, Copy)]
pub struct Reader {
    item_type: &'static str,
    open: fn(&Key, &Item) -> Result<()>,
}

impl Reader {
    pub const fn of<T: Record>() -> Self {
        Self { item_type: T::TYPE, open: open_whole::<T> }
    }

    pub const fn counter(item_type: &'static str) -> Self {
        Self { item_type, open: |_, item| Counts::from_item(Some(item.clone())).map(drop) }
    }

    pub fn item_type(self) -> &'static str {
        self.item_type
    }
}

/// Saving the record again must lose nothing that it has, as it would if a field had been renamed.
fn open_whole<T: Record>(key: &Key, item: &Item) -> Result<()> {
    let record = decode::<T>(item.clone())?;
    let (item, again) = (expand(item.clone())?, expand(encode(&*record, &record.key(), record.revision)?)?);
    let lost = item.iter().find(|(name, value)| !name.starts_with('_') && !is_kept(value, again.get(*name)));
    lost.map_or(Ok(()), |(name, _)| Err(Error::internal(format!("{key} would lose its {name}"))))
}

fn is_kept(stored: &AttributeValue, again: Option<&AttributeValue>) -> bool {
    match (stored, again) {
        (AttributeValue::M(stored), Some(AttributeValue::M(again))) => {
            stored.iter().all(|(name, value)| is_kept(value, again.get(name)))
        }
        (AttributeValue::L(stored), Some(AttributeValue::L(again))) => {
            (0..).zip(stored).all(|(index, value)| is_kept(value, again.get(index)))
        }
        (stored, again) => stored.is_null() || again == Some(stored),
    }
}

fn type_of(item: &Item) -> &str {
    item.get(TYPE).and_then(|name| name.as_s().ok()).map_or("", String::as_str)
}

impl Slice {
    pub fn keys(&self) -> impl DoubleEndedIterator<Item = &Key> + ExactSizeIterator {
        self.items.iter().map(|(key, _)| key)
    }

    /// The records that projections are made from.
    pub fn subjects(&self) -> Vec<Subject> {
        self.keys().filter_map(Key::subject).collect()
    }

    pub fn projections_before(&self, generation: Generation) -> Vec<&Key> {
        self.keys()
            .filter(|key| Generation::number_in(key).is_some_and(|found| found < generation.number))
            .collect()
    }

    /// If it is in this slice, and opens.
    pub fn get<T: Record>(&self, key: &Key) -> Option<Stored<T>> {
        decode(self.items.iter().find(|(found, _)| found == key)?.1.clone()).ok()
    }

    /// The records of one type. One that cannot be decoded is left out.
    pub fn records<T: Record>(&self) -> Vec<T> {
        self.of_type(T::TYPE)
            .filter_map(|(_, item)| Some(decode::<T>(item.clone()).ok()?.into_inner()))
            .collect()
    }

    /// Those that were written before their type had a place in the index.
    pub fn unindexed<T: Record>(&self) -> Vec<T> {
        let items = self.of_type(T::TYPE).filter(|(_, item)| !item.contains_key(DUE_PK));
        items.filter_map(|(_, item)| Some(decode::<T>(item.clone()).ok()?.into_inner())).collect()
    }

    pub fn counters(&self, item_type: &'static str) -> Vec<(&Key, Counts)> {
        self.of_type(item_type)
            .filter_map(|(key, item)| Some((key, Counts::from_item(Some(item.clone())).ok()?)))
            .collect()
    }

    /// The items that none of `readers` opens, and why.
    pub fn unreadable(&self, readers: &[Reader]) -> Vec<(&Key, Error)> {
        let open = |key, item| {
            let reader = readers.iter().find(|reader| reader.item_type == type_of(item));
            reader.map_or_else(
                || Err(Error::internal("its type is unknown")),
                |reader| (reader.open)(key, item),
            )
        };
        self.items.iter().filter_map(|(key, item)| Some((key, open(key, item).err()?))).collect()
    }

    fn of_type(&self, item_type: &'static str) -> impl Iterator<Item = &(Key, Item)> {
        self.items.iter().filter(move |(_, item)| type_of(item) == item_type)
    }
}

impl Store {
    pub async fn slice(&self, after: Option<&Key>) -> Result<Slice> {
        let request = self.client.scan().table_name(&self.table).consistent_read(true);
        let request = request.limit(SLICE_ITEMS).set_exclusive_start_key(after.map(Key::to_item));
        let output = request.send().boxed().await.map_err(failed)?;
        let next = output.last_evaluated_key().map(Key::of_item).transpose()?;
        let items = output.items.into_iter().flatten().map(|item| Ok((Key::of_item(&item)?, item)));
        Ok(Slice { items: items.collect::<Result<_>>()?, next })
    }
}
