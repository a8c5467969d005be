//! Listing competitions. A status depends on the time, so it is worked out from the dates in each row.

use std::collections::{BTreeSet, HashMap};

use serde_json::json;

use super::{
    Achievement, Category, Competition, Competitions, Outcome, Round, Stage, Status, Vip,
    lane::{LANES, Lane},
};
use crate::base::time::{DAY, Period, Timestamp};
use crate::base::{error::Error, error::Result, id::CompetitionId};
use crate::kernel::store::{Key, Page, PageRequest, Range, Row, Stored, TagFilter};
use crate::platform::{access::Staff, access::need, user::Caller, user::User};

pub struct Listing {
    pub competition: Competition,
    pub status: Status,
    /// The tickets sold in the latest round.
    pub sold: u32,
    /// The first of the last draw. Only staff and the winner are told.
    pub winner: Option<User>,
    /// Its last round is closed, and will be drawn without staff doing any more.
    pub is_being_drawn: bool,
    /// Its last round had no draw.
    pub is_refunded: bool,
}

/// A competition as one caller may see it.
pub struct Detail {
    pub listing: Listing,
    pub my_tickets: u32,
    /// For each instant win, how many are left.
    pub instant_wins_left: Vec<u32>,
    /// With how often the caller has earned each.
    pub achievements: Vec<(Achievement, u32)>,
    pub vip: Option<Vip>,
    /// Only for those who manage competitions.
    pub skill_answer: Option<String>,
    /// Only for a super admin: whoever has it can sign any score.
    pub game_secret: Option<String>,
}

impl Competition {
    /// The live ones have a list of their own, so browsing does not read the past.
    pub(super) fn row(&self) -> Option<Row> {
        let row = Row::new(
            Range::competitions(self.is_live()).key(self.id),
            self.id,
            &self.terms.category.to_string(),
        );
        (self.stage != Stage::Deleted)
            .then(|| row.with_detail(&json!([self.terms.starts_at, self.terms.ends_at]).to_string()))
    }
}

impl Competitions<'_> {
    /// Newest first.
    pub async fn browse(
        self,
        caller: &Caller,
        status: Option<Status>,
        category: Option<Category>,
        page: PageRequest<CompetitionId>,
    ) -> Result<Page<Listing>> {
        let ids = page.among(self.ids_of(status, category, Period::default()).await?);
        let Page { items, place } = self.core.store().resolve(ids, Key::competition).await?;
        Ok(Page { items: self.listings(caller, items).await?, place })
    }

    pub async fn detail(self, caller: &Caller, id: CompetitionId) -> Result<Detail> {
        let competition = self.stored(id).await?.into_inner();
        let (stake, awards, player, is_manager) = tokio::try_join!(
            self.stake(caller.user.id, competition.round()),
            self.awards(&competition),
            self.prizes().player(caller.user.id),
            Staff::<need::ManageCompetitions>::includes(self.core, caller),
        )?;
        let terms = &competition.terms;
        let tier = player.tier_at(self.core.now());
        let shown =
            terms.achievements.iter().filter(|achievement| is_manager || achievement.is_shown_to(&stake));
        let for_caller = |vip: Vip| Vip {
            vip_exclusive_content: vip
                .vip_exclusive_content
                .filter(|_| is_manager || tier >= Some(vip.vip_tier)),
            ..vip
        };
        Ok(Detail {
            my_tickets: stake.tickets,
            instant_wins_left: terms
                .instant_wins
                .iter()
                .zip(&awards.given)
                .map(|(prize, given)| prize.most() - given)
                .collect(),
            achievements: shown
                .map(|achievement| (achievement.clone(), achievement.times_earned(&stake)))
                .collect(),
            vip: terms.vip.clone().map(for_caller),
            skill_answer: terms.skill_question.clone().filter(|_| is_manager).map(|(_, answer)| answer),
            game_secret: (is_manager && caller.user.is_active_super_admin() && terms.game.is_some())
                .then(|| self.game_secret(id))
                .transpose()?,
            listing: self
                .listings(caller, vec![competition])
                .await?
                .pop()
                .ok_or_else(|| Error::not_found("Competition"))?,
        })
    }

    /// The active ones, and those that were created in the last `days`.
    pub(crate) async fn counts(self, days: u32) -> Result<(u64, u64)> {
        let lately = Period::since(self.core.now() - DAY * days);
        let (active, recent) = tokio::try_join!(
            self.ids_of(Some(Status::Active), None, Period::default()),
            self.ids_of(None, None, lately)
        )?;
        Ok((active.len() as u64, recent.len() as u64))
    }

    /// Newest first.
    pub(super) async fn ids_of(
        self,
        status: Option<Status>,
        category: Option<Category>,
        created: Period,
    ) -> Result<Vec<String>> {
        let now = self.core.now();
        let tags = TagFilter::default().with(category);
        let mut ids = BTreeSet::new();
        for is_live in [true, false]
            .into_iter()
            .filter(move |is_live| *is_live || status.is_none_or(|status| status == Status::Completed))
        {
            for row in
                self.core.store().rows_within::<CompetitionId>(&Range::competitions(is_live), created).await?
            {
                let (start, end) = serde_json::from_str(&row.detail).map_err(Error::internal)?;
                let found = if is_live { Status::between(start, end, now) } else { Status::Completed };
                ids.extend(
                    (tags.admits(&row.tag) && status.is_none_or(|status| status == found)).then_some(row.id),
                );
            }
        }
        Ok(ids.into_iter().rev().collect())
    }

    async fn listings(self, caller: &Caller, competitions: Vec<Competition>) -> Result<Vec<Listing>> {
        let ids: Vec<_> = competitions.iter().map(|competition| competition.id).collect();
        let last_rounds =
            competitions.iter().filter_map(Competition::last_closed_round).map(Key::round).collect();
        let (lanes, rounds, is_staff) = tokio::try_join!(
            self.lanes(&ids),
            self.core.store().get_many::<Round>(last_rounds),
            Staff::<need::SeeWinners>::includes(self.core, caller)
        )?;
        let winners =
            rounds.iter().filter_map(|round| Some((round.id.competition, round.winners().first()?.user)));
        let winners: HashMap<_, _> =
            winners.filter(|(_, user)| is_staff || *user == caller.user.id).collect();
        let users = self.users.get_many(winners.values().copied().collect()).await?;
        let listing = |(competition, lanes): (Competition, &[Stored<Lane>])| {
            let round = rounds.iter().find(|round| round.id.competition == competition.id);
            Listing {
                status: competition.status(self.core.now()),
                sold: lanes.iter().map(|lane| lane.sold).sum(),
                winner: winners.get(&competition.id).and_then(|user| users.get(user)).cloned(),
                is_being_drawn: round.is_some_and(|round| {
                    matches!(round.outcome, Outcome::Pending)
                        && (round.by_staff || !competition.terms.waits_for_staff())
                }),
                is_refunded: round.is_some_and(|round| matches!(round.outcome, Outcome::Void)),
                competition,
            }
        };
        Ok(competitions.into_iter().zip(lanes.chunks(LANES as usize)).map(listing).collect())
    }
}

impl Listing {
    /// Whether it has had its only draw.
    pub fn is_decided(&self) -> bool {
        self.winner.is_some() && !self.competition.terms.repeats()
    }

    /// Its round has ended or sold out, and somebody has entered.
    pub fn awaits_draw(&self, now: Timestamp) -> bool {
        let terms = &self.competition.terms;
        let is_over =
            self.competition.has_round_ended(now) || (self.sold == terms.total_tickets && !terms.repeats());
        let is_settled = !terms.repeats() && (self.is_being_drawn || self.is_refunded);
        is_over && self.sold > 0 && !self.is_decided() && !is_settled
    }
}
