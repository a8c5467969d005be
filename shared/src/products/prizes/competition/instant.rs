//! Prizes that a ticket wins as it is bought.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Competition, Competitions, Prize, RoundId, TicketPurchase};
use crate::base::input::{Line, Quantity};
use crate::base::{error::Result, money::Pounds, time::Moment};
use crate::kernel::store::{Key, Record, Stored};
use crate::kernel::write::Change;
use crate::platform::user::Name;
use crate::products::prizes::PlayerBalance;

/// Staff get a physical prize to deliver.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = PayoutType)]
pub enum Payout {
    SiteCredit,
    Cash,
    Points,
    Physical,
}
crate::base::input::one_of!(Payout);

crate::base::input::form! { Snake:
    #[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
    pub struct InstantWin {
        pub prize_name: Name,
        pub prize_amount: Pounds,
        pub payout_type: Payout,
        pub(super) ticket_numbers: Vec<Quantity>,
        /// The default is one for each number.
        max_count: Option<Quantity>,
        pub image_url: Option<Line>,
        pub description: Option<Line>,
        /// A ticket that is bought after this wins nothing.
        pub claim_deadline: Option<Moment>,
    }
}

crate::base::input::as_object!(InstantWin);

impl InstantWin {
    pub fn most(&self) -> u32 {
        self.max_count.map_or(u32::MAX, |most| most.0).min(self.ticket_numbers.len() as u32)
    }

    fn reward(&self) -> PlayerBalance {
        match self.payout_type {
            Payout::SiteCredit => PlayerBalance::of_credit(self.prize_amount),
            Payout::Cash => PlayerBalance::of_cash(self.prize_amount),
            Payout::Points => PlayerBalance::of_points(self.prize_amount.pence() / 100),
            Payout::Physical => PlayerBalance::default(),
        }
    }
}

/// How often each of a round's instant wins has been won. Only a winning entry writes it.
#[derive(Serialize, Deserialize)]
pub(super) struct Awards {
    round: RoundId,
    pub given: Vec<u32>,
}

impl Record for Awards {
    const TYPE: &'static str = "instant_awards";

    fn key(&self) -> Key {
        Key::awards(self.round)
    }
}

impl Competitions<'_> {
    pub(super) async fn awards(self, competition: &Competition) -> Result<Stored<Awards>> {
        let round = competition.round();
        let given = vec![0; competition.terms.instant_wins.len()];
        self.core.store().get_or(&Key::awards(round), || Awards { round, given }).await
    }

    /// What an entry's tickets win, for a player who has `won` some already. It asks where each winning
    /// number is, so the size of the entry does not matter.
    pub(super) async fn instant_prizes(
        self,
        change: &mut Change,
        competition: &Competition,
        entry: &TicketPurchase,
        won: u32,
    ) -> Result<Vec<Prize>> {
        let terms = &competition.terms;
        let numbering = self.numbering(entry.round, entry.numbers)?;
        let now = change.now();
        let on_offer = terms
            .instant_wins
            .iter()
            .enumerate()
            .filter(|(_, prize)| prize.claim_deadline.is_none_or(|deadline| now <= deadline.last()));
        let mut hits: Vec<_> = on_offer
            .flat_map(|(index, prize)| {
                prize.ticket_numbers.iter().map(move |number| (index, prize, number.0))
            })
            .collect();
        hits.retain(|(_, _, number)| entry.runs.iter().any(|run| run.holds(numbering.serial_of(*number))));
        if hits.is_empty() {
            return Ok(Vec::new());
        }
        // Under a cap, the player keeps the best, and any money is better than points.
        hits.sort_by_key(|(_, prize, _)| {
            std::cmp::Reverse((prize.payout_type != Payout::Points, prize.prize_amount))
        });
        let mut awards = self.awards(competition).await?;
        let mut prizes = Vec::new();
        for (index, prize, ticket) in hits {
            if awards.given[index] < prize.most()
                && terms.max_instant_wins_per_user.is_none_or(|most| won + (prizes.len() as u32) < most)
            {
                awards.given[index] += 1;
                prizes.push(Prize {
                    name: prize.prize_name.to_string(),
                    ticket: Some(ticket),
                    reward: prize.reward(),
                });
            }
        }
        change.save(&awards);
        Ok(prizes)
    }
}
