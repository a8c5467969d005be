//! The DynamoDB table. Nothing outside this module knows a key string or an attribute value.
//!
//! Every read of an item is strongly consistent. The index only says where to look.
//!
//! The calls that most crates await are not generic and return a boxed future. The compiler then builds
//! them once, here, and not again in each crate.

mod backoff;
mod compression;
mod counter;
mod due;
mod due_index;
mod generation;
mod key;
mod list;
mod page;
mod plain;
mod range;
mod record;
mod rewrite;
mod scan;
mod sift;
mod system_key;
mod transaction;

pub use backoff::Backoff;
pub use compression::inflate;
pub use counter::{Count, Counts};
pub use due::Bookmark;
pub use due_index::DueIndex;
pub use generation::{Generation, Shard};
pub use key::Key;
pub(crate) use list::{MAX_ROWS_READ, too_many_rows};
pub use list::{Row, TagFilter};
pub use page::{Offset, Page, PageNumber, PageRequest, PageSize, Place, SortOrder};
pub use range::{List, Range};
pub use record::{Record, Stored};
pub use scan::{Reader, Slice};
pub use sift::{Sift, Sifted};
pub use transaction::{CommitError, Transaction};

use std::collections::{BTreeSet, HashMap};

use aws_sdk_dynamodb::{Client, types::KeysAndAttributes};
use futures::{FutureExt, Stream, StreamExt, TryStreamExt, future::BoxFuture, stream, stream::BoxStream};
use record::{decode, text};

use crate::base::error::{Error, Result, with_sources};

type Item = HashMap<String, aws_sdk_dynamodb::types::AttributeValue>;

const MAX_QUERY_ITEMS: usize = 1000;
const MAX_BATCH_KEYS: usize = 100;
const CONCURRENT_BATCHES: usize = 8;

pub struct Store {
    client: Client,
    table: String,
}

impl Store {
    pub fn new(client: Client, table: String) -> Self {
        Self { client, table }
    }

    pub async fn get<T: Record>(&self, key: &Key) -> Result<Option<Stored<T>>> {
        self.item(key).await?.map(decode).transpose()
    }

    /// The record, or one that saving will create.
    pub async fn get_or<T: Record>(&self, key: &Key, new: impl FnOnce() -> T) -> Result<Stored<T>> {
        Ok(self.get(key).await?.unwrap_or_else(|| Stored::new(new())))
    }

    /// Reads a record that another record points to.
    pub async fn require<T: Record>(&self, key: &Key) -> Result<Stored<T>> {
        self.get(key).await?.ok_or_else(|| Error::internal(format!("{key} is missing")))
    }

    /// The records that exist, once each, in the order of their keys in `keys`.
    pub async fn get_many<T: Record>(&self, mut keys: Vec<Key>) -> Result<Vec<Stored<T>>> {
        let mut seen = BTreeSet::new();
        keys.retain(|key| seen.insert(key.clone()));
        let mut found = self.items(&keys).await?;
        keys.iter().filter_map(|key| found.remove(key)).map(decode).collect()
    }

    /// `keys` must all differ.
    fn items<'a>(&'a self, keys: &'a [Key]) -> BoxFuture<'a, Result<HashMap<Key, Item>>> {
        let batches: Vec<_> = keys.chunks(MAX_BATCH_KEYS).map(|chunk| self.batch(chunk).boxed()).collect();
        let by_key = |batches: Result<Vec<Vec<Item>>>| {
            batches?.into_iter().flatten().map(|item| Ok((Key::of_item(&item)?, item))).collect()
        };
        stream::iter(batches).buffer_unordered(CONCURRENT_BATCHES).try_collect().map(by_key).boxed()
    }

    /// The records of a range that come after `after`, read `batch` at a time as they are needed.
    pub fn in_order<T: Record>(
        &self,
        range: &Range,
        after: Option<Key>,
        batch: usize,
    ) -> impl Stream<Item = Result<T>> + use<T> {
        self.items_in_order(range, after, batch).map(|item| Ok(decode::<T>(item?)?.into_inner()))
    }

    fn items_in_order(
        &self,
        range: &Range,
        after: Option<Key>,
        batch: usize,
    ) -> BoxStream<'static, Result<Item>> {
        let pages = self
            .client
            .query()
            .table_name(&self.table)
            .consistent_read(true)
            .key_condition_expression("pk = :pk AND begins_with(sk, :prefix)")
            .expression_attribute_values(":pk", text(&range.pk))
            .expression_attribute_values(":prefix", text(&range.prefix))
            .scan_index_forward(range.ascending)
            .set_exclusive_start_key(after.as_ref().map(Key::to_item))
            .limit(batch.clamp(1, MAX_QUERY_ITEMS) as i32)
            .into_paginator()
            .items()
            .send();
        stream::try_unfold(pages, |mut pages| async {
            Ok(pages.try_next().await.map_err(failed)?.map(|item| (item, pages)))
        })
        .boxed()
    }

    /// Reads a whole range. Only for ranges that one user fills.
    pub async fn all<T: Record>(&self, range: &Range) -> Result<Vec<T>> {
        self.in_order(range, None, MAX_QUERY_ITEMS).try_collect().await
    }

    fn item(&self, key: &Key) -> BoxFuture<'static, Result<Option<Item>>> {
        let request = self.client.get_item().table_name(&self.table).set_key(Some(key.to_item()));
        request.consistent_read(true).send().map(|answer| Ok(answer.map_err(failed)?.item)).boxed()
    }

    async fn batch(&self, keys: &[Key]) -> Result<Vec<Item>> {
        let mut wanted: Vec<_> = keys.iter().map(Key::to_item).collect();
        let mut items = Vec::new();
        let mut backoff = Backoff::default();
        loop {
            let request = KeysAndAttributes::builder().set_keys(Some(wanted)).consistent_read(true).build();
            let request =
                self.client.batch_get_item().request_items(&self.table, request.map_err(Error::internal)?);
            let output = request.send().boxed().await.map_err(failed)?;
            items.extend(output.responses.into_iter().flat_map(HashMap::into_values).flatten());
            wanted = output
                .unprocessed_keys
                .into_iter()
                .flat_map(HashMap::into_values)
                .flat_map(|left| left.keys)
                .collect();
            if wanted.is_empty() {
                return Ok(items);
            }
            backoff.wait("keys stay unprocessed").await?;
        }
    }
}

/// Stored keys depend on it, so it can never change.
fn shard_of(text: &str, shards: u32) -> u32 {
    text.bytes().map(u32::from).sum::<u32>() % shards
}

fn failed(error: impl std::error::Error) -> Error {
    Error::unavailable("The database", with_sources(&error))
}
