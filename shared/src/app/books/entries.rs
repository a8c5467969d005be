//! Reading the entries of a period in order of time.

use std::{cmp::Reverse, collections::VecDeque, time::Duration};

use crate::base::{error::Result, time::Timestamp};
use crate::kernel::store::{DueIndex, Key, Stored};
use crate::kernel::{core::Core, ledger::Entry};
use crate::platform::projection::merge::Merge;

const ENTRIES_PER_READ: usize = 500;

type Place = (String, Key);

pub(super) struct Entries<'a> {
    core: &'a Core,
    /// Where the month after the one being read begins.
    from: Timestamp,
    until: Timestamp,
    month: Option<Merge<Place, Reverse<Place>>>,
    read: VecDeque<Entry>,
}

impl<'a> Entries<'a> {
    /// Without `until` itself, and no further than now.
    pub fn between(core: &'a Core, from: Timestamp, until: Timestamp) -> Self {
        Self { core, from, until: until.min(core.now().day().end()), month: None, read: VecDeque::new() }
    }

    pub async fn next(&mut self) -> Result<Option<Entry>> {
        while self.read.is_empty() {
            let mut keys = Vec::new();
            while keys.len() < ENTRIES_PER_READ
                && let Some(month) = &mut self.month
                && let Some((_, key)) = month.next().await?
            {
                keys.push(key);
            }
            if !keys.is_empty() {
                self.read.extend(self.core.store().get_many(keys).await?.into_iter().map(Stored::into_inner));
            } else if self.from < self.until {
                self.open_month().await?;
            } else {
                break;
            }
        }
        Ok(self.read.pop_front())
    }

    async fn open_month(&mut self) -> Result<()> {
        let end = self.from.day().month().end().min(self.until);
        let (first, last) = (std::mem::replace(&mut self.from, end), end - Duration::from_millis(1));
        let index = DueIndex::Entries;
        let shards = (0..index.shards())
            .map(|shard| self.core.store().keys_between(index, shard, first, last))
            .collect();
        self.month = Some(Merge::of(shards, |place| Reverse(place.clone())).await?);
        Ok(())
    }
}
