//! Figures for all time that a payment need not write.
//!
//! In a [rolled-up](Feed::rolled_up) feed, what is added to today's figures goes only to today's item,
//! under *deferred* names. Those numbers never change once the day is over: a later correction has plain
//! names, and goes to both items. The scheduler then adds them to the item for all time, which says how
//! far that has come. Until it has, a reader adds them itself.

use futures::TryStreamExt;

use super::counters::{self, ShardDay};
use super::{Feed, Projections};
use crate::base::error::Result;
use crate::base::time::{Day, HOUR, Timestamp};
use crate::kernel::store::{Counts, Key, Shard, Slice};
use crate::kernel::write::Plan;

/// A deferred figure's name starts with this.
const DEFERRED: &str = "+";
/// In the item for all time: the end of the last day that it includes, in seconds since 1970.
const UNTIL: &str = "rolled up until";
/// In the item of a day that is included. It tells a scan, which may not have seen [`UNTIL`].
const IS_ROLLED_UP: &str = "rolled up";
const DAYS_PER_READ: usize = 16;
const DAYS_PER_CHANGE: usize = 50;

pub(super) fn deferred(name: &str) -> String {
    format!("{DEFERRED}{name}")
}

/// The figures of an item, each under its plain name.
pub(super) fn figures_in(stored: &Counts) -> Counts {
    let figures = stored.named("").filter(|(name, _)| ![UNTIL, IS_ROLLED_UP].contains(name));
    figures.map(|(name, amount)| (name.strip_prefix(DEFERRED).unwrap_or(name), amount)).collect()
}

/// The figures in a slice, by the items that would hold them if every day were rolled up.
pub(crate) fn figures_of(slice: &Slice) -> Vec<(Key, Counts)> {
    let mut found = Vec::new();
    for (key, stored) in slice.counters(counters::ITEM_TYPE) {
        found.push((key.clone(), figures_in(&stored)));
        if stored.get(IS_ROLLED_UP) == 0 {
            found.push((key.all_time_beside(), stored.named(DEFERRED).collect()));
        }
    }
    found
}

impl Projections<'_> {
    pub(super) async fn all_time_in(self, feed: Feed, shard: Shard) -> Result<Counts> {
        let (stored, days) = self.awaiting_roll_up(feed, shard).await?;
        let deferred = days.iter().map(|day| day.counts.named(DEFERRED).collect());
        Ok(deferred.chain([figures_in(&stored)]).sum())
    }

    /// Adds the days that are over to the figures for all time, and says how many items had anything to add.
    pub(crate) async fn roll_up(self, feed: Feed) -> Result<usize> {
        let mut total = 0;
        for shard in self.generation.shards() {
            while let Some(items) = self.core.write(|| self.plan_roll_up(feed, shard)).await? {
                total += items;
            }
        }
        Ok(total)
    }

    /// `None` if no day is left.
    async fn plan_roll_up(self, feed: Feed, shard: Shard) -> Plan<Option<usize>> {
        let (stored, days) = self.awaiting_roll_up(feed, shard).await?;
        let mut change = self.core.change();
        // A worker that began before midnight has ended within the hour.
        let open = (change.now() - HOUR).day();
        let over: Vec<_> = days.iter().rev().filter(|day| day.day < open).take(DAYS_PER_CHANGE).collect();
        let Some(last) = over.last() else { return Ok((change, None)) };

        let until = i128::from(last.day.end().unix_secs());
        let all_time = || counters::count(self.generation.all_time(feed, shard));
        change.count(all_time().plus(UNTIL, until - stored.get(UNTIL)).stale_above(UNTIL, until));
        let mut items = 0;
        for ShardDay { day, counts, .. } in over {
            let deferred: Vec<_> = counts.named(DEFERRED).collect();
            if !deferred.is_empty() {
                items += 1;
                change
                    .count(counters::count(self.generation.days(feed, shard).key(day)).plus(IS_ROLLED_UP, 1));
                deferred.into_iter().for_each(|(name, amount)| change.count(all_time().plus(name, amount)));
            }
        }
        Ok((change, Some(items)))
    }

    /// The item for all time, and the days that it does not include yet, newest first.
    async fn awaiting_roll_up(self, feed: Feed, shard: Shard) -> Result<(Counts, Vec<ShardDay>)> {
        let stored = self.core.store().counts(&self.generation.all_time(feed, shard)).await?;
        if !feed.is_rolled_up {
            return Ok((stored, Vec::new()));
        }
        let first = Timestamp::from_unix_secs(stored.get(UNTIL).try_into().unwrap_or_default()).day();
        let days = self.stored_days(feed, shard, first..=Day::LAST, DAYS_PER_READ).try_collect().await?;
        Ok((stored, days))
    }
}
