//! The request that creates a competition, in its short form and its full one.

use serde::Serialize;
use utoipa::ToSchema;

use super::{
    Achievement, Category, Cycle, DrawType, Game, InstantWin, Jackpot, Membership, Terms, Vip,
    problems::Problems,
    terms::{Difficulty, GameType, LeaderboardType, PrizeOption, ThresholdType, TicketModel},
};
use crate::base::input::{DayCount, Figure, Input, Line, Prose, Quantity, Text, Value, Whole};
use crate::base::time::{DAY, Moment, Timestamp};
use crate::base::{error::Error, error::Result, money::Pounds};
use crate::products::prizes::Tier;

/// A price that is read even if it is negative, so that the contract's rule refuses it.
#[derive(Debug, Clone, Copy, Serialize, ToSchema)]
#[schema(value_type = crate::base::money::Number)]
pub struct TicketPrice(pub(super) Pounds);

impl Input for TicketPrice {
    fn read(value: Value) -> Result<Self, String> {
        let text = value.into_numeral()?;
        text.strip_prefix('-')
            .map_or_else(|| text.parse(), |size| size.parse().map(|size: Pounds| -size))
            .map(Self)
    }
}

/// `TIER_1`, `TIER_2`, `TIER_3`, or `CUSTOM` for any subscriber.
#[derive(Debug, Clone, Copy, Serialize, ToSchema)]
#[schema(value_type = String)]
pub struct LowestTier(Tier);

impl Input for LowestTier {
    fn read(value: Value) -> Result<Self, String> {
        let is_custom = value.clone().into_text()?.eq_ignore_ascii_case("CUSTOM");
        if is_custom {
            Ok(Self(Tier::One))
        } else {
            Tier::read(value).map(Self).map_err(|problem| problem + ", CUSTOM")
        }
    }
}

crate::base::input::form! { Snake:
    /// The short form has `name` and `entry_fee`. The full one has `title`, `price` and its category's fields.
    #[derive(Serialize, ToSchema)]
    #[schema(as = NewCompetition)]
    pub struct Draft {
        name: Option<Line>,
        entry_fee: Option<TicketPrice>,
        title: Option<Line>,
        price: Option<TicketPrice>,
        description: Option<Prose>,
        /// One of the eight. The short form may have any word.
        category: Option<Line>,
        total_tickets: Quantity,
        /// If tickets cost nothing, the default is 1.
        max_entries_per_user: Option<Quantity>,
        /// Paid to the winner as cash.
        total_prize: Option<Pounds>,
        prize_description: Option<Prose>,
        terms_conditions: Option<Prose>,
        /// The default is now.
        start_date: Option<Moment>,
        /// The default is 30 days after the start, unless `no_end_date` is given.
        end_date: Option<Moment>,
        no_end_date: Option<bool>,
        r#type: Option<DrawType>,
        is_free_competition: Option<bool>,
        /// `PAID` or `FREE`.
        competition_type: Option<Category>,
        skill_question_enabled: Option<bool>,
        skill_question: Option<Line>,
        skill_question_answer: Option<Line>,
        free_entry_enabled: Option<bool>,
        free_entry_instructions: Option<Prose>,
        points_per_pound: Option<Figure>,
        prize_option: Option<PrizeOption>,
        ticket_model: Option<TicketModel>,
        threshold_type: Option<ThresholdType>,
        threshold_value: Option<Figure>,
        jackpot_amount: Option<Pounds>,
        min_ticket_price: Option<Pounds>,
        subscription_tier: Option<LowestTier>,
        subscriber_competition_type: Option<Line>,
        auto_entry_enabled: Option<bool>,
        max_subscribers: Option<Quantity>,
        subscription_required: Option<bool>,
        game_type: Option<GameType>,
        leaderboard_type: Option<LeaderboardType>,
        game_name: Option<Line>,
        game_code: Option<Line>,
        points_per_play: Option<Figure>,
        max_plays_per_user: Option<Quantity>,
        difficulty_level: Option<Difficulty>,
        vip_required: Option<bool>,
        vip_tier: Option<Tier>,
        vip_exclusive_content: Option<Prose>,
        vip_early_access: Option<bool>,
        /// The default is 7.
        rolling_duration_days: Option<DayCount>,
        rolling_prize_pool: Option<Pounds>,
        rolling_winners_per_cycle: Option<Quantity>,
        next_draw_date: Option<Moment>,
        instant_win_enabled: Option<bool>,
        instant_wins: Option<Vec<InstantWin>>,
        max_instant_wins_per_user: Option<Quantity>,
        achievements_enabled: Option<bool>,
        achievements: Option<Vec<Achievement>>,
    }
}

const DEFAULT_LENGTH: std::time::Duration = DAY.saturating_mul(30);
const MAX_POINTS_PER_POUND: u32 = 10_000;

fn text<const MAX_CHARS: usize>(field: &Option<Text<MAX_CHARS>>) -> Option<String> {
    field.as_ref().map(|text| text.0.clone())
}

fn number<const MIN: u32, const MAX: u32>(field: Option<Whole<MIN, MAX>>) -> Option<u32> {
    field.map(|number| number.0)
}

fn is_on(switch: Option<bool>) -> bool {
    switch == Some(true)
}

/// The value of a field that has two names.
pub(super) fn either<T>(one: (&str, Option<T>), other: (&str, Option<T>)) -> Result<Option<T>> {
    match (one.1, other.1) {
        (Some(_), Some(_)) => Err(Error::invalid_field(one.0, format!("is given again as {}", other.0))),
        (one, other) => Ok(one.or(other)),
    }
}

impl Draft {
    /// `postal_instructions` are the operator's own, for a competition that brings none.
    pub(super) fn terms(&self, now: Timestamp, postal_instructions: &str) -> Result<Terms> {
        let is_short = self.name.is_some();
        let mut problems = Problems::default();
        let title = either(("title", text(&self.title)), ("name", text(&self.name)))?;
        let price = either(("price", self.price), ("entry_fee", self.entry_fee))?.map(|price| price.0);
        let price = problems
            .required(price, if is_short { "entry_fee" } else { "price" }, "A ticket price is required")
            .unwrap_or_default();
        let (category, label) = match text(&self.category)
            .map_or_else(Category::absent, |word| Category::read(Value::Text(word)))
        {
            Ok(category) => (category, None),
            Err(_) if is_short => {
                (if price == Pounds::ZERO { Category::Free } else { Category::Paid }, text(&self.category))
            }
            Err(problem) => return Err(Error::invalid_field("category", problem)),
        };
        let (skill_question, own_instructions) = self.compliance(&mut problems);
        let needs_operators =
            skill_question.is_none() && price > Pounds::ZERO && (is_short || category == Category::Jackpot);
        let prize = either(
            ("jackpot_amount", self.jackpot_amount.filter(|_| category == Category::Jackpot)),
            ("total_prize", self.total_prize),
        )?;
        let prize = either(
            ("rolling_prize_pool", self.rolling_prize_pool.filter(|_| category == Category::Rolling)),
            ("total_prize", prize),
        )?;
        let terms = Terms {
            title: problems.required(title, "title", "Title is required").unwrap_or_default(),
            description: text(&self.description),
            category,
            label,
            draw_type: self.r#type.unwrap_or(if is_short {
                DrawType::ManualDraw
            } else {
                DrawType::Standard
            }),
            price,
            total_tickets: self.total_tickets.0,
            max_entries_per_user: number(self.max_entries_per_user),
            prize: prize.unwrap_or_default(),
            prize_description: text(&self.prize_description),
            conditions: text(&self.terms_conditions),
            starts_at: self.start_date.map_or(now, Moment::first),
            ends_at: match (self.no_end_date, self.end_date) {
                (Some(true), _) => None,
                (None, None) => Some(self.start_date.map_or(now, Moment::first) + DEFAULT_LENGTH),
                (_, end) => end.map(Moment::last),
            },
            skill_question,
            postal_instructions: own_instructions.or(needs_operators.then(|| postal_instructions.into())),
            points_per_pound: number(self.points_per_pound).unwrap_or(0),
            jackpot: (category == Category::Jackpot).then(|| self.jackpot(price, &mut problems)).flatten(),
            membership: self.membership(category, &mut problems),
            vip: self.vip(category, &mut problems),
            game: (category == Category::MiniGame).then(|| self.game(&mut problems)).flatten(),
            cycle: (category == Category::Rolling).then(|| self.cycle()),
            instant_wins: self
                .instant_wins
                .clone()
                .filter(|_| self.instant_win_enabled != Some(false))
                .unwrap_or_default(),
            max_instant_wins_per_user: number(self.max_instant_wins_per_user),
            achievements: self
                .achievements
                .clone()
                .filter(|_| self.achievements_enabled != Some(false))
                .unwrap_or_default(),
        };
        problems.unless(
            terms.ends_at.is_some() || is_on(self.no_end_date),
            "end_date",
            "End date is required unless no_end_date is true",
        );
        problems.unless(
            category != Category::Free || self.is_free_competition != Some(false),
            "is_free_competition",
            "Free competitions require is_free_competition: true",
        );
        problems.unless(
            terms.points_per_pound <= MAX_POINTS_PER_POUND,
            "points_per_pound",
            format!("Points per pound can be at most {MAX_POINTS_PER_POUND}"),
        );
        let is_called_free = is_on(self.is_free_competition) || self.competition_type == Some(Category::Free);
        problems.unless(
            !is_called_free || price <= Pounds::ZERO || category == Category::Free,
            "price",
            "Price must be 0 for a free competition",
        );
        terms.check(&mut problems);
        problems.refuse().map(|()| terms)
    }

    fn compliance(&self, problems: &mut Problems) -> (Option<(String, String)>, Option<String>) {
        let (has_question, has_post) = (is_on(self.skill_question_enabled), is_on(self.free_entry_enabled));
        problems.unless(
            !(has_question && has_post),
            "free_entry_enabled",
            "Cannot have both skill question and free entry enabled",
        );
        let mut needed = |is_needed: bool, value, field, sentence| {
            is_needed.then(|| problems.required(value, field, sentence).unwrap_or_default())
        };
        let question = needed(
            has_question,
            text(&self.skill_question),
            "skill_question",
            "A skill question needs its question",
        );
        let answer = needed(
            has_question,
            text(&self.skill_question_answer),
            "skill_question_answer",
            "A skill question needs its answer",
        );
        (
            question.zip(answer),
            needed(
                has_post,
                text(&self.free_entry_instructions),
                "free_entry_instructions",
                "Free entry needs postal instructions",
            ),
        )
    }

    fn jackpot(&self, price: Pounds, problems: &mut Problems) -> Option<Jackpot> {
        let below_own_minimum = self.min_ticket_price.is_some_and(|least| price < least);
        problems.unless(!below_own_minimum, "min_ticket_price", "Price cannot be below min_ticket_price");
        let both = self.prize_option.zip(self.ticket_model);
        let (prize_option, ticket_model) = problems.required(
            both,
            "category",
            "Jackpot competitions require prize_option and ticket_model",
        )?;
        let threshold_type = self.threshold_type.unwrap_or(ThresholdType::Automatic);
        Some(Jackpot {
            prize_option,
            ticket_model,
            threshold_type,
            threshold_value: number(self.threshold_value).unwrap_or(0),
        })
    }

    fn membership(&self, category: Category, problems: &mut Problems) -> Option<Membership> {
        (category == Category::Subscription || is_on(self.subscription_required)).then_some(())?;
        let tier = problems.required(
            self.subscription_tier,
            "subscription_tier",
            "Subscription competitions require a subscription tier",
        )?;
        Some(Membership {
            subscription_tier: tier.0,
            subscriber_competition_type: text(&self.subscriber_competition_type),
            auto_entry_enabled: category == Category::Subscription && is_on(self.auto_entry_enabled),
            max_subscribers: number(self.max_subscribers),
        })
    }

    fn vip(&self, category: Category, problems: &mut Problems) -> Option<Vip> {
        let (vip_required, vip_early_access) = (is_on(self.vip_required), is_on(self.vip_early_access));
        problems.unless(
            category != Category::Vip || vip_required,
            "vip_required",
            "VIP competitions require vip_required: true",
        );
        (category == Category::Vip || vip_required || vip_early_access).then_some(())?;
        let vip_tier = problems.required(self.vip_tier, "vip_tier", "VIP competitions require a VIP tier")?;
        Some(Vip {
            vip_tier,
            vip_required,
            vip_early_access,
            vip_exclusive_content: text(&self.vip_exclusive_content),
        })
    }

    fn game(&self, problems: &mut Problems) -> Option<Game> {
        let all = self.game_type.zip(self.leaderboard_type).zip(text(&self.game_name));
        let ((game_type, leaderboard_type), game_name) = problems.required(
            all,
            "category",
            "Mini game competitions require game_type, leaderboard_type and game_name",
        )?;
        Some(Game {
            game_type,
            leaderboard_type,
            game_name,
            game_code: text(&self.game_code),
            points_per_play: number(self.points_per_play).unwrap_or(0),
            max_plays_per_user: number(self.max_plays_per_user),
            difficulty_level: self.difficulty_level,
        })
    }

    fn cycle(&self) -> Cycle {
        Cycle {
            rolling_duration_days: number(self.rolling_duration_days).unwrap_or(7),
            rolling_winners_per_cycle: number(self.rolling_winners_per_cycle).unwrap_or(1),
            first_draw_date: self.next_draw_date.map(Moment::first),
        }
    }
}
