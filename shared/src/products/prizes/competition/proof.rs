//! What anyone needs to check a draw. Nothing here says who a player is.

use alloy_primitives::hex;
use futures::TryStreamExt;
use serde::Serialize;
use utoipa::ToSchema;

use super::{Competition, Competitions, Outcome, Round, RoundId, Winner};
use crate::base::{error::Error, error::Result, id::CompetitionId, input::Input, input::Value};
use crate::base::{money::Number, secret::Digest, time::Timestamp};
use crate::kernel::store::Key;

const ENTRIES_PER_PAGE: usize = 1000;

/// `docs/draws.md` says how to check it.
#[derive(Serialize, ToSchema)]
#[schema(as = DrawProof)]
pub struct Proof {
    pub competition_id: String,
    pub title: String,
    pub round: u32,
    /// `CLOSED`, `DRAWN` or `REFUNDED`.
    pub status: &'static str,
    pub closed_at: Timestamp,
    pub tickets: u32,
    /// Ticket numbers run from 1 to this.
    pub numbers: u32,
    pub prize_count: usize,
    pub lanes: Vec<LaneProof>,
    pub key_hash: String,
    pub entries_hash: String,
    pub beacon_public_key: String,
    /// Null for a mini-game, which its leaderboard decides.
    pub beacon_round: Option<u64>,
    pub beacon_time: Option<Timestamp>,
    /// These three come with the draw.
    pub beacon_signature: Option<String>,
    pub key: Option<String>,
    pub winners: Vec<WinningTicket>,
}

#[derive(Serialize, ToSchema)]
pub struct LaneProof {
    tickets: u32,
    hash: String,
}

#[derive(Serialize, ToSchema)]
pub struct WinningTicket {
    /// In the entry list, from 0.
    pub position: u32,
    pub entry_id: String,
    pub ticket_number: u32,
    pub prize_amount: Number,
}

#[derive(Serialize, ToSchema)]
pub struct ListedEntry {
    lane: u32,
    entry_id: String,
    tickets: u32,
}

/// A lane and a place in it, as in `3-120`.
#[derive(Clone, Copy, ToSchema)]
#[schema(value_type = String)]
pub struct EntryCursor((u32, u32));

impl Input for EntryCursor {
    fn read(value: Value) -> Result<Self, String> {
        let text = value.into_text()?;
        let parts = text.split_once('-').and_then(|(lane, place)| lane.parse().ok().zip(place.parse().ok()));
        parts.map(Self).ok_or_else(|| "must be the next_cursor of the page before".into())
    }
}

impl Competitions<'_> {
    /// Of one round, or with `None` of the last that has closed.
    pub async fn proof(self, id: CompetitionId, number: Option<u32>) -> Result<Proof> {
        let round = self.published(id, number).await?;
        let key = self.numbering(round.id, round.numbers)?.key;
        let (status, beacon_signature) = match &round.outcome {
            Outcome::Pending => ("CLOSED", None),
            Outcome::Decided { signature, .. } => ("DRAWN", signature.clone()),
            Outcome::Void => ("REFUNDED", None),
        };
        let winner = |winner: &Winner| {
            let (entry, position, ticket_number) = winner.ticket?;
            Some(WinningTicket {
                position,
                entry_id: entry.uuid(),
                ticket_number,
                prize_amount: winner.prize.number(),
            })
        };
        Ok(Proof {
            competition_id: id.uuid(),
            round: round.id.number,
            status,
            closed_at: round.closed_at,
            tickets: round.tickets(),
            numbers: round.numbers,
            prize_count: round.prizes.len(),
            lanes: round.lanes.iter().cloned().map(|(tickets, hash)| LaneProof { tickets, hash }).collect(),
            key_hash: Digest::of(&key).as_str().into(),
            entries_hash: self.entries_hash(&round)?,
            beacon_public_key: hex::encode(self.config.drand_key),
            beacon_round: round.beacon_round,
            beacon_time: round.beacon_round.map(super::beacon::time_of),
            key: beacon_signature.is_some().then_some(key),
            beacon_signature,
            winners: round.winners().iter().filter_map(winner).collect(),
            title: round.title,
        })
    }

    /// A page of a closed round's entry list, and the cursor for the next.
    pub async fn entry_list(
        self,
        id: CompetitionId,
        number: Option<u32>,
        past: Option<EntryCursor>,
    ) -> Result<(Vec<ListedEntry>, Option<String>)> {
        let sales = self.sales(self.published(id, number).await?.id, past.map(|cursor| cursor.0));
        let sales: Vec<_> = futures::StreamExt::take(sales, ENTRIES_PER_PAGE).try_collect().await?;
        let cursor =
            sales.get(ENTRIES_PER_PAGE - 1).map(|last| format!("{}-{}", last.run.lane, last.run.first));
        Ok((
            sales
                .iter()
                .map(|sale| ListedEntry {
                    lane: sale.run.lane,
                    entry_id: sale.entry.uuid(),
                    tickets: sale.run.count,
                })
                .collect(),
            cursor,
        ))
    }

    /// A round's proof, which can be read even after its competition is deleted.
    async fn published(self, id: CompetitionId, number: Option<u32>) -> Result<Round> {
        let competition = self.core.store().get::<Competition>(&Key::competition(id)).await?;
        let last = competition
            .and_then(|competition| competition.last_closed_round())
            .filter(|last| number <= Some(last.number));
        let last = last.ok_or_else(|| Error::not_found("Closed round"))?;
        Ok(self.closed_round(RoundId { number: number.unwrap_or(last.number), ..last }).await?.into_inner())
    }
}
