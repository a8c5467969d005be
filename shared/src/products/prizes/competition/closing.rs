//! Starting a competition, and closing its rounds.

use super::{
    Competition, CompetitionTask, Competitions, Outcome, Round, RoundId, Stage, lane::Inventory,
    terms::ThresholdType,
};
use crate::base::{error::Kind, error::Result, id::CompetitionId, time::DAY, time::Timestamp};
use crate::kernel::{due, store::DueIndex, write::Change};
use crate::platform::{event::EventData, event::EventType};

/// Players' money waits no longer than this for staff to decide about a missed threshold.
pub(crate) const WAIT_FOR_DECISION: std::time::Duration = DAY.saturating_mul(7);

impl Competitions<'_> {
    pub(crate) async fn count_awaiting_decision(self) -> Result<u64> {
        let (due, _) = self
            .core
            .store()
            .due::<Competition>(DueIndex::Competitions, self.core.now() + WAIT_FOR_DECISION)
            .await?;
        Ok(due.iter().filter(|competition| competition.stage == Stage::Lapsed).count() as u64)
    }

    /// Starts, closes and draws whatever is due, and says how many there were.
    pub async fn advance_due(self) -> Result<usize> {
        let moved = due::work_through(self.core, DueIndex::Competitions, |competition: Competition| {
            self.advance(competition.id)
        })
        .await?;
        Ok(moved
            + due::work_through(self.core, DueIndex::Draws, |round: Round| {
                CompetitionTask::Draw(round.id).run(self)
            })
            .await?)
    }

    pub(super) async fn advance(self, id: CompetitionId) -> Result<()> {
        let plan = || async {
            let mut inventory = self.inventory(id).await?;
            let mut change = self.core.change();
            let has_started = inventory.competition.start(&mut change)?;
            let is_over =
                inventory.competition.round_ends_at.map_or(inventory.left() == 0, |end| end <= change.now());
            if inventory.competition.is_live() && is_over {
                self.close(&mut change, &mut inventory, false)?;
            } else if inventory.competition.stage == Stage::Lapsed
                && inventory.competition.refund_at.is_some_and(|at| at <= change.now())
            {
                inventory.void(&mut change)?;
                inventory.competition.stage = Stage::Closed;
                inventory.save(&mut change);
            } else if has_started {
                inventory.save(&mut change);
            }
            Ok((change, ()))
        };
        self.core
            .write(plan)
            .await
            .or_else(|error| if error.kind == Kind::NotFound { Ok(()) } else { Err(error) })
    }

    /// Fixes the entry list and names the beacon round. `by_staff` goes ahead under a manual threshold.
    pub(super) fn close(self, change: &mut Change, inventory: &mut Inventory, by_staff: bool) -> Result<()> {
        let now = change.now();
        let sold = inventory.sold();
        let terms = inventory.competition.terms.clone();
        let missed = terms
            .jackpot
            .as_ref()
            .filter(|jackpot| sold < jackpot.threshold_value)
            .map(|jackpot| jackpot.threshold_type);
        // Staff rule before a beacon round is named, so they cannot know whom it would pick.
        let is_closing = sold > 0 && (by_staff || missed != Some(ThresholdType::Manual));
        if is_closing && missed == Some(ThresholdType::Automatic) {
            inventory.void(change)?;
        } else if is_closing {
            let beacon_round =
                terms.game.is_none().then(|| super::beacon::first_round_after(now + self.config.draw_lead));
            let round = Round { beacon_round, by_staff, ..inventory.finish_round(now, Outcome::Pending) };
            change.insert(&round);
            EventType::PrizesCompetitionClosed.announce(
                change,
                facts(round.id)
                    .with("entriesHash", self.entries_hash(&round)?)
                    .maybe("beaconRound", beacon_round),
            );
            if by_staff || !terms.waits_for_staff() {
                change.enqueue(&CompetitionTask::Draw(round.id))?;
            }
        }
        if terms.repeats() && terms.ends_at.is_none_or(|end| now < end) {
            inventory.competition.round_ends_at = terms.round_end(now);
            inventory.empty_lanes();
        } else {
            inventory.competition.stage = if is_closing { Stage::Closed } else { Stage::Lapsed };
            inventory.competition.refund_at = (sold > 0 && !is_closing).then(|| now + WAIT_FOR_DECISION);
        }
        inventory.save(change);
        Ok(())
    }
}

pub(super) fn facts(round: RoundId) -> EventData {
    EventData::of(round.competition).with("round", round.number)
}

impl Competition {
    /// Says whether it has started just now.
    pub(super) fn start(&mut self, change: &mut Change) -> Result<bool> {
        let is_due = self.stage == Stage::Scheduled && self.terms.starts_at <= change.now();
        if is_due {
            self.stage = Stage::Running;
            self.enters_subscribers()
                .then(|| change.enqueue(&CompetitionTask::EnterSubscribers(self.id, None)))
                .transpose()?;
        }
        Ok(is_due)
    }
}

impl Inventory {
    /// Ends the round in progress with a refund of every entry.
    pub(super) fn void(&mut self, change: &mut Change) -> Result<()> {
        let round = self.finish_round(change.now(), Outcome::Void);
        change.insert(&round);
        change.enqueue(&CompetitionTask::Settle(round.id, None))
    }

    fn finish_round(&mut self, closed_at: Timestamp, outcome: Outcome) -> Round {
        let (id, competition) = (self.competition.round(), &mut self.competition);
        competition.rounds_closed += 1;
        Round {
            id,
            title: competition.terms.title.clone(),
            closed_at,
            numbers: competition.numbers,
            lanes: self.lanes.iter().map(|lane| (lane.sold, lane.hash.clone())).collect(),
            prizes: competition.terms.prizes(),
            beacon_round: None,
            by_staff: false,
            outcome,
            is_settled: false,
        }
    }
}
