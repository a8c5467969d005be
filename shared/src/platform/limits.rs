//! How much USDC a user may send: at once, in a day and in a month (UTC). Gas does not count.

use std::str::FromStr;

use crate::base::{error::Error, error::Result, id::UserId, money::Usdc, time::Day};
use crate::kernel::{core::Core, store::Count, store::Key, write::Change};
use crate::platform::user::User;

const USED: &str = "used";

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Limits {
    pub single: Usdc,
    pub daily: Usdc,
    pub monthly: Usdc,
}

/// `single/daily/monthly` for each KYC tier from 0 to 3, separated by commas.
#[derive(Debug, Clone)]
pub struct TierLimits([Limits; 4]);

impl TierLimits {
    /// Whoever is allowed more in a day may also send it at once, unless staff say otherwise.
    pub fn of(&self, user: &User) -> Limits {
        let tier = self.0[user.kyc.tier_in_force() as usize];
        let own = user.limits;
        Limits {
            single: own.single.unwrap_or(tier.single.max(own.daily.unwrap_or_default())),
            daily: own.daily.unwrap_or(tier.daily),
            monthly: own.monthly.unwrap_or(tier.monthly),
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

impl Limits {
    /// Counts `amount` against today, where no one recipient gets more than `largest`. The change fails if that passes a limit.
    pub(crate) fn spend(self, change: &mut Change, user: UserId, amount: Usdc, largest: Usdc) -> Result<Day> {
        let over = |period: &str, limit: Usdc| {
            Error::refused(
                "amount",
                "LIMIT_EXCEEDED",
                format!("This would exceed your {period} limit of {limit} USDC"),
            )
        };
        if largest > self.single {
            return Err(over("single transaction", self.single));
        }
        let day = change.now().day();
        let [daily, monthly] = usage(user, day, amount.micros());
        change.count(daily.at_most(USED, self.daily.micros(), over("daily", self.daily)));
        change.count(monthly.at_most(USED, self.monthly.micros(), over("monthly", self.monthly)));
        Ok(day)
    }
}

/// Returns `amount` to the day and month it was counted in, so it never enlarges a later period.
pub(crate) fn give_back(change: &mut Change, user: UserId, amount: Usdc, counted_on: Day) {
    for count in usage(user, counted_on, -amount.micros()) {
        change.count(count);
    }
}

fn usage(user: UserId, day: Day, micros: i128) -> [Count; 2] {
    [Key::daily_usage(user, day), Key::monthly_usage(user, day.month())]
        .map(|key| Count::new("limit_usage", key).plus(USED, micros).discard_at(day.month().end()))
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
