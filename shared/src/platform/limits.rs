//! How much USDC a user may send: at once, in a day and in a month (UTC). Gas does not count.
//!
//! A tier's limits do not hold back a user's *earnings*, which are what others have paid them by email or
//! payout. A limit that staff have set counts everything.

use std::str::FromStr;

use serde::{Deserialize, Serialize};

use crate::base::{error::Error, error::Result, id::UserId, money::Usdc, time::Day};
use crate::kernel::{core::Core, store::Count, store::Key, write::Change};
use crate::platform::user::{KycTier, User};

/// Where the wallet shows a user theirs.
pub const LIMITS_PATH: &str = "/wallet/settings/limits";
const USED: &str = "used";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Limits {
    pub single: Usdc,
    pub daily: Usdc,
    pub monthly: Usdc,
}

impl Limits {
    /// A trillion: more than all the USDC that there is.
    pub const NONE: Usdc = Usdc::from_micros(10_i128.pow(18));

    /// What they come to together: no payment passes the day's limit, and no day the month's.
    pub fn binding(self) -> Self {
        let daily = self.daily.min(self.monthly);
        Self { single: self.single.min(daily), daily, ..self }
    }
}

/// `single/daily/monthly` for each KYC tier from 0 to 3, separated by commas.
#[derive(Debug, Clone)]
pub struct TierLimits([Limits; 4]);

impl TierLimits {
    pub fn of_tier(&self, tier: KycTier) -> Limits {
        self.0[tier as usize]
    }

    /// A company has no tier, and no limit until staff set one.
    fn by_default(&self, user: &User) -> Limits {
        let none = Limits { single: Limits::NONE, daily: Limits::NONE, monthly: Limits::NONE };
        if user.is_company() { none } else { self.of_tier(user.kyc.tier_in_force()) }
    }

    /// Whoever is allowed more in a day may also send it at once, unless staff say otherwise.
    pub fn of(&self, user: &User) -> Limits {
        let tier = self.by_default(user);
        let own = user.limits;
        Limits {
            single: own.single.unwrap_or(tier.single.max(own.daily.unwrap_or_default())),
            daily: own.daily.unwrap_or(tier.daily),
            monthly: own.monthly.unwrap_or(tier.monthly),
        }
    }

    /// The most that one recipient may get from a user who has `earnings`.
    pub(crate) fn largest_payment(&self, user: &User, earnings: Usdc) -> Usdc {
        user.limits.single.unwrap_or(self.of(user).single + earnings)
    }

    /// Whether staff have set a limit to zero, or below the tier's.
    pub fn are_lowered_for(&self, user: &User) -> bool {
        let (tier, own) = (self.by_default(user), user.limits);
        [(own.single, tier.single), (own.daily, tier.daily), (own.monthly, tier.monthly)]
            .into_iter()
            .any(|(own, tier)| own.is_some_and(|own| own < tier || own == Usdc::ZERO))
    }

    /// Counts `amount` against `day`, of which `earned` comes out of the user's earnings. The change fails if that passes a limit.
    pub(crate) fn spend(
        &self,
        change: &mut Change,
        user: &User,
        day: Day,
        amount: Usdc,
        earned: Usdc,
    ) -> Counting {
        let mut count = |period, key, limit: Usdc, set_by_staff: Option<Usdc>| {
            let counted = if set_by_staff.is_some() { amount } else { amount - earned };
            if counted > Usdc::ZERO {
                let usage = usage(key, day, counted.micros());
                change.count(usage.at_most(USED, limit.micros(), exceeded(period, limit)));
            }
            counted
        };
        let limits = self.of(user);
        Counting {
            daily: count("daily", Key::daily_usage(user.id, day), limits.daily, user.limits.daily),
            monthly: count(
                "monthly",
                Key::monthly_usage(user.id, day.month()),
                limits.monthly,
                user.limits.monthly,
            ),
        }
    }

    pub async fn usage(&self, core: &Core, user: &User) -> Result<Usage> {
        let day = core.now().day();
        let used = async |key| Ok::<_, Error>(Usdc::from_micros(core.store().counts(&key).await?.get(USED)));
        let (daily, monthly) = tokio::try_join!(
            used(Key::daily_usage(user.id, day)),
            used(Key::monthly_usage(user.id, day.month()))
        )?;
        Ok(Usage { limits: self.of(user), day, daily, monthly })
    }
}

impl FromStr for TierLimits {
    type Err = &'static str;

    fn from_str(text: &str) -> Result<Self, Self::Err> {
        let tier = |text: &str| {
            let amounts: Option<Vec<Usdc>> =
                text.split('/').map(|amount| amount.trim().parse().ok()).collect();
            let [single, daily, monthly] = amounts?.try_into().ok()?;
            Some(Limits { single, daily, monthly })
        };
        let tiers: Option<Vec<_>> = text.split(',').map(tier).collect();
        tiers
            .and_then(|tiers| tiers.try_into().ok())
            .map(Self)
            .ok_or("expected SINGLE/DAILY/MONTHLY for four tiers")
    }
}

/// How much of an amount counts in its day, and in its month.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(crate) struct Counting {
    pub daily: Usdc,
    pub monthly: Usdc,
}

pub(crate) fn exceeded(period: &str, limit: Usdc) -> Error {
    Error::refused(
        "amount",
        "LIMIT_EXCEEDED",
        format!("This would exceed your {period} limit of {limit} USDC"),
    )
}

/// Returns an amount to the day and month it was counted in, so it never enlarges a later period.
pub(crate) fn give_back(change: &mut Change, user: UserId, counted_on: Day, counting: Counting) {
    change.count(usage(Key::daily_usage(user, counted_on), counted_on, -counting.daily.micros()));
    change.count(usage(Key::monthly_usage(user, counted_on.month()), counted_on, -counting.monthly.micros()));
}

fn usage(key: Key, day: Day, micros: i128) -> Count {
    Count::new("limit_usage", key).plus(USED, micros).discard_at(day.month().end())
}

#[derive(Debug, Clone, Copy)]
pub struct Usage {
    pub limits: Limits,
    pub day: Day,
    pub daily: Usdc,
    pub monthly: Usdc,
}

impl Usage {
    pub fn daily_remaining(&self) -> Usdc {
        (self.limits.daily - self.daily).max(Usdc::ZERO)
    }

    pub fn monthly_remaining(&self) -> Usdc {
        (self.limits.monthly - self.monthly).max(Usdc::ZERO)
    }
}
