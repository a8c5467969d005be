//! Writes outside a transaction, at half the cost.
//!
//! They have no client token, so the SDK may apply one twice. Each is therefore for an item that is
//! the same whoever writes it, or has a condition that a repeat fails.

use std::collections::HashMap;

use aws_sdk_dynamodb::error::ProvideErrorMetadata;
use aws_sdk_dynamodb::types::{DeleteRequest, PutRequest, WriteRequest};
use futures::{FutureExt, StreamExt, TryStreamExt, future::BoxFuture, stream};

use super::Item;
use super::record::{REVISION, encode, number};
use super::{Backoff, CONCURRENT_BATCHES, Key, Record, Store, Stored, failed};
use crate::base::error::{Error, Result};

const MAX_BATCH_WRITES: usize = 25;
const HELD: &str = "TransactionConflictException";

/// Whether a conditional write went through. It does not if another writer got there first, or still has the item.
pub(super) fn has_won<T>(answer: Result<T, impl ProvideErrorMetadata + std::error::Error>) -> Result<bool> {
    match answer {
        Ok(_) => Ok(true),
        Err(error) if matches!(error.code(), Some("ConditionalCheckFailedException" | HELD)) => Ok(false),
        Err(error) => Err(failed(error)),
    }
}

impl Store {
    /// Writes a record that nobody saves, whatever is there.
    pub async fn put<T: Record>(&self, record: &T) -> Result<()> {
        let (item, mut backoff) = (encode(record, &record.key(), 1)?, Backoff::default());
        while !self.put_item(item.clone(), None).await? {
            backoff.wait("a transaction holds the item").await?;
        }
        Ok(())
    }

    /// [`Self::put`] for many, in any order. Their keys must all differ.
    pub async fn put_all<T: Record>(&self, records: &[T]) -> Result<()> {
        let put = |record: &T| {
            let put = PutRequest::builder().set_item(Some(encode(record, &record.key(), 1)?)).build();
            Ok(WriteRequest::builder().put_request(put.map_err(Error::internal)?).build())
        };
        let writes = records.iter().map(put).collect::<Result<_>>()?;
        self.write_batches(writes).await
    }

    /// Writes a record back unless it has changed since it was read. False can also mean that this
    /// write went through and its answer was lost. The projections hear nothing of it.
    pub async fn try_save<T: Record>(&self, stored: &Stored<T>) -> Result<bool> {
        self.put_item(encode(&**stored, &stored.key(), stored.revision + 1)?, Some(stored.revision)).await
    }

    pub fn discard(&self, key: &Key) -> BoxFuture<'_, Result<()>> {
        let request = self.client.delete_item().table_name(&self.table).set_key(Some(key.to_item()));
        let discard = async move {
            let mut backoff = Backoff::default();
            while !has_won(request.clone().send().await)? {
                backoff.wait("a transaction holds the item").await?;
            }
            Ok(())
        };
        discard.boxed()
    }

    /// `keys` must all differ.
    pub async fn discard_all(&self, keys: &[Key]) -> Result<()> {
        let delete = |key: &Key| {
            let delete = DeleteRequest::builder().set_key(Some(key.to_item())).build();
            Ok(WriteRequest::builder().delete_request(delete.map_err(Error::internal)?).build())
        };
        let writes = keys.iter().map(delete).collect::<Result<_>>()?;
        self.write_batches(writes).await
    }

    /// At revision zero, the item must not exist.
    fn put_item(&self, item: Item, at_revision: Option<u64>) -> BoxFuture<'_, Result<bool>> {
        let request = self.client.put_item().table_name(&self.table).set_item(Some(item));
        let request = match at_revision {
            None => request,
            Some(0) => request.condition_expression("attribute_not_exists(pk)"),
            Some(revision) => request
                .condition_expression("#revision = :revision")
                .expression_attribute_names("#revision", REVISION)
                .expression_attribute_values(":revision", number(revision)),
        };
        request.send().map(has_won).boxed()
    }

    fn write_batches(&self, writes: Vec<WriteRequest>) -> BoxFuture<'_, Result<()>> {
        let batches: Vec<_> =
            writes.chunks(MAX_BATCH_WRITES).map(|batch| self.write_batch(batch.to_vec())).collect();
        stream::iter(batches).buffer_unordered(CONCURRENT_BATCHES).try_collect().boxed()
    }

    async fn write_batch(&self, mut writes: Vec<WriteRequest>) -> Result<()> {
        let mut backoff = Backoff::default();
        loop {
            match self.client.batch_write_item().request_items(&self.table, writes.clone()).send().await {
                Ok(output) => {
                    writes = output
                        .unprocessed_items
                        .into_iter()
                        .flat_map(HashMap::into_values)
                        .flatten()
                        .collect()
                }
                Err(error) if error.code() == Some(HELD) => {}
                Err(error) => return Err(failed(error)),
            }
            if writes.is_empty() {
                return Ok(());
            }
            backoff.wait("writes stay unprocessed").await?;
        }
    }
}
