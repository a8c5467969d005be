//! What a competition offers, and the rules that it must keep to.

use std::time::Duration;

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::problems::Problems;
use super::{Achievement, InstantWin, Payout};
use crate::base::{error::Result, money::Pounds, time::DAY, time::Timestamp};
use crate::products::prizes::Tier;

const MAX_PRIZES: usize = 100;
/// One entry can win them all, and its record has to fit in an item.
const MAX_NUMBERS: usize = 1000;
const MAX_WINNERS: u32 = 100;
const JACKPOT_MIN_PRICE: Pounds = Pounds::whole(10);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = CompetitionCategory)]
pub enum Category {
    Free,
    Paid,
    Jackpot,
    MiniGame,
    Subscription,
    Vip,
    InstantWin,
    Rolling,
}
crate::base::input::one_of!(Category);

impl Category {
    /// The highest price, and the most tickets.
    fn ceilings(self) -> (Pounds, u32) {
        let (pounds, tickets) = match self {
            Self::Free => (0, 10_000),
            Self::Paid => (10_000, 100_000),
            Self::Jackpot => (100, 10_000_000),
            Self::MiniGame => (50, 50_000),
            Self::Subscription => (0, 5_000),
            Self::Vip => (500, 1_000),
            Self::InstantWin => (100, 50_000),
            Self::Rolling => (1_000, 100_000),
        };
        (Pounds::whole(pounds), tickets)
    }
}

/// Only a manual draw waits for staff.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum DrawType {
    Standard,
    ManualDraw,
    AutoDraw,
}
crate::base::input::one_of!(DrawType);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum PrizeOption {
    A,
    B,
    C,
    Custom,
}
crate::base::input::one_of!(PrizeOption);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
pub enum TicketModel {
    #[serde(rename = "MODEL_1")]
    #[strum(serialize = "MODEL_1")]
    One,
    #[serde(rename = "MODEL_2")]
    #[strum(serialize = "MODEL_2")]
    Two,
    #[serde(rename = "CUSTOM")]
    #[strum(serialize = "CUSTOM")]
    Custom,
}

crate::base::input::one_of!(TicketModel);

/// Who decides about a jackpot that ends under its threshold. `AUTOMATIC` refunds it, and `MANUAL` waits seven days for staff.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum ThresholdType {
    Automatic,
    Manual,
}
crate::base::input::one_of!(ThresholdType);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum GameType {
    FreeToPlay,
    PayToPlay,
    ReferAFriend,
}
crate::base::input::one_of!(GameType);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum LeaderboardType {
    Daily,
    Weekly,
    Monthly,
}
crate::base::input::one_of!(LeaderboardType);

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum Difficulty {
    Easy,
    Medium,
    Hard,
}
crate::base::input::one_of!(Difficulty);

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Jackpot {
    pub prize_option: PrizeOption,
    pub ticket_model: TicketModel,
    pub threshold_type: ThresholdType,
    /// The tickets that must be sold.
    pub threshold_value: u32,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = SubscriberTerms)]
pub struct Membership {
    /// The lowest tier that may enter.
    pub subscription_tier: Tier,
    pub subscriber_competition_type: Option<String>,
    pub auto_entry_enabled: bool,
    pub max_subscribers: Option<u32>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Vip {
    /// The lowest subscription that counts.
    pub vip_tier: Tier,
    pub vip_required: bool,
    /// They may enter a day before the start.
    pub vip_early_access: bool,
    pub vip_exclusive_content: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Game {
    pub game_type: GameType,
    pub leaderboard_type: LeaderboardType,
    pub game_name: String,
    pub game_code: Option<String>,
    pub points_per_play: u32,
    /// The limit applies to each leaderboard anew.
    pub max_plays_per_user: Option<u32>,
    pub difficulty_level: Option<Difficulty>,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Cycle {
    pub rolling_duration_days: u32,
    pub rolling_winners_per_cycle: u32,
    pub first_draw_date: Option<Timestamp>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Terms {
    pub title: String,
    pub description: Option<String>,
    pub category: Category,
    /// The short form's own word for its category, such as `GENERAL`.
    pub label: Option<String>,
    pub draw_type: DrawType,
    pub price: Pounds,
    /// These three are for each round.
    pub total_tickets: u32,
    pub max_entries_per_user: Option<u32>,
    pub prize: Pounds,
    pub prize_description: Option<String>,
    pub conditions: Option<String>,
    pub starts_at: Timestamp,
    pub ends_at: Option<Timestamp>,
    /// The question, and its answer.
    pub skill_question: Option<(String, String)>,
    pub postal_instructions: Option<String>,
    pub points_per_pound: u32,
    pub jackpot: Option<Jackpot>,
    pub membership: Option<Membership>,
    pub vip: Option<Vip>,
    pub game: Option<Game>,
    pub cycle: Option<Cycle>,
    pub instant_wins: Vec<InstantWin>,
    pub max_instant_wins_per_user: Option<u32>,
    pub achievements: Vec<Achievement>,
}

impl Terms {
    pub(super) fn check(&self, problems: &mut Problems) {
        let category = self.category;
        let price = self.price;
        let tickets = self.total_tickets;
        let (max_price, max_tickets) = category.ceilings();
        let may_be_free = matches!(
            category,
            Category::Free
                | Category::Subscription
                | Category::MiniGame
                | Category::Vip
                | Category::InstantWin
                | Category::Rolling
        );
        problems.unless(
            category != Category::Jackpot || price >= JACKPOT_MIN_PRICE,
            "price",
            "Jackpot competitions minimum ticket price is £10",
        );
        problems.unless(
            price > Pounds::ZERO || (price == Pounds::ZERO && may_be_free),
            "price",
            "Price must be positive",
        );
        let ceiling = if max_price == Pounds::ZERO { "0".into() } else { format!("at most {max_price}") };
        problems.unless(
            price <= max_price,
            "price",
            format!("Price must be {ceiling} for {category} competitions"),
        );
        problems.unless(
            tickets <= max_tickets,
            "total_tickets",
            format!("{category} competitions can have at most {max_tickets} tickets"),
        );
        problems.unless(
            self.max_entries_per_user.is_none_or(|most| most <= tickets),
            "max_entries_per_user",
            "Max entries per user cannot exceed total tickets",
        );
        problems.unless(
            self.ends_at.is_none_or(|end| end > self.starts_at),
            "end_date",
            "End date must be after start date",
        );
        problems.unless(
            price <= Pounds::ZERO || self.skill_question.is_some() || self.postal_instructions.is_some(),
            "skill_question_enabled",
            "Paid competitions must have either skill question or free entry enabled for UK compliance",
        );
        if let Some(jackpot) = &self.jackpot {
            problems.unless(
                jackpot.threshold_value <= tickets,
                "threshold_value",
                "The threshold cannot exceed total tickets",
            );
        }
        if let Some(game) = &self.game {
            problems.unless(
                game.game_type == GameType::PayToPlay || price == Pounds::ZERO,
                "price",
                "Price must be 0 unless game_type is PAY_TO_PLAY",
            );
        }
        if let Some(cycle) = &self.cycle {
            let most = MAX_WINNERS.min(tickets);
            problems.unless(
                cycle.rolling_winners_per_cycle <= most,
                "rolling_winners_per_cycle",
                format!("A cycle can have at most {most} winners"),
            );
            problems.unless(
                cycle.first_draw_date.is_none_or(|at| at > self.starts_at),
                "next_draw_date",
                "Next draw date must be after start date",
            );
        }
        check_instant_wins(self, problems);
        super::achievement::check(&self.achievements, problems);
    }

    /// Where tickets cost nothing, one player could otherwise take them all.
    pub fn entries_per_user(&self) -> Option<u32> {
        let has_own_cap =
            |game: &Game| game.max_plays_per_user.is_some() || game.game_type == GameType::ReferAFriend;
        let is_unbounded = self.price == Pounds::ZERO && !self.game.as_ref().is_some_and(has_own_cap);
        self.max_entries_per_user.or(is_unbounded.then_some(1))
    }

    pub(super) fn repeats(&self) -> bool {
        self.cycle.is_some() || self.game.is_some()
    }

    pub fn waits_for_staff(&self) -> bool {
        self.draw_type == DrawType::ManualDraw && !self.repeats()
    }

    /// When the round that is in progress at `now` ends.
    pub(super) fn round_end(&self, now: Timestamp) -> Option<Timestamp> {
        let now = now.max(self.starts_at);
        let by_game = self.game.as_ref().map(|game| match game.leaderboard_type {
            LeaderboardType::Daily => now.day().end(),
            LeaderboardType::Weekly => now.day().end_of_week(),
            LeaderboardType::Monthly => now.day().month().end(),
        });
        let by_cycle = self.cycle.as_ref().map(|cycle| {
            let length = DAY * cycle.rolling_duration_days;
            let first = cycle.first_draw_date.unwrap_or(self.starts_at + length);
            let later = if now < first { 0 } else { now.since(first).as_secs() / length.as_secs() + 1 };
            first + Duration::from_secs(length.as_secs() * later)
        });
        [by_game, by_cycle, self.ends_at].into_iter().flatten().min()
    }

    /// A round's prize in equal parts. The first winner has the odd pennies.
    pub(super) fn prizes(&self) -> Vec<Pounds> {
        let winners = self.cycle.as_ref().map_or(1, |cycle| cycle.rolling_winners_per_cycle);
        let share = self.prize.split_among(winners.into());
        std::iter::once(self.prize - share * (winners - 1)).chain((1..winners).map(|_| share)).collect()
    }
}

fn check_instant_wins(terms: &Terms, problems: &mut Problems) {
    let prizes = &terms.instant_wins;
    let numbers: Vec<_> =
        prizes.iter().flat_map(|prize| &prize.ticket_numbers).map(|number| number.0).collect();
    let is_whole =
        |prize: &InstantWin| prize.payout_type != Payout::Points || prize.prize_amount.pence() % 100 == 0;
    let mut rule = |holds, sentence: &str| problems.unless(holds, "instant_wins", sentence);
    rule(
        terms.category != Category::InstantWin || !prizes.is_empty(),
        "Instant win competitions require at least one instant win",
    );
    rule(
        prizes.len() <= MAX_PRIZES && numbers.len() <= MAX_NUMBERS,
        &format!("There can be at most {MAX_PRIZES} instant wins, with {MAX_NUMBERS} ticket numbers in all"),
    );
    rule(prizes.iter().all(|prize| prize.most() > 0), "Each instant win needs a ticket number");
    rule(
        numbers.iter().all(|number| *number <= terms.total_tickets),
        "A winning ticket number cannot exceed total tickets",
    );
    rule(
        numbers.iter().collect::<BTreeSet<_>>().len() == numbers.len(),
        "A ticket number can win only one prize",
    );
    // Its players could bring the refund about, and keep what they had won.
    let can_be_refunded =
        terms.game.is_some() || terms.jackpot.as_ref().is_some_and(|jackpot| jackpot.threshold_value > 0);
    rule(
        prizes.is_empty() || !can_be_refunded,
        "A mini-game, or a jackpot with a threshold, cannot have instant wins",
    );
    rule(prizes.iter().all(is_whole), "A prize in points must be a whole number");
}
