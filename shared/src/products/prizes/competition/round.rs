//! A round whose entries are final.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{Competition, Competitions, RoundId};
use crate::base::{error::Error, error::Result, id::PlayerTransactionId, id::UserId, money::Pounds};
use crate::base::{secret::Digest, time::DAY, time::Timestamp};
use crate::kernel::store::{DueIndex, Key, Record, Stored};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Round {
    pub id: RoundId,
    pub(super) title: String,
    pub(super) closed_at: Timestamp,
    pub(super) numbers: u32,
    /// Each lane's tickets and running hash.
    pub(super) lanes: Vec<(u32, String)>,
    pub(super) prizes: Vec<Pounds>,
    /// The drand round that decides it, which did not exist when it closed. A game has none.
    pub(super) beacon_round: Option<u64>,
    pub outcome: Outcome,
    /// Staff closed it by asking for the draw, and that is on record.
    pub(super) by_staff: bool,
    /// Nothing more will be paid.
    pub(super) is_settled: bool,
}

/// The beacon is public, so staff who never asked for the draw could refuse a winner whom they know.
const WAIT_FOR_STAFF: Duration = DAY.saturating_mul(3);

impl Record for Round {
    const TYPE: &'static str = "round";

    fn key(&self) -> Key {
        Key::round(self.id)
    }

    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        matches!(self.outcome, Outcome::Pending).then(|| (DueIndex::Draws, self.closed_at + WAIT_FOR_STAFF))
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Outcome {
    Pending,
    Decided {
        signature: Option<String>,
        winners: Vec<Winner>,
        at: Timestamp,
    },
    /// Every entry is refunded.
    Void,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Winner {
    pub user: UserId,
    /// The entry, the position in the entry list, and the ticket's number. A game has none.
    pub(super) ticket: Option<(PlayerTransactionId, u32, u32)>,
    pub prize: Pounds,
    pub(super) is_paid: bool,
}

impl Winner {
    pub fn ticket_number(&self) -> Option<u32> {
        self.ticket.map(|(_, _, number)| number)
    }
}

impl Round {
    pub fn winners(&self) -> &[Winner] {
        if let Outcome::Decided { winners, .. } = &self.outcome { winners } else { &[] }
    }

    pub(super) fn tickets(&self) -> u32 {
        self.lanes.iter().map(|(sold, _)| sold).sum()
    }

    /// The lane that a position in the entry list is in, and its place there.
    pub(super) fn locate(&self, mut position: u32) -> Result<(u32, u32)> {
        for (lane, (sold, _)) in (0..).zip(&self.lanes) {
            if position < *sold {
                return Ok((lane, position));
            }
            position -= sold;
        }
        Err(Error::internal("a position is past the end of the entry list"))
    }
}

impl Competition {
    /// `None` is the latest.
    pub(super) fn round_numbered(&self, number: Option<u32>) -> Option<RoundId> {
        let latest = self.round();
        Some(RoundId { number: number.unwrap_or(latest.number), ..latest })
            .filter(|round| round.number <= latest.number)
    }
}

impl Competitions<'_> {
    pub(super) async fn closed_round(self, id: RoundId) -> Result<Stored<Round>> {
        self.core.store().require(&Key::round(id)).await
    }

    /// One hash over everything that decides a draw, other than the beacon.
    pub(super) fn entries_hash(self, round: &Round) -> Result<String> {
        let id = round.id;
        let key_hash = Digest::of(self.numbering(round.id, round.numbers)?.key);
        let head = format!(
            "{} {} {} {} {}\n",
            id.competition.uuid(),
            id.number,
            round.numbers,
            round.prizes.len(),
            key_hash.as_str()
        );
        Ok(Digest::of(round.lanes.iter().fold(head, |text, (sold, hash)| text + &format!("{sold} {hash}\n")))
            .as_str()
            .into())
    }
}
