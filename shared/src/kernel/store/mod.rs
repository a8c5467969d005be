//! The DynamoDB table. Nothing outside this module knows a key string or an attribute value.
//!
//! Every read of an item is strongly consistent. The index only says where to look.

mod counter;
mod due;
mod generation;
mod key;
mod list;
mod page;
mod range;
mod record;
mod rewrite;
mod scan;
mod system_key;
mod transaction;

pub use counter::{Count, Counts};
pub use due::{Bookmark, DueIndex};
pub use generation::{Generation, Shard};
pub use key::Key;
pub(crate) use list::{MAX_ROWS_READ, too_many_rows};
pub use list::{Row, TagFilter};
pub use page::{Offset, Page, PageNumber, PageRequest, PageSize, Place, SortOrder};
pub use range::{List, Range};
pub use record::{Record, Stored};
pub use scan::{Reader, Slice};
pub use transaction::{CommitError, Transaction};

use std::{
    collections::{BTreeSet, HashMap},
    time::Duration,
};

use aws_sdk_dynamodb::{Client, operation::delete_item::DeleteItemError, types::KeysAndAttributes};
use futures::{FutureExt, Stream, StreamExt, TryStreamExt, stream};
use record::{Item, decode, text};

use crate::base::error::{Error, Result, with_sources};

const MAX_QUERY_ITEMS: usize = 1000;
const MAX_BATCH_KEYS: usize = 100;
const CONCURRENT_BATCHES: usize = 8;
/// About four seconds of pauses. Many short ones serve a crowd at one item better than a few long ones.
const MAX_ATTEMPTS: u32 = 32;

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
    async fn items(&self, keys: &[Key]) -> Result<HashMap<Key, Item>> {
        let batches: Vec<_> = keys.chunks(MAX_BATCH_KEYS).map(|chunk| self.batch(chunk).boxed()).collect();
        let batches: Vec<_> =
            stream::iter(batches).buffer_unordered(CONCURRENT_BATCHES).try_collect().boxed().await?;
        batches.into_iter().flatten().map(|item| Ok((Key::of_item(&item)?, item))).collect()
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
    ) -> impl Stream<Item = Result<Item>> + use<> {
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
    }

    /// Reads a whole range. Only for ranges that one user fills.
    pub async fn all<T: Record>(&self, range: &Range) -> Result<Vec<T>> {
        self.in_order(range, None, MAX_QUERY_ITEMS).try_collect().await
    }

    /// Deletes outside any transaction, at half the cost.
    pub async fn discard(&self, key: &Key) -> Result<()> {
        let request = self.client.delete_item().table_name(&self.table).set_key(Some(key.to_item()));
        let mut backoff = Backoff::default();
        loop {
            match request.clone().send().boxed().await {
                Err(error)
                    if error
                        .as_service_error()
                        .is_some_and(DeleteItemError::is_transaction_conflict_exception) =>
                {
                    backoff.wait("a transaction holds the item").await?;
                }
                outcome => return outcome.map(drop).map_err(failed),
            }
        }
    }

    async fn item(&self, key: &Key) -> Result<Option<Item>> {
        let request = self.client.get_item().table_name(&self.table).set_key(Some(key.to_item()));
        Ok(request.consistent_read(true).send().boxed().await.map_err(failed)?.item)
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

/// Random, growing pauses between a bounded number of attempts.
#[derive(Default)]
pub struct Backoff {
    attempts: u32,
}

impl Backoff {
    /// Pauses before another attempt, or gives up because of `why`.
    pub async fn wait(&mut self, why: &str) -> Result<()> {
        self.attempts += 1;
        if self.attempts >= MAX_ATTEMPTS {
            return Err(Error::unavailable("The database", format!("{why}, after {MAX_ATTEMPTS} attempts")));
        }
        let ceiling_ms = (8_u64 << self.attempts).min(320);
        tokio::time::sleep(Duration::from_millis(rand::random_range(0..=ceiling_ms))).await;
        Ok(())
    }
}

fn failed(error: impl std::error::Error) -> Error {
    Error::unavailable("The database", with_sources(&error))
}
