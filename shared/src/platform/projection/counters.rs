//! The items that hold figures: for each feed and shard, one for all time and one per day.

use std::ops::RangeInclusive;

use futures::{Stream, TryStreamExt, future};

use super::{Feed, Projections};
use crate::base::{error::Error, error::Result, time::Day};
use crate::kernel::store::{Count, Counts, Key, Shard};

pub(crate) const ITEM_TYPE: &str = "figures";

pub(super) fn count(key: Key) -> Count {
    Count::new(ITEM_TYPE, key)
}

pub struct ShardDay {
    pub day: Day,
    pub shard: Shard,
    pub counts: Counts,
}

impl Projections<'_> {
    /// The newest day comes first, with the numbers as they are stored.
    pub(super) fn stored_days(
        self,
        feed: Feed,
        shard: Shard,
        days: RangeInclusive<Day>,
        batch: usize,
    ) -> impl Stream<Item = Result<ShardDay>> + use<> {
        let range = self.generation.days(feed, shard);
        let counts = self.core.store().counts_in_order(&range, Some(range.just_above(days.end())), batch);
        counts
            .and_then(move |(day, counts)| {
                future::ready(day.parse().map(|day| ShardDay { day, shard, counts }).map_err(Error::internal))
            })
            .try_take_while(move |found| future::ready(Ok(found.day >= *days.start())))
    }
}
