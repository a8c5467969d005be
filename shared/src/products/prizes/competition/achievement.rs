//! Points for reaching something in a round.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Competition, entry::Stake, problems::Problems};
use crate::base::error::Result;
use crate::base::input::{Figure, Line, Quantity};
use crate::kernel::write::Change;
use crate::products::prizes::{PlayerBalance, PlayerTransaction, TransactionKind};

const MAX_ACHIEVEMENTS: usize = 50;

/// What `condition_value` is compared with. An amount is in whole pounds.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = AchievementType)]
pub enum Feat {
    FirstPurchase,
    TicketsPurchased,
    SpendAmount,
    InstantWins,
    HighScore,
}
crate::base::input::one_of!(Feat);

crate::base::input::form! { Snake:
    #[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
    pub struct Achievement {
        title: Line,
        description: Option<Line>,
        r#type: Feat,
        /// The default is 1.
        condition_value: Option<Quantity>,
        points_awarded: Figure,
        image_url: Option<Line>,
        /// A player sees it only once they have it.
        is_hidden: Option<bool>,
        /// It is earned again at each multiple of `condition_value`.
        repeatable: Option<bool>,
    }
}

crate::base::input::as_object!(Achievement);

impl Achievement {
    pub(super) fn times_earned(&self, stake: &Stake) -> u32 {
        let progress = match self.r#type {
            Feat::FirstPurchase => stake.tickets.min(1),
            Feat::TicketsPurchased => stake.tickets,
            Feat::SpendAmount => (stake.spent.pence() / 100).try_into().unwrap_or(u32::MAX),
            Feat::InstantWins => stake.instant_wins,
            Feat::HighScore => stake.best.map_or(0, |(score, _)| score),
        };
        let times = progress / self.condition_value.map_or(1, |step| step.0);
        if self.repeatable == Some(true) { times } else { times.min(1) }
    }

    pub(super) fn is_shown_to(&self, stake: &Stake) -> bool {
        self.is_hidden != Some(true) || self.times_earned(stake) > 0
    }
}

pub(super) fn check(achievements: &[Achievement], problems: &mut Problems) {
    problems.unless(
        achievements.len() <= MAX_ACHIEVEMENTS,
        "achievements",
        format!("There can be at most {MAX_ACHIEVEMENTS} achievements"),
    );
    let is_modest = achievements.iter().all(|achievement| achievement.points_awarded.0 <= 1_000_000);
    problems.unless(is_modest, "achievements", "An achievement can award at most 1,000,000 points");
}

/// Gives `points`, and those for whatever the player has achieved between `before` and `after`. Says how many.
pub(super) fn award(
    change: &mut Change,
    competition: &Competition,
    (before, after): (&Stake, &Stake),
    points: i64,
) -> Result<i64> {
    let earned = |achievement: &Achievement| {
        i64::from(achievement.times_earned(after) - achievement.times_earned(before))
            * i64::from(achievement.points_awarded.0)
    };
    let points = points + competition.terms.achievements.iter().map(earned).sum::<i64>();
    if points > 0 {
        let bonus = PlayerTransaction::new(
            change.now(),
            after.user,
            TransactionKind::Bonus,
            PlayerBalance::of_points(points),
            &competition.terms.title,
        );
        bonus.about(competition.id.uuid()).record(change)?;
    }
    Ok(points)
}
