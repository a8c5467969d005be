//! Starting a competition, and closing its rounds.

use super::{
    Chore, Competition, Competitions, Outcome, Round, RoundId, Stage, lane::Stall, terms::ThresholdType,
};
use crate::{
    Result,
    error::Kind,
    id::CompetitionId,
    store::{Agenda, Slice},
    time::{DAY, Timestamp},
    webhook::{EventType, Facts},
    write::Change,
};

/// Players' money waits no longer than this for staff to decide about a missed threshold.
const WAIT_FOR_DECISION: std::time::Duration = DAY.saturating_mul(7);

impl Competitions<'_> {
    pub(crate) async fn count_awaiting_decision(self) -> Result<u64> {
        let (due, _) =
            self.0.store().due::<Competition>(Agenda::Competitions, self.0.now() + WAIT_FOR_DECISION).await?;
        Ok(due.iter().filter(|competition| competition.stage == Stage::Lapsed).count() as u64)
    }

    /// Gives a deadline to jackpots that an earlier release left waiting for staff without one.
    pub(crate) async fn migrate(self, slice: &Slice) -> Result<()> {
        let waits =
            |competition: &Competition| competition.stage == Stage::Lapsed && competition.refund_at.is_none();
        for old in slice
            .records::<Competition>()
            .into_iter()
            .filter(|competition| competition.terms.jackpot.is_some() && waits(competition))
        {
            let mut stall = self.stall(old.id).await?;
            if waits(&stall.competition) && stall.sold() > 0 {
                let mut change = self.0.change();
                stall.competition.refund_at = Some(change.now() + WAIT_FOR_DECISION);
                stall.save(&mut change);
                self.0.try_write(change).await?;
            }
        }
        Ok(())
    }

    /// Starts, closes and draws whatever is due, and says how many there were.
    pub async fn keep_schedule(self) -> Result<usize> {
        let moved = self
            .0
            .work_through(Agenda::Competitions, |competition: Competition| self.advance(competition.id))
            .await?;
        Ok(moved
            + self.0.work_through(Agenda::Draws, |round: Round| Chore::Draw(round.id).run(self.0)).await?)
    }

    pub(super) async fn advance(self, id: CompetitionId) -> Result<()> {
        let plan = || async {
            let (mut stall, mut change) = (self.stall(id).await?, self.0.change());
            let has_started = stall.competition.start(&mut change)?;
            let is_over =
                stall.competition.round_ends_at.map_or(stall.left() == 0, |end| end <= change.now());
            if stall.competition.is_live() && is_over {
                self.close(&mut change, &mut stall, false)?;
            } else if stall.competition.stage == Stage::Lapsed
                && stall.competition.refund_at.is_some_and(|at| at <= change.now())
            {
                stall.void(&mut change)?;
                stall.competition.stage = Stage::Closed;
                stall.save(&mut change);
            } else if has_started {
                stall.save(&mut change);
            }
            Ok((change, ()))
        };
        self.0
            .write(plan)
            .await
            .or_else(|error| if error.kind == Kind::NotFound { Ok(()) } else { Err(error) })
    }

    /// Fixes the entry list and names the beacon round. `by_staff` goes ahead under a manual threshold.
    pub(super) fn close(self, change: &mut Change, stall: &mut Stall, by_staff: bool) -> Result<()> {
        let (now, sold, terms) = (change.now(), stall.sold(), stall.competition.terms.clone());
        let missed = terms
            .jackpot
            .as_ref()
            .filter(|jackpot| sold < jackpot.threshold_value)
            .map(|jackpot| jackpot.threshold_type);
        // Staff rule before a beacon round is named, so they cannot know whom it would pick.
        let is_closing = sold > 0 && (by_staff || missed != Some(ThresholdType::Manual));
        if is_closing && missed == Some(ThresholdType::Automatic) {
            stall.void(change)?;
        } else if is_closing {
            let beacon_round = terms
                .game
                .is_none()
                .then(|| super::beacon::first_round_after(now + self.0.config().prizes.draw_lead));
            let round = Round { beacon_round, by_staff, ..stall.finish_round(now, Outcome::Pending) };
            change.insert(&round);
            change.announce(
                EventType::PrizesCompetitionClosed,
                facts(round.id)
                    .with("entriesHash", self.entries_hash(&round))
                    .maybe("beaconRound", beacon_round),
            );
            if by_staff || !terms.waits_for_staff() {
                Chore::Draw(round.id).enqueue(change)?;
            }
        }
        if terms.repeats() && terms.ends_at.is_none_or(|end| now < end) {
            stall.competition.round_ends_at = terms.round_end(now);
            stall.empty_lanes();
        } else {
            stall.competition.stage = if is_closing { Stage::Closed } else { Stage::Lapsed };
            stall.competition.refund_at = (sold > 0 && !is_closing).then(|| now + WAIT_FOR_DECISION);
        }
        stall.save(change);
        Ok(())
    }
}

pub(super) fn facts(round: RoundId) -> Facts {
    Facts::of(round.competition).with("round", round.number)
}

impl Competition {
    /// Says whether it has started just now.
    pub(super) fn start(&mut self, change: &mut Change) -> Result<bool> {
        let is_due = self.stage == Stage::Scheduled && self.terms.starts_at <= change.now();
        if is_due {
            self.stage = Stage::Running;
            self.enters_subscribers()
                .then(|| Chore::EnterSubscribers(self.id, None).enqueue(change))
                .transpose()?;
        }
        Ok(is_due)
    }
}

impl Stall {
    /// Ends the round in progress with a refund of every entry.
    pub(super) fn void(&mut self, change: &mut Change) -> Result<()> {
        let round = self.finish_round(change.now(), Outcome::Void);
        change.insert(&round);
        Chore::Settle(round.id, None).enqueue(change)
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
