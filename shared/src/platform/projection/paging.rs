//! Every record of one kind, as staff page through them.
//!
//! Rows are kept by day, lane and shard. A row's lane is the first word of its tag, such as a status.
//! The day's counts say which partitions hold anything, and let a page skip whole days unread.

use std::collections::BTreeSet;

use futures::future::try_join_all;

use super::{Feed, Projections, counters::ShardDay, figures, merge::Merge};
use crate::base::{error::Error, error::Result, id::Id, time::Day, time::Period};
use crate::kernel::store::{MAX_ROWS_READ, Page, PageRequest, Range, Record, Row, TagFilter, too_many_rows};

const DAYS_PER_READ: usize = 4;

/// Which rows are wanted. Tags and whole days are counted in advance, and the rest by reading rows.
#[derive(Default)]
pub(crate) struct FeedFilter<'a> {
    pub tags: TagFilter,
    pub period: Period,
    pub party: Option<String>,
    pub detail: Option<&'a (dyn Fn(&str) -> bool + Sync)>,
}

impl FeedFilter<'_> {
    fn admits<I: Id>(&self, row: &Row) -> bool {
        self.tags.admits(&row.tag)
            && self.detail.is_none_or(|admits| admits(&row.detail))
            && row.id.parse::<I>().is_ok_and(|id| self.period.contains(id.made_at()))
    }

    fn is_counted_on(&self, day: Day) -> bool {
        self.detail.is_none() && self.period.covers(day)
    }
}

/// The rows of one day whose tags are wanted.
struct FeedDay {
    day: Day,
    count: usize,
    partitions: Vec<Range>,
}

/// The days on which a feed has anything, newest first.
struct Days<'a> {
    projections: Projections<'a>,
    feed: Feed,
    shards: Merge<ShardDay, Day>,
}

impl Days<'_> {
    async fn next(&mut self, tags: &TagFilter) -> Result<Option<FeedDay>> {
        let Some(first) = self.shards.next().await? else { return Ok(None) };
        let mut found = FeedDay { day: first.day, count: 0, partitions: Vec::new() };
        let mut next = Some(first);
        while let Some(ShardDay { day, shard, counts }) = next {
            let mut lanes = BTreeSet::new();
            for (tag, count) in
                counts.named(figures::LISTED).filter(|(tag, count)| *count > 0 && tags.admits(tag))
            {
                found.count += count as usize;
                lanes.insert(lane(tag));
            }
            found.partitions.extend(
                lanes.into_iter().map(|lane| self.projections.generation.feed(self.feed, day, lane, shard)),
            );
            next = self.shards.next_if(|another| another.day == day).await?;
        }
        Ok(Some(found))
    }
}

pub(super) fn lane(tag: &str) -> &str {
    tag.split(' ').next().unwrap_or_default()
}

impl<'a> Projections<'a> {
    /// Newest first.
    pub(crate) async fn page<I: Id>(
        self,
        feed: Feed,
        feed_filter: &FeedFilter<'_>,
        page: PageRequest<I>,
    ) -> Result<Page<String>> {
        if let Some(party) = &feed_filter.party {
            let rows = self
                .core
                .store()
                .rows_within::<I>(&self.generation.party(feed, party), feed_filter.period)
                .await?;
            return Ok(page.among(
                rows.into_iter().filter(|row| feed_filter.admits::<I>(row)).map(|row| row.id).collect(),
            ));
        }
        let total = self.count::<I>(feed, feed_filter).await?;
        let ids = match page.skipped(total)? {
            Some(skipped) => self.walk(feed, feed_filter, page.cursor(), skipped, page.size() + 1).await?,
            None => Vec::new(),
        };
        Ok(page.starting_with(ids, total))
    }

    pub(crate) async fn count<I: Id>(self, feed: Feed, feed_filter: &FeedFilter<'_>) -> Result<u64> {
        if feed_filter.detail.is_none() && feed_filter.period.days().is_none() {
            return self.count_at_most(feed, feed_filter).await;
        }
        let mut days = self.days(feed, feed_filter.period, None).await?;
        let mut total = 0;
        let mut rows_read = 0;
        while let Some(FeedDay { day, count, partitions }) = days.next(&feed_filter.tags).await? {
            if feed_filter.is_counted_on(day) {
                total += count;
                continue;
            }
            rows_read += count;
            if rows_read > MAX_ROWS_READ {
                return Err(too_many_rows());
            }
            let reads: Vec<_> = partitions
                .iter()
                .map(|range| self.core.store().rows_within::<I>(range, feed_filter.period))
                .collect();
            total += try_join_all(reads)
                .await?
                .iter()
                .flatten()
                .filter(|row| feed_filter.admits::<I>(row))
                .count();
        }
        total.try_into().map_err(Error::internal)
    }

    /// By the tags and the days that the period touches, without reading a row.
    pub(crate) async fn count_at_most(self, feed: Feed, feed_filter: &FeedFilter<'_>) -> Result<u64> {
        Ok(figures::listed(&self.figures_for(feed, feed_filter.period.days()).await?, |tag| {
            feed_filter.tags.admits(tag)
        }))
    }

    /// The ids of up to `take` rows, newest first, past `after` and `skip` more.
    pub(crate) async fn walk<I: Id>(
        self,
        feed: Feed,
        feed_filter: &FeedFilter<'_>,
        after: Option<I>,
        mut skip: usize,
        take: usize,
    ) -> Result<Vec<String>> {
        let mut days = self.days(feed, feed_filter.period, after.map(|id| id.made_at().day())).await?;
        let mut ids = Vec::new();
        while ids.len() < take
            && let Some(FeedDay { day, count, partitions }) = days.next(&feed_filter.tags).await?
        {
            if count == 0 || (skip >= count && feed_filter.is_counted_on(day)) {
                skip -= count;
                continue;
            }
            let batch = if feed_filter.is_counted_on(day) {
                (skip + take - ids.len()).div_ceil(partitions.len()) * 2
            } else {
                count
            };
            let streams = partitions
                .iter()
                .map(|range| self.core.store().in_order(range, after.map(|after| range.key(after)), batch));
            let mut rows = Merge::of(streams.collect(), |row: &Row| row.id.clone()).await?;
            while ids.len() < take
                && let Some(row) = rows.next().await?
            {
                match (feed_filter.admits::<I>(&row), skip) {
                    (false, _) => {}
                    (true, 0) => ids.push(row.id),
                    (true, _) => skip -= 1,
                }
            }
        }
        Ok(ids)
    }

    /// The ids that [rank](super::Contribution::rank) highest.
    pub(crate) async fn highest(self, feed: Feed, limit: usize) -> Result<Vec<String>> {
        let shards = self
            .generation
            .shards()
            .map(|shard| self.core.store().in_order(&self.generation.ranking(feed, shard), None, limit + 1));
        let mut rows = Merge::of(shards.collect(), |row: &Row| row.key().within_partition()).await?;
        let mut ids = Vec::new();
        while ids.len() < limit
            && let Some(row) = rows.next().await?
        {
            ids.push(row.id);
        }
        Ok(ids)
    }

    async fn days(self, feed: Feed, period: Period, until: Option<Day>) -> Result<Days<'a>> {
        let last = period.last_day().unwrap_or(Day::LAST).min(until.unwrap_or(Day::LAST));
        let days = period.first_day().unwrap_or(Day::FIRST)..=last;
        let shards = self
            .generation
            .shards()
            .map(|shard| self.shard_days(feed, shard, days.clone(), DAYS_PER_READ))
            .collect();
        Ok(Days { projections: self, feed, shards: Merge::of(shards, |found: &ShardDay| found.day).await? })
    }
}
