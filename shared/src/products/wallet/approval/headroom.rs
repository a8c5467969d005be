//! What has left without approval in the last 24 hours.
//!
//! Each amount is counted twice: under its second, in an item for its hour, and in a total that only
//! grows. The seconds say how much room is left. The table then refuses to let the total grow by more
//! than that, so concurrent requests cannot share the same room.

use super::{Approvals, Policy, Terms};
use crate::base::{error::Result, id::UserId, money::Usdc, time::DAY, time::Timestamp};
use crate::kernel::{store::Count, store::Key, write::Change};

const TOTAL: &str = "total";
const ITEM_TYPE: &str = "unapproved";
const HOUR_SECS: i64 = 3600;

pub struct Headroom {
    pub policy: Policy,
    /// What may still leave without approval.
    pub left: Usdc,
    total: i128,
}

impl Approvals<'_> {
    /// `None` without a policy.
    pub async fn headroom(self, user: UserId) -> Result<Option<Headroom>> {
        let store = self.core.store();
        let policy = self.policy(user).await?.into_inner();
        let Some(threshold) = policy.terms.as_ref().map(|terms| terms.threshold) else { return Ok(None) };
        // The total comes first. What commits between the two reads then counts twice, and never not at all.
        let total = store.counts(&Key::unapproved_total(user)).await?.get(TOTAL);
        let since_secs = (self.core.now() - DAY).unix_secs();
        let hours = (0..=25).map(|later| Key::unapproved_in_hour(user, since_secs / HOUR_SECS + later));
        let is_recent = |second: &str| second.parse().is_ok_and(|second: i64| second >= since_secs);
        let recent = store.counts_of(hours.collect()).await?.iter().map(|hour| hour.sum(is_recent)).sum();
        Ok(Some(Headroom { policy, left: (threshold - Usdc::from_micros(recent)).max(Usdc::ZERO), total }))
    }
}

impl Headroom {
    /// Whether a payout of this `total` has to wait for an approver.
    pub(crate) fn stops_payout(&self, total: Usdc) -> bool {
        total > self.left || self.policy.terms.as_ref().is_some_and(Terms::covers_every_payout)
    }

    /// Counts `amount`, and says as of when. `None` if it needs approval.
    pub(crate) fn take(&self, change: &mut Change, amount: Usdc) -> Option<Timestamp> {
        let user = self.policy.user;
        let now = change.now();
        (amount <= self.left).then(|| {
            let total = Count::new(ITEM_TYPE, Key::unapproved_total(user)).plus(TOTAL, amount.micros());
            change.count(total.stale_above(TOTAL, self.total + self.left.micros()));
            change.count(in_second(user, now, amount.micros()));
            now
        })
    }
}

/// For an amount that did not leave after all.
pub(crate) fn give_back(change: &mut Change, user: UserId, amount: Usdc, counted_at: Timestamp) {
    if change.now().since(counted_at) <= DAY {
        change.count(in_second(user, counted_at, -amount.micros()));
    }
}

fn in_second(user: UserId, at: Timestamp, micros: i128) -> Count {
    let secs = at.unix_secs();
    Count::new(ITEM_TYPE, Key::unapproved_in_hour(user, secs / HOUR_SECS))
        .plus(&secs.to_string(), micros)
        .discard_at(at + DAY * 2)
}
