//! Reading the figures behind the dashboards.

use std::{collections::BTreeMap, ops::RangeInclusive};

use futures::{Stream, TryStreamExt, future::try_join_all};

use super::{Feed, Projections, counters::ShardDay, roll_up};
use crate::base::{error::Result, time::DAY, time::Day};
use crate::kernel::store::{Counts, Shard};

/// Followed by a tag, this names the count of the rows that have it.
pub const LISTED: &str = "# ";

/// How many rows have a tag that is `wanted`.
pub fn listed(counts: &Counts, wanted: impl Fn(&str) -> bool) -> u64 {
    counts.sum(|name| name.strip_prefix(LISTED).is_some_and(&wanted)).try_into().unwrap_or_default()
}

impl Projections<'_> {
    /// `None` is all time.
    pub(crate) async fn figures_for(self, feed: Feed, days: Option<RangeInclusive<Day>>) -> Result<Counts> {
        match days {
            Some(days) => Ok(self.by_day(feed, days).await?.into_values().sum()),
            None => self.all_time(feed).await,
        }
    }

    /// The last `days`, ending with today, and with an entry for each day on which nothing happened.
    pub(crate) async fn last_days(self, feed: Feed, days: u32) -> Result<BTreeMap<Day, Counts>> {
        let now = self.core.now();
        let ago = |days: u32| (now - DAY * days).day();
        let mut by_day = self.by_day(feed, ago(days.saturating_sub(1))..=now.day()).await?;
        (0..days).for_each(|days| _ = by_day.entry(ago(days)).or_default());
        Ok(by_day)
    }

    pub(crate) async fn all_time(self, feed: Feed) -> Result<Counts> {
        let reads: Vec<_> = self.generation.shards().map(|shard| self.all_time_in(feed, shard)).collect();
        Ok(try_join_all(reads).await?.into_iter().sum())
    }

    /// The days on which anything happened.
    pub(crate) async fn by_day(self, feed: Feed, days: RangeInclusive<Day>) -> Result<BTreeMap<Day, Counts>> {
        let span = days.end().end().since(days.start().start()).as_secs() / DAY.as_secs();
        let reads: Vec<_> = self
            .generation
            .shards()
            .map(|shard| self.shard_days(feed, shard, days.clone(), span as usize + 1).try_collect())
            .collect();
        let shards: Vec<Vec<ShardDay>> = try_join_all(reads).await?;
        let mut by_day = BTreeMap::<Day, Counts>::new();
        for ShardDay { day, counts, .. } in shards.into_iter().flatten() {
            *by_day.entry(day).or_default() += counts;
        }
        Ok(by_day)
    }

    /// Newest first.
    pub(super) fn shard_days(
        self,
        feed: Feed,
        shard: Shard,
        days: RangeInclusive<Day>,
        batch: usize,
    ) -> impl Stream<Item = Result<ShardDay>> + use<> {
        self.stored_days(feed, shard, days, batch)
            .map_ok(|day| ShardDay { counts: roll_up::figures_in(&day.counts), ..day })
    }
}
