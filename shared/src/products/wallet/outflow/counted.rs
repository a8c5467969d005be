//! What an outflow has been counted against, so that an amount which does not leave can be given back.

use serde::{Deserialize, Serialize};

use super::{Outflow, Outflows, earnings};
use crate::base::time::{DAY, Day, Timestamp};
use crate::base::{error::Error, id::UserId, money::Usdc};
use crate::kernel::{store::Count, store::Key, write::Change};
use crate::platform::limits::{self, Counting, TierLimits};
use crate::platform::user::User;
use crate::products::wallet::{api_key::KeyUse, approval};

const EMAIL_ROWS: &str = "rows";
pub const COMPANY_EMAILS_PER_DAY: u32 = 15_000;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Counted {
    counted_on: Day,
    /// `None` without a policy, or if an approver has to agree.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    unapproved_at: Option<Timestamp>,
    /// `None` if the whole amount counts against the limits, as most do.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    parts: Option<Parts>,
}

/// How much of `total` counts against the limits, and how much came out of the payer's earnings.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
struct Parts {
    total: Usdc,
    counting: Counting,
    earned: Usdc,
}

impl Counted {
    /// For a `total` that counts against nothing.
    pub(super) fn nothing(now: Timestamp, total: Usdc) -> Self {
        let counting = Counting { daily: Usdc::ZERO, monthly: Usdc::ZERO };
        let parts = (total > Usdc::ZERO).then_some(Parts { total, counting, earned: Usdc::ZERO });
        Self { counted_on: now.day(), unapproved_at: None, parts }
    }

    pub(super) fn with(self, counting: Counting, earned: Usdc, unapproved_at: Option<Timestamp>) -> Self {
        let is_whole = |total| (counting.daily, counting.monthly, earned) == (total, total, Usdc::ZERO);
        let parts = self.parts.filter(|parts| !is_whole(parts.total));
        Self { unapproved_at, parts: parts.map(|parts| Parts { counting, earned, ..parts }), ..self }
    }

    pub(super) fn earned(self) -> Usdc {
        self.parts.map_or(Usdc::ZERO, |parts| parts.earned)
    }

    /// Counts `total` again in the same day, under the limits that the user has now.
    pub(super) fn again(self, change: &mut Change, tiers: &TierLimits, user: &User, total: Usdc) -> Self {
        let before = self.parts_of(total);
        limits::give_back(change, user.id, self.counted_on, before.counting);
        let counting = tiers.spend(change, user, self.counted_on, total, before.earned);
        Self { parts: Some(before), ..self }.with(counting, before.earned, self.unapproved_at)
    }

    /// For an amount that did not leave after all, which may be one row's.
    pub(crate) fn give_back(self, change: &mut Change, user: UserId, amount: Usdc) {
        let Parts { counting, earned, .. } = self.parts_of(amount);
        limits::give_back(change, user, self.counted_on, counting);
        earnings::give_back(change, user, earned);
        self.unapproved_at.into_iter().for_each(|at| approval::give_back(change, user, amount, at));
    }

    /// In proportion, and rounded down, so that the rows never get back more than their payout took.
    fn parts_of(self, amount: Usdc) -> Parts {
        let Some(Parts { total, counting, earned }) = self.parts else {
            return Parts {
                total: amount,
                counting: Counting { daily: amount, monthly: amount },
                earned: Usdc::ZERO,
            };
        };
        let part = |of: Usdc| Usdc::from_micros(of.micros() * amount.micros() / total.micros());
        let counting = Counting { daily: part(counting.daily), monthly: part(counting.monthly) };
        Parts { total: amount, counting, earned: part(earned) }
    }
}

impl Outflow<'_> {
    /// Each payment counts at least its fee, or a key could spend without end on gas.
    pub(super) fn use_of_key(&self, id: &str) -> KeyUse {
        let below_their_fees = self.way.rows().map_or(Usdc::ZERO, |rows| rows.below_their_fees);
        KeyUse {
            id: id.into(),
            to: self.to.as_ref().map(ToString::to_string),
            amount: self.amount,
            counted: (self.amount + below_their_fees).max(self.fee),
        }
    }
}

impl Outflows<'_> {
    /// A cancellation gives none back, since the mail has gone.
    pub(super) fn count_email_rows(self, change: &mut Change, sender: &User, rows: u32) {
        if rows == 0 {
            return;
        }
        let day = change.now().day();
        let (limit, what) = match sender.is_company() {
            true => (COMPANY_EMAILS_PER_DAY, "payments and rows to email addresses in a day"),
            false => (
                self.config.email_row_limits[sender.kyc.tier_in_force() as usize],
                "rows to email addresses in a day. Verifying your identity raises it",
            ),
        };
        let message = format!("This would exceed your limit of {limit} {what}");
        let count = Count::new("limit_usage", Key::email_rows(sender.id, day)).plus(EMAIL_ROWS, rows.into());
        change.count(
            count
                .at_most(EMAIL_ROWS, limit.into(), Error::refused("items", "LIMIT_EXCEEDED", message))
                .discard_at(day.end() + DAY),
        );
    }
}
