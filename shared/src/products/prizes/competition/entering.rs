//! Entering a competition. Every route comes through one plan, which commits the payment with its tickets.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::{
    Competition, Competitions, Prize, Route, Status, Terms, TicketPurchase, entry::Stake, terms::GameType,
};
use crate::base::input::{self, Line, Quantity, Whole};
use crate::base::{error::Error, error::Result, id::CompetitionId, id::UserId, money::Pounds};
use crate::base::{time::DAY, time::Timestamp};
use crate::kernel::store::{Count, Key, List, Stored};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey, Plan};
use crate::platform::user::User;
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target, projection::fold};
use crate::products::prizes::player::require_adult;
use crate::products::prizes::{Player, PlayerBalance, PlayerTransaction, Total, TransactionKind};

const EARLY_ACCESS: Duration = DAY;

crate::base::input::form! { Snake:
    #[derive(Serialize, ToSchema)]
    #[schema(as = TicketOrder)]
    pub struct TicketRequest {
        pub quantity: Quantity,
        /// Case and accents do not matter.
        pub skill_answer: Option<Line>,
    }
}

#[derive(Serialize, Deserialize)]
pub struct Entered {
    pub entry: TicketPurchase,
    pub instant_wins: Vec<Prize>,
    pub points: i64,
}

/// What a plan has read about the player.
struct Entrant {
    player: Stored<Player>,
    stake: Stored<Stake>,
    balance: PlayerBalance,
    referrals: u64,
}

impl Competitions<'_> {
    pub async fn enter(
        self,
        user: &User,
        id: CompetitionId,
        request: TicketRequest,
        key: Option<IdempotencyKey>,
    ) -> Result<Entered> {
        require_no_staff(user)?;
        let idempotency = Idempotency::of(user.id, key, "enter", &(id, &request))?;
        self.core.write_once(idempotency, || self.plan_entry(user, id, Route::Online, &request)).await
    }

    /// One free ticket, for a letter that staff have received.
    pub async fn record_postal_entry(
        self,
        staff: &Staff<need::ManageCompetitions>,
        id: CompetitionId,
        user: UserId,
        key: Option<IdempotencyKey>,
    ) -> Result<Entered> {
        let user = self.users.existing(user.into()).await?;
        require_no_staff(&user)?;
        if !user.is_active() {
            return Err(Error::conflict("USER_SUSPENDED", "A suspended user cannot be given tickets"));
        }
        let plan = || async {
            let (mut change, entered) =
                self.plan_entry(&user, id, Route::Postal, &TicketRequest::ONE).await?;
            staff.audit(
                &mut change,
                Action::PostalEntryRecorded,
                Target::Competition(id),
                &(),
                &json!({ "user": user.id, "entry": entered.entry.id }),
            )?;
            Ok((change, entered))
        };
        self.core
            .write_once(
                Idempotency::of(staff.caller.user.id, key, "record postal entry", &(id, user.id))?,
                plan,
            )
            .await
    }

    pub(super) async fn plan_entry(
        self,
        user: &User,
        id: CompetitionId,
        route: Route,
        request: &TicketRequest,
    ) -> Plan<Entered> {
        let prizes = self.prizes();
        let quantity = request.quantity.0;
        let (player, mut inventory) = tokio::try_join!(prizes.player(user.id), self.inventory(id))?;
        let competition = Competition::clone(&inventory.competition);
        let round = inventory.competition.round();
        let (stake, balance, totals) =
            tokio::try_join!(self.stake(user.id, round), prizes.balance(user.id), prizes.totals(user.id))?;
        let entrant = Entrant { player, stake, balance, referrals: totals.count(Total::PlayingReferrals) };
        let mut change = self.core.change();
        let terms = &competition.terms;
        let now = change.now();
        entrant.require_admitted(&competition, route, now)?;
        entrant.require_within_caps(terms, route, quantity)?;
        if route == Route::Online {
            request.require_answer(terms)?;
            (terms.price > Pounds::ZERO).then(|| require_adult(user)).transpose()?;
        }

        let Entrant { mut player, mut stake, balance, .. } = entrant;
        let purchase = PlayerTransaction::new(
            now,
            user.id,
            TransactionKind::Purchase,
            PlayerBalance::default(),
            &terms.title,
        )
        .about(id.uuid());
        let runs = inventory.sell(&mut change, purchase.id, quantity)?;
        let (entitlements, price) = if route == Route::Online {
            player.entitlements.spend_on(terms, quantity)
        } else {
            Default::default()
        };
        let paid = balance.paying(price)?;
        player.spend(price, now)?;
        let purchase =
            PlayerTransaction { change: -paid, tickets: Some(quantity), ..purchase }.record(&mut change)?;
        let entry = TicketPurchase {
            id: purchase.id,
            user: user.id,
            round,
            title: terms.title.clone(),
            route,
            runs,
            numbers: competition.numbers,
            paid,
            entitlements,
            is_refunded: false,
        };
        change.insert(&entry);
        change.add_to_list(&List::entries(user.id), entry.id, "entries");
        entry.count_in_totals(&mut change, 1);
        if stake.tickets == 0 {
            count_entrant(&mut change, &competition, user.id);
        }
        if let Some(referrer) = player.referrer.filter(|_| totals.count(Total::Competitions) == 0) {
            Total::PlayingReferrals.add(&mut change, referrer, 1);
        }
        prizes.promise_commission(&mut change, &mut player, round, paid.cash);

        let before = Stake::clone(&stake);
        let instant_wins = self.instant_prizes(&mut change, &competition, &entry, stake.instant_wins).await?;
        if !instant_wins.is_empty() {
            self.pay_prizes(&mut change, user.id, (round, &terms.title), true, instant_wins.clone())?;
        }
        (stake.tickets, stake.spent) = (stake.tickets + quantity, stake.spent + price);
        stake.instant_wins += instant_wins.len() as u32;
        let points = super::achievement::award(
            &mut change,
            &competition,
            (&before, &stake),
            price.pence() * i64::from(terms.points_per_pound) / 100,
        )?;
        change.save(&stake);
        change.save(&player);
        Ok((change, Entered { entry, instant_wins, points }))
    }
}

/// They could otherwise create a prize and win it.
fn require_no_staff(user: &User) -> Result<()> {
    if user.is_staff() {
        Err(Error::conflict("NOT_ELIGIBLE", "Staff cannot enter competitions"))
    } else {
        Ok(())
    }
}

fn count_entrant(change: &mut Change, competition: &Competition, user: UserId) {
    Total::Competitions.add(change, user, 1);
    if let Some(most) =
        competition.terms.membership.as_ref().and_then(|membership| membership.max_subscribers)
    {
        let full = Error::conflict("SOLD_OUT", format!("This competition is for at most {most} subscribers"));
        change.count(Count::new("entrants", Key::entrants(competition.round())).plus("entrants", 1).at_most(
            "entrants",
            most.into(),
            full,
        ));
    }
}

impl TicketPurchase {
    /// A `sign` of -1 takes it out again.
    pub(super) fn count_in_totals(&self, change: &mut Change, sign: i64) {
        for (total, amount) in [
            (Total::Purchases, 1),
            (Total::Tickets, self.quantity().into()),
            (Total::Spent, self.paid.pounds().pence()),
        ] {
            total.add(change, self.user, sign * amount);
        }
    }
}

impl TicketRequest {
    pub(super) const ONE: Self = Self { quantity: Whole(1), skill_answer: None };

    fn require_answer(&self, terms: &Terms) -> Result<()> {
        match (&terms.skill_question, &self.skill_answer) {
            (Some(_), None) => Err(Error::invalid_field("skill_answer", input::REQUIRED)),
            (Some((_, right)), Some(given)) if fold(right) != fold(&given.0) => Err(Error::refused(
                "skill_answer",
                "WRONG_ANSWER",
                "That is not the answer to the skill question",
            )),
            _ => Ok(()),
        }
    }
}

impl Entrant {
    fn require_admitted(&self, competition: &Competition, route: Route, now: Timestamp) -> Result<()> {
        let terms = &competition.terms;
        let tier = self.player.tier_at(now);
        let is_early_bird =
            terms.vip.as_ref().is_some_and(|vip| vip.vip_early_access && tier >= Some(vip.vip_tier));
        if !competition.is_live() || competition.status(now) == Status::Completed {
            return Err(Error::conflict("COMPETITION_ENDED", "This competition has ended"));
        }
        if competition.has_round_ended(now) {
            return Err(Error::conflict(
                "ROUND_ENDED",
                "This round has ended. The next opens within a minute",
            ));
        }
        if now < terms.starts_at - if is_early_bird { EARLY_ACCESS } else { Duration::ZERO } {
            return Err(Error::conflict(
                "NOT_STARTED",
                format!("This competition starts on {}", terms.starts_at.spelled_out()),
            ));
        }
        self.player.require_may_play(now)?;
        let for_vips = terms.vip.as_ref().filter(|vip| vip.vip_required).map(|vip| vip.vip_tier);
        match for_vips.max(terms.membership.as_ref().map(|membership| membership.subscription_tier)) {
            // A subscription costs money, so the free route cannot ask for one.
            Some(lowest) if tier < Some(lowest) && route != Route::Postal => Err(Error::forbidden(
                "TIER_REQUIRED",
                format!("This competition needs a subscription of {lowest} or above"),
            )),
            _ => Ok(()),
        }
    }

    fn require_within_caps(&self, terms: &Terms, route: Route, quantity: u32) -> Result<()> {
        let by_game = terms.game.as_ref().and_then(|game| game.max_plays_per_user);
        let by_referrals = terms
            .game
            .as_ref()
            .filter(|game| game.game_type == GameType::ReferAFriend)
            .map(|_| self.referrals.try_into().unwrap_or(u32::MAX));
        let caps =
            [terms.entries_per_user(), by_game, by_referrals, (route == Route::Subscriber).then_some(1)];
        match caps.into_iter().flatten().min() {
            Some(most) if self.stake.tickets + quantity > most => Err(Error::refused(
                "quantity",
                "ENTRY_LIMIT",
                format!("A player can have at most {most} entries here, and has {}", self.stake.tickets),
            )),
            _ => Ok(()),
        }
    }
}
