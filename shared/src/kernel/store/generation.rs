//! The keys of the projections. Each rebuild writes a new generation beside the one in use.

use std::fmt::Display;

use serde::{Deserialize, Serialize};

use super::{Key, Range};
use crate::base::{id::Subject, time::Day};

const ALL_TIME: &str = "ALL";

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Generation {
    pub(super) number: u32,
    shards: u32,
}

impl Default for Generation {
    fn default() -> Self {
        Self { number: 0, shards: 8 }
    }
}

/// One of the partitions that share the writes of a projection.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shard(u32);

impl Key {
    /// The figures for all time, in the feed and shard of these figures.
    pub(crate) fn all_time_beside(&self) -> Self {
        Range::new(self.pk.clone(), "").key(ALL_TIME)
    }
}

impl Generation {
    pub fn next(self, shards: u32) -> Self {
        Self { number: self.number + 1, shards }
    }

    pub fn shards(self) -> impl Iterator<Item = Shard> {
        (0..self.shards).map(Shard)
    }

    pub fn shard_of(self, subject: Subject) -> Shard {
        Shard(
            subject
                .to_string()
                .bytes()
                .fold(0_u32, |hash, byte| hash.wrapping_mul(31).wrapping_add(byte.into()))
                % self.shards,
        )
    }

    pub(super) fn number_in(key: &Key) -> Option<u32> {
        key.pk.strip_prefix("VIEW#")?.split_once('#')?.0.parse().ok()
    }

    /// The feed that one of this generation's figures belongs to.
    pub(crate) fn feed_of(self, key: &Key) -> Option<&str> {
        key.pk.strip_prefix(&format!("VIEW#{}#FIGURES#", self.number))?.split('#').next()
    }

    fn range(self, partition: impl Display, prefix: &str) -> Range {
        Range::new(format!("VIEW#{}#{partition}", self.number), prefix)
    }

    pub fn contribution(self, subject: Subject) -> Key {
        self.range(format!("FOOTPRINT#{subject}"), "").key("FOOTPRINT")
    }

    pub fn all_time(self, feed: impl Display, Shard(shard): Shard) -> Key {
        self.range(format!("FIGURES#{feed}#{shard}"), "").key(ALL_TIME)
    }

    /// Keyed by day.
    pub fn days(self, feed: impl Display, Shard(shard): Shard) -> Range {
        self.range(format!("FIGURES#{feed}#{shard}"), "DAY#")
    }

    /// Keyed by what they are ordered by, then user id.
    pub fn users(self, order: impl Display) -> Range {
        self.range(format!("USERS#{order}"), "ROW#")
    }

    pub fn marked_users(self, order: impl Display) -> Range {
        self.users(format!("Marked#{order}"))
    }

    /// Keyed by what they are ranked by, then id.
    pub fn ranking(self, feed: impl Display, Shard(shard): Shard) -> Range {
        self.range(format!("RANKING#{feed}#{shard}"), "ROW#")
    }

    /// Keyed by id.
    pub fn feed(self, feed: impl Display, day: Day, lane: &str, Shard(shard): Shard) -> Range {
        self.range(format!("FEED#{feed}#{day}#{lane}#{shard}"), "ROW#")
    }

    /// Everything of one feed that a user is a party to, keyed by its id.
    pub fn party(self, feed: impl Display, party: impl Display) -> Range {
        self.range(format!("PARTY#{feed}#{party}"), "ROW#")
    }

    /// The users who have a word that starts with `start`.
    pub fn words(self, start: &str) -> Range {
        self.range(format!("WORD#{}", start.chars().next().unwrap_or_default()), start)
    }

    /// The transfers and email payments that have this reference, or this address outside Maya. Keyed by id.
    pub fn marked(self, mark: &str) -> Range {
        self.range(format!("MARK#{}", mark.to_lowercase()), "ROW#")
    }

    /// The transfers that have a hash whose hexadecimal digits start with `start`.
    pub fn hashes(self, start: &str) -> Range {
        self.range(format!("HASH#{}", start.chars().next().unwrap_or_default()), start)
    }
}
