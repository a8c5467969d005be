//! Reading the table's one index: what is due, and when.

use futures::{Stream, future::try_join_all, stream};

use super::DueIndex;
use super::Item;
use super::{
    Key, Record, Store, Stored, failed,
    record::{DUE_AT, DUE_PK, text},
};
use crate::base::{error::Result, time::Timestamp};

const INDEX: &str = "due";
const PAGE_ITEMS: i32 = 200;

/// Where the next page of a shard starts.
pub struct Bookmark(Item);

impl Store {
    /// Records whose time has come by `now`, the longest overdue first: one page from each shard.
    /// Also the shards that have more.
    pub async fn due<T: Record>(
        &self,
        index: DueIndex,
        now: Timestamp,
    ) -> Result<(Vec<Stored<T>>, Vec<u32>)> {
        let pages = try_join_all(
            (0..index.shards()).map(|shard| self.due_keys(index, shard, now, None)).collect::<Vec<_>>(),
        )
        .await?;
        let crowded =
            (0..).zip(&pages).filter_map(|(shard, (_, next))| next.as_ref().map(|_| shard)).collect();
        Ok((self.still_due(pages.into_iter().flat_map(|(keys, _)| keys).collect(), now).await?, crowded))
    }

    pub async fn due_in<T: Record>(
        &self,
        index: DueIndex,
        shard: u32,
        now: Timestamp,
        after: Option<Bookmark>,
    ) -> Result<(Vec<Stored<T>>, Option<Bookmark>)> {
        let (keys, next) = self.due_keys(index, shard, now, after).await?;
        Ok((self.still_due(keys, now).await?, next))
    }

    async fn due_keys(
        &self,
        index: DueIndex,
        shard: u32,
        now: Timestamp,
        after: Option<Bookmark>,
    ) -> Result<(Vec<Key>, Option<Bookmark>)> {
        let request = self
            .client
            .query()
            .table_name(&self.table)
            .index_name(INDEX)
            .key_condition_expression(format!("{DUE_PK} = :shard AND {DUE_AT} <= :now"))
            .expression_attribute_values(":shard", text(index.partition(shard, now)))
            .expression_attribute_values(":now", text(now))
            .set_exclusive_start_key(after.map(|Bookmark(key)| key))
            .limit(PAGE_ITEMS);
        let page = Box::pin(request.send()).await.map_err(failed)?;
        Ok((
            page.items().iter().map(Key::of_item).collect::<Result<_>>()?,
            page.last_evaluated_key.map(Bookmark),
        ))
    }

    /// The keys of one shard from `first` to `last`, which lie in one month. They come in order, each with its time.
    pub fn keys_between(
        &self,
        index: DueIndex,
        shard: u32,
        first: Timestamp,
        last: Timestamp,
    ) -> impl Stream<Item = Result<(String, Key)>> + use<> {
        let request = self
            .client
            .query()
            .table_name(&self.table)
            .index_name(INDEX)
            .key_condition_expression(format!("{DUE_PK} = :shard AND {DUE_AT} BETWEEN :first AND :last"))
            .expression_attribute_values(":shard", text(index.partition(shard, first)))
            .expression_attribute_values(":first", text(first))
            .expression_attribute_values(":last", text(last))
            .limit(PAGE_ITEMS);
        stream::try_unfold(request.into_paginator().items().send(), |mut pages| async {
            let Some(item) = pages.try_next().await.map_err(failed)? else { return Ok(None) };
            let at = item.get(DUE_AT).and_then(|at| at.as_s().ok()).cloned().unwrap_or_default();
            Ok(Some(((at, Key::of_item(&item)?), pages)))
        })
    }

    /// The index lags, so the items themselves decide.
    async fn still_due<T: Record>(&self, keys: Vec<Key>, now: Timestamp) -> Result<Vec<Stored<T>>> {
        let due_at = |record: &Stored<T>| record.due().map(|(_, at)| at);
        let mut records = self.get_many::<T>(keys).await?;
        records.retain(|record| due_at(record).is_some_and(|at| at <= now));
        records.sort_by_key(due_at);
        Ok(records)
    }
}
