//! Lists that page newest first with a true total.
//!
//! Each row has a tag, such as a type and a status, and the list keeps one count per tag. So the
//! total for any filter over tags is a single read.

use std::{fmt::Display, str::FromStr};

use futures::{TryStreamExt, future::try_join_all};
use serde::{Deserialize, Serialize};

use super::{Count, Counts, Key, List, Page, PageRequest, Range, Record, Store, Stored, Transaction};
use crate::base::{error::Error, error::Result, id::Id, time::Period};

/// The most rows that a request reads to count what no counter knows.
pub(crate) const MAX_ROWS_READ: usize = 50_000;

pub(crate) fn too_many_rows() -> Error {
    Error::invalid_field(
        "startDate",
        format!("and endDate must narrow this filter to {MAX_ROWS_READ} records or fewer"),
    )
}

/// Points to a record from a list.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct Row {
    #[serde(flatten)]
    key: Key,
    pub id: String,
    pub tag: String,
    /// Something to filter by that has too many values to be counted.
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub detail: String,
}

impl Row {
    pub fn new(key: Key, id: impl Display, tag: &str) -> Self {
        Self { key, id: id.to_string(), tag: tag.into(), detail: String::new() }
    }

    pub fn with_detail(self, detail: &str) -> Self {
        Self { detail: detail.into(), ..self }
    }
}

impl Record for Row {
    const TYPE: &'static str = "row";

    fn key(&self) -> Key {
        self.key.clone()
    }
}

/// Words that a tag must all have.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct TagFilter(Vec<String>);

impl TagFilter {
    pub fn with(mut self, word: Option<impl Display>) -> Self {
        self.0.extend(word.map(|word| word.to_string()));
        self
    }

    pub fn admits(&self, tag: &str) -> bool {
        self.0.iter().all(|wanted| tag.split(' ').any(|word| word == wanted))
    }
}

impl Transaction {
    pub fn add_to_list(&mut self, list: &List, id: impl Display, tag: &str) {
        self.put_in_list(list, &Row::new(list.rows.key(&id), id, tag), None);
    }

    pub fn retag_in_list(&mut self, list: &List, id: impl Display, old_tag: &str, new_tag: &str) {
        self.put_in_list(list, &Row::new(list.rows.key(&id), id, new_tag), Some(old_tag));
    }

    /// `old_tag` is what the row had, if it was there.
    pub fn put_in_list(&mut self, list: &List, row: &Row, old_tag: Option<&str>) {
        self.overwrite(row);
        self.count(counter(list, &row.id).plus(&row.tag, 1));
        old_tag.into_iter().for_each(|old_tag| self.count(counter(list, &row.id).plus(old_tag, -1)));
    }

    pub fn remove_from_list(&mut self, list: &List, row: &Row) {
        self.delete(row.key());
        self.count(counter(list, &row.id).plus(&row.tag, -1));
    }
}

fn counter(list: &List, id: &str) -> Count {
    Count::new("list_counts", list.counts(super::shard_of(id, list.counters)))
}

impl Store {
    /// How many rows have each tag.
    pub async fn tally(&self, list: &List) -> Result<Counts> {
        let keys: Vec<_> = (0..list.counters).map(|counter| list.counts(counter)).collect();
        Ok(try_join_all(keys.iter().map(|key| self.counts(key)).collect::<Vec<_>>()).await?.into_iter().sum())
    }

    pub async fn length(&self, list: &List, wanted: impl Fn(&str) -> bool) -> Result<u64> {
        self.tally(list).await?.sum(wanted).try_into().map_err(Error::internal)
    }

    /// One page of the records that a list points to, among those whose tag is `wanted`.
    pub async fn page<T: Record, Id: Display + FromStr<Err = String> + Copy>(
        &self,
        list: &List,
        wanted: impl Fn(&str) -> bool,
        request: PageRequest<Id>,
        key_of: impl Fn(Id) -> Key,
    ) -> Result<Page<T>> {
        let total = self.length(list, &wanted).await?;
        self.resolve(
            self.page_of_ids(
                &list.rows,
                request.cursor().map(|id| list.rows.key(id)),
                total,
                wanted,
                request,
            )
            .await?,
            key_of,
        )
        .await
    }

    /// The ids on one page of those rows that were made in `period`.
    pub async fn page_within<I: Id>(
        &self,
        list: &List,
        tags: &TagFilter,
        period: Period,
        request: PageRequest<I>,
    ) -> Result<Page<String>> {
        let wanted = |tag: &str| tags.admits(tag);
        if period.days().is_none() {
            let total = self.length(list, wanted).await?;
            return self
                .page_of_ids(&list.rows, request.cursor().map(|id| list.rows.key(id)), total, wanted, request)
                .await;
        }
        let rows = self.rows_within::<I>(&list.rows, period).await?;
        Ok(request.among(rows.into_iter().filter(|row| wanted(&row.tag)).map(|row| row.id).collect()))
    }

    /// Newest first.
    pub async fn rows_within<I: Id>(&self, range: &Range, period: Period) -> Result<Vec<Row>> {
        let newest = period.end().map(|end| range.just_above(I::last_at(end)));
        let mut stream = std::pin::pin!(self.in_order::<Row>(range, newest, 500));
        let mut rows = Vec::new();
        while let Some(row) = stream.try_next().await?
            && period.contains(row.id.parse::<I>().map_err(Error::internal)?.made_at())
        {
            if rows.len() == MAX_ROWS_READ {
                return Err(too_many_rows());
            }
            rows.push(row);
        }
        Ok(rows)
    }

    /// `total` is how many rows of the range are `wanted`, which lets the search stop early.
    pub async fn page_of_ids<Id: Display + Copy>(
        &self,
        range: &Range,
        after: Option<Key>,
        total: u64,
        wanted: impl Fn(&str) -> bool,
        request: PageRequest<Id>,
    ) -> Result<Page<String>> {
        let Some(skipped) = request.skipped(total)? else {
            return Ok(request.starting_with(Vec::new(), total));
        };
        let needed = (total as usize).min(skipped + request.size() + 1);

        let mut rows = std::pin::pin!(self.in_order::<Row>(range, after, needed.max(request.size())));
        let mut ids = Vec::new();
        while ids.len() < needed
            && let Some(row) = rows.try_next().await?
        {
            ids.extend(wanted(&row.tag).then_some(row.id));
        }
        Ok(request.starting_with(ids.split_off(ids.len().min(skipped)), total))
    }

    pub async fn resolve<T: Record, Id: FromStr<Err = String>>(
        &self,
        page: Page<String>,
        key_of: impl Fn(Id) -> Key,
    ) -> Result<Page<T>> {
        Ok(Page { items: self.get_by_ids(&page.items, key_of).await?, place: page.place })
    }

    pub async fn get_by_ids<T: Record, Id: FromStr<Err = String>>(
        &self,
        ids: &[String],
        key_of: impl Fn(Id) -> Key,
    ) -> Result<Vec<T>> {
        let keys =
            ids.iter().map(|id| id.parse().map(&key_of).map_err(Error::internal)).collect::<Result<_>>()?;
        Ok(self.get_many(keys).await?.into_iter().map(Stored::into_inner).collect())
    }
}
