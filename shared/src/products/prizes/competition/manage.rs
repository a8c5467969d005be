//! Creating, changing and deleting competitions.

use serde_json::json;
use utoipa::ToSchema;

use super::{
    Competition, CompetitionTask, Competitions, Draft, MediaIds, Outcome, Stage, Terms,
    draft::{TicketPrice, either},
    lane::Inventory,
    problems::Problems,
};
use crate::base::input::{Line, Prose, Quantity};
use crate::base::time::{DAY, Moment, Timestamp};
use crate::base::{error::Error, error::Result, id::CompetitionId, money::Pounds, secret::Digest};
use crate::kernel::{write::Idempotency, write::IdempotencyKey};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target, files::Attachment};

crate::base::input::form! { Snake:
    /// A field that is left out stays as it is. Files replace those of their kind.
    #[derive(ToSchema)]
    #[schema(as = CompetitionChanges)]
    pub struct Amendment {
        name: Option<Line>,
        /// Another name for `name`.
        title: Option<Line>,
        description: Option<Prose>,
        entry_fee: Option<TicketPrice>,
        /// Another name for `entry_fee`.
        price: Option<TicketPrice>,
        total_tickets: Option<Quantity>,
        max_entries_per_user: Option<Quantity>,
        total_prize: Option<Pounds>,
        prize_description: Option<Prose>,
        terms_conditions: Option<Prose>,
        start_date: Option<Moment>,
        end_date: Option<Moment>,
    }
}

impl Amendment {
    fn applied_to(&self, old: &Terms) -> Result<Terms> {
        let old = old.clone();
        let title = either(("title", self.title.clone()), ("name", self.name.clone()))?;
        let text = |new: &Option<Prose>, old| new.clone().map(|text| text.0).or(old);
        Ok(Terms {
            title: title.map_or(old.title, |title| title.0),
            description: text(&self.description, old.description),
            price: either(("price", self.price), ("entry_fee", self.entry_fee))?
                .map_or(old.price, |price| price.0),
            total_tickets: self.total_tickets.map_or(old.total_tickets, |total| total.0),
            max_entries_per_user: self.max_entries_per_user.map(|most| most.0).or(old.max_entries_per_user),
            prize: self.total_prize.unwrap_or(old.prize),
            prize_description: text(&self.prize_description, old.prize_description),
            conditions: text(&self.terms_conditions, old.conditions),
            starts_at: self.start_date.map_or(old.starts_at, Moment::first),
            ends_at: self.end_date.map(Moment::last).or(old.ends_at),
            ..old
        })
    }
}

const MAX_EXTENSION: std::time::Duration = DAY.saturating_mul(30);

impl Terms {
    /// Words cannot be compared, so those that describe the prize stay as they are.
    fn require_no_worse_than(
        &self,
        old: &Self,
        sold: u32,
        promised_end: Timestamp,
        now: Timestamp,
    ) -> Result<()> {
        let worse = [
            (self.price > old.price, "the price cannot rise"),
            (self.total_tickets > old.total_tickets, "the number of tickets cannot rise"),
            (self.total_tickets < sold, "the number of tickets cannot go below those sold"),
            (
                self.total_tickets < old.total_tickets && !old.instant_wins.is_empty(),
                "the number of tickets, among which the instant wins are, cannot fall",
            ),
            (
                self.ends_at != old.ends_at
                    && !old.repeats()
                    && self.ends_at > Some(promised_end + MAX_EXTENSION),
                "the end can move by 30 days at most",
            ),
            (self.prize < old.prize, "the prize cannot fall"),
            (
                self.prize_description != old.prize_description || self.conditions != old.conditions,
                "the prize's description and the terms cannot change",
            ),
            (
                self.title != old.title && old.prize == Pounds::ZERO && old.prize_description.is_none(),
                "the title, which is all that names the prize, cannot change",
            ),
            (
                self.ends_at != old.ends_at && old.game.is_some(),
                "a game's end, which decides who leads, cannot change",
            ),
            (self.starts_at != old.starts_at, "the start cannot change"),
            (self.ends_at != old.ends_at && self.ends_at <= Some(now), "the end cannot move into the past"),
        ];
        worse.iter().find(|(is_worse, _)| *is_worse).map_or(Ok(()), |(_, rule)| {
            Err(Error::conflict("TICKETS_SOLD", format!("Tickets have been sold, so {rule}")))
        })
    }

    /// What the audit log keeps, which is nothing that would help someone to win.
    fn summary(&self) -> serde_json::Value {
        json!({
            "competition_name": self.title,
            "price": self.price.cash().digits(),
            "total_tickets": self.total_tickets,
            "max_entries_per_user": self.max_entries_per_user,
            "total_prize": self.prize.cash().digits(),
            "start_date": self.starts_at,
            "end_date": self.ends_at,
        })
    }
}

type Manager = Staff<need::ManageCompetitions>;

fn already_closed() -> Error {
    Error::conflict("COMPETITION_CLOSED", "This competition's entries are closed, so its result is fixed")
}

impl Competitions<'_> {
    pub async fn create(
        self,
        staff: &Manager,
        draft: Draft,
        (attachments, uploads): (Vec<Attachment>, MediaIds),
        key: Option<IdempotencyKey>,
    ) -> Result<Competition> {
        let now = self.core.now();
        let by = staff.caller.user.id;
        let id = CompetitionId::at(now);
        let terms = draft.terms(now, &self.config.free_route(self.core.config()))?;
        let media = self.keep_media(id, by, &attachments, &uploads).await?;
        let new = Competition {
            id,
            media,
            stage: Stage::Scheduled,
            rounds_closed: 0,
            round_ends_at: terms.round_end(now),
            numbers: terms.total_tickets,
            promised_end: None,
            refund_at: None,
            terms,
        };
        let plan = || async {
            let mut inventory = Inventory::new(new.clone());
            let mut change = self.core.change();
            inventory.competition.start(&mut change)?;
            inventory.save(&mut change);
            staff.audit(
                &mut change,
                Action::CompetitionCreated,
                Target::Competition(id),
                &(),
                &new.terms.summary(),
            )?;
            Ok((change, inventory.competition.into_inner()))
        };
        let files: Vec<_> = attachments.iter().map(|file| Digest::of(&file.bytes)).collect();
        self.core
            .write_once(Idempotency::of(by, key, "create competition", &(&draft, &uploads, files))?, plan)
            .await
    }

    pub async fn amend(
        self,
        staff: &Manager,
        id: CompetitionId,
        amendment: Amendment,
        (attachments, uploads): (Vec<Attachment>, MediaIds),
    ) -> Result<()> {
        self.stored(id).await?;
        let media = self.keep_media(id, staff.caller.user.id, &attachments, &uploads).await?;
        let plan = || async {
            let mut inventory = self.inventory(id).await?;
            let mut change = self.core.change();
            let sold = inventory.sold();
            let competition = &mut inventory.competition;
            let mut problems = Problems::default();
            if competition.stage == Stage::Closed {
                return Err(already_closed());
            }
            let terms = amendment.applied_to(&competition.terms)?;
            if sold > 0 {
                let promised_end =
                    competition.promised_end.or(competition.terms.ends_at).unwrap_or(change.now());
                terms.require_no_worse_than(&competition.terms, sold, promised_end, change.now())?;
                competition.promised_end = terms.ends_at.map(|_| promised_end);
            }
            terms.check(&mut problems);
            problems.refuse()?;
            staff.audit(
                &mut change,
                Action::CompetitionUpdated,
                Target::Competition(id),
                &competition.terms.summary(),
                &terms.summary(),
            )?;
            if (terms.starts_at, terms.ends_at) != (competition.terms.starts_at, competition.terms.ends_at) {
                // A cycle that has ended with tickets in it is still to be drawn.
                let is_owed_a_draw = terms.repeats() && sold > 0 && competition.has_round_ended(change.now());
                competition.round_ends_at =
                    if is_owed_a_draw { competition.round_ends_at } else { terms.round_end(change.now()) };
                competition.stage = Stage::Scheduled;
            }
            competition.terms = terms;
            competition.start(&mut change)?;
            competition.media.retain(|(old, _)| media.iter().all(|(new, _)| new != old));
            competition.media.extend(media.clone());
            (sold == competition.terms.total_tickets)
                .then(|| change.enqueue(&CompetitionTask::CloseIfSoldOut(id)))
                .transpose()?;
            inventory.save(&mut change);
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    /// Refunds the round in progress. Once a beacon round is named, deleting would be a way to refuse its winner.
    pub async fn delete(self, staff: &Manager, id: CompetitionId) -> Result<()> {
        let plan = || async {
            let mut inventory = self.inventory(id).await?;
            let mut change = self.core.change();
            if inventory.competition.stage == Stage::Closed {
                let is_refunded =
                    matches!(self.closed_round(inventory.competition.round()).await?.outcome, Outcome::Void);
                is_refunded.then_some(()).ok_or_else(already_closed)?;
            } else if inventory.sold() > 0 {
                let is_decided = inventory.competition.terms.game.is_some()
                    && inventory.competition.has_round_ended(change.now());
                (!is_decided).then_some(()).ok_or_else(already_closed)?;
                inventory.void(&mut change)?;
            }
            inventory.competition.stage = Stage::Deleted;
            inventory.save(&mut change);
            staff.audit(
                &mut change,
                Action::CompetitionDeleted,
                Target::Competition(id),
                &inventory.competition.terms.summary(),
                &(),
            )?;
            Ok((change, ()))
        };
        self.core.write(plan).await
    }
}
