//! Deciding a round. Staff and the schedule take the same path, and neither gives it any input.

use std::time::Duration;

use futures::future::try_join_all;
use serde_json::json;

use super::{Chore, Competitions, Entry, Outcome, Pulse, Round, RoundId, Stage, Winner, lane::LANES};
use crate::{
    Error, Result,
    access::{Staff, need},
    audit::{Action, Target},
    id::CompetitionId,
    identity::User,
    store::Key,
    webhook::EventType,
};

/// How long a request waits for the beacon.
const PATIENCE: Duration = Duration::from_secs(15);

type Drawer = Staff<need::ManageWinners>;

impl Competitions<'_> {
    /// Closes a round that has ended or sold out, and draws it. Asking again gives the same winners.
    pub async fn draw(self, staff: &Drawer, id: CompetitionId) -> Result<(RoundId, Vec<(Winner, User)>)> {
        let plan = || async {
            let (mut stall, mut change) = (self.stall(id).await?, self.0.change());
            let (competition, is_sold_out) =
                (&stall.competition, stall.left() == 0 && !stall.competition.terms.repeats());
            let is_over = competition.has_round_ended(change.now()) || is_sold_out;
            if competition.stage != Stage::Closed && is_over && stall.sold() > 0 {
                let tickets = stall.sold();
                self.close(&mut change, &mut stall, true)?;
                staff.audit(
                    &mut change,
                    Action::CompetitionDrawn,
                    Target::Competition(id),
                    &(),
                    &json!({ "tickets": tickets }),
                )?;
            }
            let refusal = if is_over {
                Error::conflict("NO_ENTRIES", "Nobody has entered this competition")
            } else {
                Error::conflict("NOT_ENDED", "A competition is drawn once it has ended or sold out")
            };
            Ok((change, stall.competition.last_closed_round().ok_or(refusal)?))
        };
        let round = self.decide(self.0.write(plan).await?, PATIENCE, Some(staff)).await?;
        if round.winners().is_empty() {
            return Err(Error::conflict(
                "NO_WINNER",
                "This round missed its threshold or has no score, so its entries are refunded",
            ));
        }
        self.pay_winners(round.id).await?;
        let users = try_join_all(
            round.winners().iter().map(|winner| self.0.identity().user(winner.user)).collect::<Vec<_>>(),
        )
        .await?;
        Ok((round.id, round.winners().iter().cloned().zip(users).collect()))
    }

    pub(super) async fn decide(
        self,
        id: RoundId,
        patience: Duration,
        staff: Option<&Drawer>,
    ) -> Result<Round> {
        let plan = || async {
            let mut round = self.closed_round(id).await?;
            if !matches!(round.outcome, Outcome::Pending) {
                return Ok((self.0.change(), round.into_inner()));
            }
            let (signature, winners) = match round.beacon_round {
                Some(beacon_round) => {
                    let pulse = self.pulse(beacon_round, patience).await?;
                    (Some(pulse.signature()), self.winners_by_lot(&round, &pulse).await?)
                }
                None => (None, self.winners_by_score(&round).await?),
            };
            let mut change = self.0.change();
            if let Some(staff) = staff.filter(|_| !round.by_staff) {
                let users: Vec<_> = winners.iter().map(|winner| winner.user).collect();
                staff.audit(
                    &mut change,
                    Action::CompetitionDrawn,
                    Target::Competition(id.competition),
                    &(),
                    &json!({ "round": id.number, "winners": users }),
                )?;
            }
            change.announce(
                EventType::PrizesCompetitionDrawn,
                super::closing::facts(id).with("winners", winners.len()),
            );
            round.outcome = if winners.is_empty() {
                Outcome::Void
            } else {
                Outcome::Decided { signature, winners, at: change.now() }
            };
            change.save(&round);
            Chore::Settle(id, None).enqueue(&mut change)?;
            Ok((change, round.into_inner()))
        };
        self.0.write(plan).await
    }

    async fn winners_by_lot(self, round: &Round, pulse: &Pulse) -> Result<Vec<Winner>> {
        let (seed, numbering) = (
            format!("{} {}", self.entries_hash(round), pulse.randomness().as_str()),
            self.numbering(round.id, round.numbers),
        );
        let mut winners = Vec::new();
        for (position, &prize) in
            super::lot::positions(&seed, round.tickets(), round.prizes.len()).into_iter().zip(&round.prizes)
        {
            let (lane, place) = round.locate(position)?;
            let entry = self.sale_at(round.id, lane, place).await?.entry;
            let user = self.0.store().require::<Entry>(&Key::competition_entry(entry)).await?.user;
            winners.push(Winner {
                user,
                ticket: Some((entry, position, numbering.number_of(place * LANES + lane))),
                prize,
                is_paid: false,
            });
        }
        Ok(winners)
    }

    async fn winners_by_score(self, round: &Round) -> Result<Vec<Winner>> {
        let placings = self.placings(round.id, round.prizes.len()).await?.into_iter().zip(&round.prizes);
        Ok(placings
            .map(|(placing, &prize)| Winner { user: placing.user.id, ticket: None, prize, is_paid: false })
            .collect())
    }
}
