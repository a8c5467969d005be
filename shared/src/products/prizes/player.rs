//! What the prizes API keeps about one user.
//!
//! Everything that spends a player's money saves this record. So their payments happen one after
//! another, and each can trust the balances and the limits that it has read after it.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Prizes, Tier};
use crate::base::{error::Error, error::Result, id::Subject, id::UserId, money::Pounds};
use crate::base::{time::DAY, time::Timestamp};
use crate::kernel::store::{Count, Counts, DueIndex, Key, Record, Stored};
use crate::kernel::write::Change;
use crate::platform::user::User;

/// A limit that is raised in the heat of the moment applies only after this.
const COOLING_OFF: Duration = DAY;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Player {
    pub user: UserId,
    pub entitlements: Entitlements,
    pub subscription: Option<Subscription>,
    limit: Option<Pounds>,
    /// A higher limit, or none, and when it applies.
    pub raised_limit: Option<(Option<Pounds>, Timestamp)>,
    /// What they have spent in one month, and when that month ends.
    spent: Option<(Pounds, Timestamp)>,
    pub excluded_until: Option<Timestamp>,
    pub referrer: Option<UserId>,
    /// A purchase of theirs has earned the referrer's one commission.
    pub(super) has_qualified: bool,
    /// Their user has been deleted.
    pub(super) is_closed: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum SubscriptionStatus {
    Active,
    /// It holds until what was paid for runs out.
    Cancelled,
    Ended,
    /// A renewal could not be paid.
    Lapsed,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Subscription {
    pub tier: Tier,
    /// What the next renewal is for.
    pub next_tier: Tier,
    pub status: SubscriptionStatus,
    pub since: Timestamp,
    pub paid_until: Timestamp,
}

/// What vouchers have given, for a ticket purchase to spend.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Entitlements {
    /// One ticket each, in any competition.
    pub free_entries: u32,
    /// One ticket each, in a competition that ends in a draw.
    pub raffle_tickets: u32,
    pub discounts: Vec<Discount>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Discount {
    /// This share comes off one purchase.
    BasisPoints(i64),
    /// What one purchase leaves of it stays for the next.
    Fixed(Pounds),
}

impl Record for Player {
    const TYPE: &'static str = "player";

    fn key(&self) -> Key {
        Key::player(self.user)
    }

    fn subject(&self) -> Option<Subject> {
        Some(Subject::User(self.user))
    }

    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        self.subscription
            .filter(|subscription| subscription.is_running())
            .map(|subscription| (DueIndex::Subscriptions, subscription.paid_until))
    }
}

impl Player {
    pub(super) fn new(user: UserId) -> Self {
        Self {
            user,
            entitlements: Entitlements::default(),
            subscription: None,
            limit: None,
            raised_limit: None,
            spent: None,
            excluded_until: None,
            referrer: None,
            has_qualified: false,
            is_closed: false,
        }
    }

    pub fn limit_at(&self, now: Timestamp) -> Option<Pounds> {
        self.raised_limit.filter(|(_, from)| *from <= now).map_or(self.limit, |(raised, _)| raised)
    }

    pub fn spent_this_month(&self, now: Timestamp) -> Pounds {
        self.spent.filter(|(_, until)| *until > now).map(|(spent, _)| spent).unwrap_or_default()
    }

    pub(super) fn require_open(&self) -> Result<()> {
        if self.is_closed { Err(Error::not_found("User")) } else { Ok(()) }
    }

    pub(super) fn require_may_play(&self, now: Timestamp) -> Result<()> {
        match self.excluded_until.filter(|until| *until > now) {
            Some(until) => Err(Error::forbidden(
                "SELF_EXCLUDED",
                format!("This player has excluded themselves until {}", until.spelled_out()),
            )),
            None => self.require_open(),
        }
    }

    /// Counts `amount` against this UTC month's limit.
    pub(super) fn spend(&mut self, amount: Pounds, now: Timestamp) -> Result<()> {
        let spent = self.spent_this_month(now) + amount;
        if let Some(limit) = self.limit_at(now).filter(|limit| spent > *limit && amount > Pounds::ZERO) {
            return Err(Error::refused(
                "amount",
                "LIMIT_EXCEEDED",
                format!("This would exceed your monthly spend limit of {limit}"),
            ));
        }
        self.spent = Some((spent, now.day().month().end()));
        Ok(())
    }
}

pub(super) fn require_adult(user: &User) -> Result<()> {
    if user.kyc.is_age_verified() {
        Ok(())
    } else {
        Err(Error::forbidden("AGE_NOT_VERIFIED", "Verify your age first"))
    }
}

/// Running counts of a player's. Amounts are in pence.
#[derive(Debug, Clone, Copy, strum::IntoStaticStr)]
pub enum Total {
    Activities,
    Purchases,
    Spent,
    Tickets,
    Competitions,
    Wins,
    Referrals,
    /// Those among them who have entered a competition, and so are more than an address.
    PlayingReferrals,
    CommissionPending,
    CommissionPaid,
}

impl Total {
    pub(super) fn add(self, change: &mut Change, user: UserId, amount: impl Into<i128>) {
        change.count(Count::new("player_totals", Key::player_totals(user)).plus(self.into(), amount.into()));
        change.touch(Subject::User(user));
    }
}

#[derive(Debug, Clone, Default)]
pub struct Totals(pub(super) Counts);

impl Totals {
    pub fn count(&self, total: Total) -> u64 {
        self.0.quantity(total.into())
    }

    pub fn pounds(&self, total: Total) -> Pounds {
        Pounds::counted(self.0.get(total.into()))
    }
}

impl Prizes<'_> {
    pub async fn player(self, user: UserId) -> Result<Stored<Player>> {
        self.core.store().get_or(&Key::player(user), || Player::new(user)).await
    }

    pub async fn totals(self, user: UserId) -> Result<Totals> {
        self.core.store().counts(&Key::player_totals(user)).await.map(Totals)
    }

    /// `None` is no limit. A lower one applies at once, and a higher one after a day.
    pub async fn set_spend_limit(self, user: UserId, limit: Option<Pounds>) -> Result<Player> {
        self.edit_player(user, |player, now| {
            let current = player.limit_at(now);
            let is_tighter = current.is_none_or(|current| limit.is_some_and(|limit| limit <= current));
            (player.limit, player.raised_limit) =
                if is_tighter { (limit, None) } else { (current, Some((limit, now + COOLING_OFF))) };
            Ok(())
        })
        .await
    }

    /// It can be lengthened, and nobody can shorten it. Top-ups that are open can no longer be paid.
    pub async fn exclude(self, user: UserId, length: Duration) -> Result<Player> {
        let exclude = |player: &mut Player, now| {
            player.excluded_until = player.excluded_until.max(Some(now + length));
            Ok(())
        };
        let player = self.edit_player(user, exclude).await?;
        self.cancel_top_ups(user).await.map(|()| player)
    }

    pub(super) async fn edit_player(
        self,
        user: UserId,
        edit: impl Fn(&mut Player, Timestamp) -> Result<()> + Sync,
    ) -> Result<Player> {
        let plan = || async {
            let mut player = self.player(user).await?;
            let mut change = self.core.change();
            edit(&mut player, change.now())?;
            change.save(&player);
            Ok((change, player.into_inner()))
        };
        self.core.write(plan).await
    }
}
