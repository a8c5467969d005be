//! What a player adds to their user's projections.

use super::{Player, PrizeRole, Prizes, Tier, Total, Totals};
use crate::base::{error::Result, id::UserId};
use crate::platform::{projection::Contribution, projection::Feed, user::User};

/// It also counts the users who have had a ticket.
pub(super) const MOST_ACTIVE: Feed = Feed::named("most active");
pub(super) const REFERRERS: Feed = Feed::named("referrers");
pub(super) const REFERRER_COUNT: &str = "referrers";

/// A player's part in their user's contribution.
pub(crate) struct PlayerSummary(Player, Totals);

impl PlayerSummary {
    pub fn tag_words(&self, user: &User) -> String {
        let tier = self
            .0
            .subscription
            .filter(|subscription| subscription.is_running())
            .map(|subscription| subscription.tier);
        format!(
            "{} {} adult={} waiting={}",
            PrizeRole::from(user).tag(),
            Tier::tag(tier),
            user.kyc.is_age_verified(),
            user.kyc.awaits_review()
        )
    }

    pub fn project(&self, user: &User, contribution: &mut Contribution) {
        let Self(_, totals) = self;
        for (feed, total) in [(MOST_ACTIVE, Total::Activities), (REFERRERS, Total::Referrals)] {
            if totals.count(total) > 0 {
                contribution.rank(feed, format!("{:020}", totals.count(total)), user.id);
            }
        }
        if totals.count(Total::Tickets) > 0 {
            contribution.add(MOST_ACTIVE, user.created_at.day(), <&str>::from(Total::Tickets), 1);
        }
        if totals.count(Total::Referrals) > 0 {
            let day = user.created_at.day();
            contribution.add(REFERRERS, day, REFERRER_COUNT, 1);
            for total in [Total::Referrals, Total::CommissionPending] {
                contribution.add(REFERRERS, day, <&str>::from(total), totals.0.get(total.into()));
            }
        }
    }
}

impl Prizes<'_> {
    pub(crate) async fn summary(self, user: UserId) -> Result<PlayerSummary> {
        let (player, totals) = tokio::try_join!(self.player(user), self.totals(user))?;
        Ok(PlayerSummary(player.into_inner(), totals))
    }
}
