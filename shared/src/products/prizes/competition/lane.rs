//! A round's tickets are sold from sixteen lanes, so that buyers seldom write the same item.
//!
//! Lane `i` holds the serials `i`, `i + 16` and so on. It keeps a running hash of its entries, so
//! closing a round costs the same whatever was sold.
//!
//! Whoever changes a competition saves every lane with it. So a buyer who reads the lanes and then
//! the competition needs no other check that its terms still hold.

use futures::{Stream, TryStreamExt};
use serde::{Deserialize, Serialize};

use super::{Competition, CompetitionTask, Competitions, RoundId};
use crate::base::{error::Error, error::Result, id::CompetitionId, id::PlayerTransactionId, secret::Digest};
use crate::kernel::store::{Key, Range, Record, Row, Stored};
use crate::kernel::write::Change;

pub(super) const LANES: u32 = 16;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Lane {
    competition: CompetitionId,
    index: u32,
    pub sold: u32,
    room: u32,
    pub hash: String,
}

impl Record for Lane {
    const TYPE: &'static str = "lane";

    fn key(&self) -> Key {
        Key::lane(self.competition, self.index)
    }
}

/// Tickets that follow one another in a lane.
#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub(super) struct Run {
    pub lane: u32,
    pub first: u32,
    pub count: u32,
}

impl Run {
    pub fn serials(self) -> impl Iterator<Item = u32> {
        (self.first..self.first + self.count).map(move |place| place * LANES + self.lane)
    }

    pub fn holds(self, serial: u32) -> bool {
        serial % LANES == self.lane && (self.first..self.first + self.count).contains(&(serial / LANES))
    }
}

/// One line of a round's public entry list.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Sale {
    round: RoundId,
    pub run: Run,
    pub entry: PlayerTransactionId,
}

impl Record for Sale {
    const TYPE: &'static str = "sale";

    fn key(&self) -> Key {
        Sale::key_at(self.round, self.run.lane, self.run.first)
    }
}

impl Sale {
    pub fn key_at(round: RoundId, lane: u32, place: u32) -> Key {
        Range::sales(round, lane).key(format!("{place:08}"))
    }
}

/// A competition with its lanes.
pub(crate) struct Inventory {
    pub competition: Stored<Competition>,
    pub(super) lanes: Vec<Stored<Lane>>,
    /// In the list of competitions, as it was read.
    row: Option<Row>,
}

impl Inventory {
    pub fn new(competition: Competition) -> Self {
        let lane = |index| {
            Stored::new(Lane { competition: competition.id, index, sold: 0, room: 0, hash: String::new() })
        };
        Self { lanes: (0..LANES).map(lane).collect(), competition: Stored::new(competition), row: None }
    }

    pub fn sold(&self) -> u32 {
        self.lanes.iter().map(|lane| lane.sold).sum()
    }

    pub fn left(&self) -> u32 {
        self.lanes.iter().map(|lane| lane.room).sum()
    }

    /// Starts at a random lane, and takes from the next ones only what that lacks.
    pub(super) fn sell(
        &mut self,
        change: &mut Change,
        entry: PlayerTransactionId,
        quantity: u32,
    ) -> Result<Vec<Run>> {
        match self.left() {
            0 => return Err(Error::conflict("SOLD_OUT", "This competition is sold out")),
            left if left < quantity => {
                return Err(Error::conflict("NOT_ENOUGH_TICKETS", format!("Only {left} tickets are left")));
            }
            _ => {}
        }
        let round = self.competition.round();
        let mut wanted = quantity;
        let mut runs = Vec::new();
        let mut open: Vec<_> = self.lanes.iter_mut().filter(|lane| lane.room > 0).collect();
        let start = rand::random_range(0..open.len());
        open.rotate_left(start);
        let mut has_filled_a_lane = false;
        for lane in open {
            let run = Run { lane: lane.index, first: lane.sold, count: wanted.min(lane.room) };
            if run.count == 0 {
                break;
            }
            (lane.sold, lane.room, wanted) =
                (lane.sold + run.count, lane.room - run.count, wanted - run.count);
            lane.hash = Digest::of(format!("{} {} {}", lane.hash, entry.uuid(), run.count)).as_str().into();
            has_filled_a_lane |= lane.room == 0;
            change.save(lane);
            change.insert(&Sale { round, run, entry });
            runs.push(run);
        }
        // No buyer can know that theirs was the last ticket, so each who fills a lane has it looked at.
        if has_filled_a_lane && self.competition.round_ends_at.is_none() {
            change.enqueue(&CompetitionTask::CloseIfSoldOut(round.competition))?;
        }
        Ok(runs)
    }

    pub fn empty_lanes(&mut self) {
        self.lanes.iter_mut().for_each(|lane| (lane.sold, lane.hash) = (0, String::new()));
    }

    /// Shares what is left to sell among the lanes, and saves everything.
    pub fn save(&mut self, change: &mut Change) {
        if self.sold() == 0 {
            self.competition.numbers = self.competition.terms.total_tickets;
        }
        let numbers = self.competition.numbers;
        let mut withdrawn = numbers - self.competition.terms.total_tickets;
        for lane in &mut self.lanes {
            let unsold = numbers.saturating_sub(lane.index).div_ceil(LANES) - lane.sold;
            lane.room = unsold.saturating_sub(withdrawn);
            withdrawn -= unsold - lane.room;
            change.save(lane);
        }
        change.save(&self.competition);
        let row = self.competition.row();
        self.row
            .iter()
            .map(Record::key)
            .filter(|old| row.as_ref().is_none_or(|new| new.key() != *old))
            .for_each(|old| change.delete(old));
        row.iter().for_each(|row| change.overwrite(row));
    }
}

impl Competitions<'_> {
    pub(super) async fn lanes(self, ids: &[CompetitionId]) -> Result<Vec<Stored<Lane>>> {
        self.core
            .store()
            .get_many(ids.iter().flat_map(|id| (0..LANES).map(|lane| Key::lane(*id, lane))).collect())
            .await
    }

    pub(crate) async fn inventory(self, id: CompetitionId) -> Result<Inventory> {
        let lanes = self.lanes(&[id]).await?;
        let competition = self.stored(id).await?;
        if lanes.len() != LANES as usize {
            return Err(Error::not_found("Competition"));
        }
        Ok(Inventory { row: competition.row(), competition, lanes })
    }

    /// The sale that holds a place in a lane.
    pub(super) async fn sale_at(self, round: RoundId, lane: u32, place: u32) -> Result<Sale> {
        let sales = self.core.store().in_order::<Sale>(
            &Range::sales(round, lane),
            Some(Sale::key_at(round, lane, place + 1)),
            1,
        );
        let sale =
            std::pin::pin!(sales).try_next().await?.filter(|sale| sale.run.holds(place * LANES + lane));
        sale.ok_or_else(|| Error::internal(format!("nobody holds place {place} in lane {lane} of {round}")))
    }

    /// Every sale of a round, in the order of its entry list, from a lane on and past a place in it.
    pub(super) fn sales(
        self,
        round: RoundId,
        past: Option<(u32, u32)>,
    ) -> impl Stream<Item = Result<Sale>> + use<> {
        let lane = |lane| {
            let after =
                past.filter(|(first, _)| *first == lane).map(|(_, place)| Sale::key_at(round, lane, place));
            self.core.store().in_order::<Sale>(&Range::sales(round, lane).ascending(), after, 1000)
        };
        futures::StreamExt::flatten(futures::stream::iter(
            (past.map_or(0, |(lane, _)| lane)..LANES).map(lane).collect::<Vec<_>>(),
        ))
    }
}
