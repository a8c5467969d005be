//! Deciding a round. Staff and the schedule take the same path, and neither gives it any input.

use std::time::Duration;

use futures::future::try_join_all;
use serde_json::json;

use super::{
    BeaconSignature, CompetitionTask, Competitions, Outcome, Round, RoundId, Stage, TicketPurchase, Winner,
    lane::LANES,
};
use crate::base::{error::Error, error::Result, id::CompetitionId};
use crate::kernel::store::Key;
use crate::platform::user::User;
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target, event::EventType};

/// How long a request waits for the beacon.
const RESEND_AFTER: Duration = Duration::from_secs(15);

type Drawer = Staff<need::ManageWinners>;

impl Competitions<'_> {
    /// Closes a round that has ended or sold out, and draws it. Asking again gives the same winners.
    pub async fn draw(self, staff: &Drawer, id: CompetitionId) -> Result<(RoundId, Vec<(Winner, User)>)> {
        let plan = || async {
            let mut inventory = self.inventory(id).await?;
            let mut change = self.core.change();
            let (competition, is_sold_out) =
                (&inventory.competition, inventory.left() == 0 && !inventory.competition.terms.repeats());
            let is_over = competition.has_round_ended(change.now()) || is_sold_out;
            if competition.stage != Stage::Closed && is_over && inventory.sold() > 0 {
                let tickets = inventory.sold();
                self.close(&mut change, &mut inventory, true)?;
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
            Ok((change, inventory.competition.last_closed_round().ok_or(refusal)?))
        };
        let round = self.decide(self.core.write(plan).await?, RESEND_AFTER, Some(staff)).await?;
        if round.winners().is_empty() {
            return Err(Error::conflict(
                "NO_WINNER",
                "This round missed its threshold or has no score, so its entries are refunded",
            ));
        }
        self.pay_winners(round.id).await?;
        let users = try_join_all(
            round.winners().iter().map(|winner| self.users.get(winner.user)).collect::<Vec<_>>(),
        )
        .await?;
        Ok((round.id, round.winners().iter().cloned().zip(users).collect()))
    }

    pub(super) async fn decide(
        self,
        id: RoundId,
        max_wait: Duration,
        staff: Option<&Drawer>,
    ) -> Result<Round> {
        let plan = || async {
            let mut round = self.closed_round(id).await?;
            if !matches!(round.outcome, Outcome::Pending) {
                return Ok((self.core.change(), round.into_inner()));
            }
            let (signature, winners) = match round.beacon_round {
                Some(beacon_round) => {
                    let beacon = self.beacon(beacon_round, max_wait).await?;
                    (Some(beacon.signature()), self.winners_by_lot(&round, &beacon).await?)
                }
                None => (None, self.winners_by_score(&round).await?),
            };
            let mut change = self.core.change();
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
            EventType::PrizesCompetitionDrawn
                .announce(&mut change, super::closing::facts(id).with("winners", winners.len()));
            round.outcome = if winners.is_empty() {
                Outcome::Void
            } else {
                Outcome::Decided { signature, winners, at: change.now() }
            };
            change.save(&round);
            change.enqueue(&CompetitionTask::Settle(id, None))?;
            Ok((change, round.into_inner()))
        };
        self.core.write(plan).await
    }

    async fn winners_by_lot(self, round: &Round, beacon: &BeaconSignature) -> Result<Vec<Winner>> {
        let seed = format!("{} {}", self.entries_hash(round)?, beacon.randomness().as_str());
        let numbering = self.numbering(round.id, round.numbers)?;
        let mut winners = Vec::new();
        for (position, &prize) in
            super::lot::positions(&seed, round.tickets(), round.prizes.len()).into_iter().zip(&round.prizes)
        {
            let (lane, place) = round.locate(position)?;
            let entry = self.sale_at(round.id, lane, place).await?.entry;
            let user =
                self.core.store().require::<TicketPurchase>(&Key::competition_entry(entry)).await?.user;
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
