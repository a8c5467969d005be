//! Competitions: their terms, their tickets, and draws that anyone can check.
//!
//! Tickets are sold in a round. A rolling competition and a mini-game have one round after another,
//! and the rest have one.

mod achievement;
mod beacon;
mod browse;
mod closing;
mod draft;
mod draw;
mod entering;
mod entry;
mod fulfilment;
mod game;
mod instant;
mod lane;
mod lot;
mod manage;
mod media;
mod numbering;
mod payment;
mod problems;
mod proof;
mod round;
mod settlement;
mod subscribers;
mod terms;

pub use achievement::{Achievement, Feat};
pub use beacon::{BeaconSignature, GENESIS_SECS, PERIOD_SECS};
pub use browse::{Detail, Listing};
pub(crate) use closing::WAIT_FOR_DECISION;
pub use draft::Draft;
pub use entering::{Entered, TicketRequest};
pub use entry::{Route, TicketPurchase, Win};
pub use fulfilment::{Fulfilment, FulfilmentStatus, Handover, PostalAddress};
pub use game::{Placing, Score};
pub use instant::{InstantWin, Payout};
pub use manage::Amendment;
pub use media::{MediaIds, Slot};
pub use proof::{EntryCursor, ListedEntry, Proof};
pub use round::{Outcome, Round, Winner};
pub use terms::{Category, Cycle, DrawType, Game, Jackpot, Membership, Terms, Vip};

use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{PlayerBalance, Prizes, PrizesConfig};
use crate::base::id::{CompetitionId, Id, UserId};
use crate::base::{error::Error, error::Result, time::Timestamp};
use crate::kernel::store::{DueIndex, Key, Reader, Record, Stored};
use crate::kernel::{core::Core, outbox::Task};
use crate::platform::{files::Files, files::KeptFile, mail::Mail, user::Users};

pub(crate) const RECORDS: &[Reader] = &[
    Reader::of::<entry::TicketPurchase>(),
    Reader::of::<entry::Stake>(),
    Reader::of::<entry::Win>(),
    Reader::of::<Fulfilment>(),
    Reader::of::<instant::Awards>(),
    Reader::of::<lane::Lane>(),
    Reader::of::<lane::Sale>(),
    Reader::of::<Competition>(),
    Reader::of::<round::Round>(),
];

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = CompetitionStatus)]
pub enum Status {
    Upcoming,
    Active,
    Completed,
}
crate::base::input::one_of!(Status);

impl Status {
    fn between(start: Timestamp, end: Option<Timestamp>, now: Timestamp) -> Self {
        match end {
            Some(end) if end <= now => Self::Completed,
            _ if now < start => Self::Upcoming,
            _ => Self::Active,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Stage {
    /// Its start is still to be acted on.
    Scheduled,
    Running,
    /// It has ended with nothing to draw, or under a threshold that staff are to rule on.
    Lapsed,
    /// Its last round is closed.
    Closed,
    Deleted,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Competition {
    pub id: CompetitionId,
    pub terms: Terms,
    pub media: Vec<(Slot, KeptFile)>,
    pub(crate) stage: Stage,
    /// The round in progress is the one after these.
    rounds_closed: u32,
    pub round_ends_at: Option<Timestamp>,
    /// Ticket numbers run from 1 to this. It stays if `total_tickets` is lowered after a sale.
    numbers: u32,
    /// The end that its first buyers were shown, once staff have moved it.
    promised_end: Option<Timestamp>,
    /// When a jackpot under its threshold is refunded, unless staff have drawn it.
    pub refund_at: Option<Timestamp>,
}

impl Record for Competition {
    const TYPE: &'static str = "competition";

    fn key(&self) -> Key {
        Key::competition(self.id)
    }

    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        match self.stage {
            Stage::Scheduled => Some(self.terms.starts_at),
            Stage::Running => self.round_ends_at,
            Stage::Lapsed => self.refund_at,
            Stage::Closed | Stage::Deleted => None,
        }
        .map(|at| (DueIndex::Competitions, at))
    }
}

impl Competition {
    pub fn created_at(&self) -> Timestamp {
        self.id.made_at()
    }

    pub fn status(&self, now: Timestamp) -> Status {
        if self.is_live() {
            Status::between(self.terms.starts_at, self.terms.ends_at, now)
        } else {
            Status::Completed
        }
    }

    /// The one in progress, or else the last.
    pub fn round(&self) -> RoundId {
        RoundId { competition: self.id, number: self.rounds_closed + u32::from(self.stage != Stage::Closed) }
    }

    fn last_closed_round(&self) -> Option<RoundId> {
        (self.rounds_closed > 0).then_some(RoundId { competition: self.id, number: self.rounds_closed })
    }

    fn is_live(&self) -> bool {
        matches!(self.stage, Stage::Scheduled | Stage::Running)
    }

    fn has_round_ended(&self, now: Timestamp) -> bool {
        self.round_ends_at.is_some_and(|end| end <= now)
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Prize {
    pub name: String,
    /// `None` for the top of a leaderboard.
    pub ticket: Option<u32>,
    pub reward: PlayerBalance,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct RoundId {
    pub competition: CompetitionId,
    /// Rounds are counted from 1.
    pub number: u32,
}

/// This text is stored, and seeds the shuffle of ticket numbers: another would renumber tickets that are sold.
impl std::fmt::Display for RoundId {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "{}#{}", self.competition, self.number)
    }
}

/// How many subscribers or refunds one task takes on.
const PER_TASK: usize = 1000;

/// A competition's background work.
#[derive(Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum CompetitionTask {
    EnterSubscriber(UserId),
    /// Enters the subscribers that come after this row.
    EnterSubscribers(CompetitionId, Option<Key>),
    CloseIfSoldOut(CompetitionId),
    Draw(RoundId),
    /// Settles the entries that come after this lane and place.
    Settle(RoundId, Option<(u32, u32)>),
}

impl Task for CompetitionTask {
    const NAME: &str = "competition";
}

impl CompetitionTask {
    pub(crate) async fn run(self, competitions: Competitions<'_>) -> Result<()> {
        match self {
            Self::EnterSubscriber(user) => competitions.enter_subscriber(user).await,
            Self::EnterSubscribers(id, past) => competitions.enter_subscribers(id, past).await,
            Self::CloseIfSoldOut(id) => competitions.advance(id).await,
            Self::Draw(round) => competitions.decide(round, Duration::MAX, None).await.map(drop),
            Self::Settle(round, past) => competitions.settle(round, past).await,
        }
    }
}

#[derive(Clone, Copy)]
pub struct Competitions<'a> {
    core: &'a Core,
    config: &'a PrizesConfig,
    files: Files<'a>,
    mail: Mail<'a>,
    users: Users<'a>,
}

impl<'a> Competitions<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a PrizesConfig) -> Self {
        Self { core, config, files: Files::new(core), mail: Mail::new(core), users: Users::new(core) }
    }

    fn prizes(self) -> Prizes<'a> {
        Prizes::new(self.core, self.config)
    }

    async fn stored(self, id: CompetitionId) -> Result<Stored<Competition>> {
        let competition = self.core.store().get::<Competition>(&Key::competition(id)).await?;
        competition
            .filter(|competition| competition.stage != Stage::Deleted)
            .ok_or_else(|| Error::not_found("Competition"))
    }
}
