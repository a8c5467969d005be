//! What a player holds, and what they have won.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Competition, Competitions, Fulfilment, Prize, Round, RoundId, lane::Run};
use crate::base::id::{CompetitionId, PlayerTransactionId, UserId};
use crate::base::{error::Error, error::Result, money::Pounds, time::Timestamp};
use crate::kernel::store::{Key, List, Page, PageRequest, Range, Record, Stored};
use crate::kernel::write::Change;
use crate::platform::{access::Staff, access::need, mail::EmailMessage, mail::Recipient, user::User};
use crate::products::prizes::{Entitlements, PlayerBalance, PlayerTransaction, Total, TransactionKind};

/// How an entry was made. Each has the same chance.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = EntryRoute)]
pub enum Route {
    Online,
    Postal,
    Subscriber,
}
crate::base::input::one_of!(Route);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct TicketPurchase {
    /// That of its purchase in the player's history.
    pub id: PlayerTransactionId,
    pub user: UserId,
    pub round: RoundId,
    pub title: String,
    pub route: Route,
    pub(super) runs: Vec<Run>,
    /// How many ticket numbers the round has.
    pub(super) numbers: u32,
    pub paid: PlayerBalance,
    pub entitlements: Entitlements,
    pub is_refunded: bool,
}

impl Record for TicketPurchase {
    const TYPE: &'static str = "competition_entry";

    fn key(&self) -> Key {
        Key::competition_entry(self.id)
    }
}

impl TicketPurchase {
    pub fn quantity(&self) -> u32 {
        self.runs.iter().map(|run| run.count).sum()
    }
}

/// All that one player has in one round.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Stake {
    pub user: UserId,
    pub round: RoundId,
    pub tickets: u32,
    pub spent: Pounds,
    pub instant_wins: u32,
    /// In a mini-game: the tickets that have been played, and the highest score with its time.
    pub plays: u32,
    pub best: Option<(u32, Timestamp)>,
}

impl Record for Stake {
    const TYPE: &'static str = "stake";

    fn key(&self) -> Key {
        Range::stakes(self.user).key(self.round)
    }
}

/// One place in a draw, or the instant wins of one entry.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Win {
    /// That of its payment in the player's history.
    pub id: PlayerTransactionId,
    pub user: UserId,
    pub round: RoundId,
    pub title: String,
    pub is_instant: bool,
    pub prizes: Vec<Prize>,
}

impl Record for Win {
    const TYPE: &'static str = "win";

    fn key(&self) -> Key {
        Key::win(self.id)
    }
}

impl Competitions<'_> {
    pub(super) async fn stake(self, user: UserId, round: RoundId) -> Result<Stored<Stake>> {
        let new =
            || Stake { user, round, tickets: 0, spent: Pounds::ZERO, instant_wins: 0, plays: 0, best: None };
        self.core.store().get_or(&Range::stakes(user).key(round), new).await
    }

    pub(super) fn pay_prizes(
        self,
        change: &mut Change,
        user: UserId,
        (round, title): (RoundId, &str),
        is_instant: bool,
        prizes: Vec<Prize>,
    ) -> Result<()> {
        let reward = prizes.iter().fold(PlayerBalance::default(), |sum, prize| sum + prize.reward);
        let payment = PlayerTransaction::new(change.now(), user, TransactionKind::Prize, reward, title)
            .about(round.competition.uuid())
            .record(change)?;
        Total::Wins.add(change, user, prizes.len() as u32);
        let message = prizes
            .iter()
            .take(10)
            .fold(EmailMessage::announcement("You have won").quote(Some(title)), |message, prize| {
                message.paragraph(&prize.name)
            });
        let message = match Fulfilment::open(change, &payment, title, &prizes) {
            true => message.paragraph(self.delivery_notice()),
            false => message,
        };
        let footnote = "Cash, credit and points are in your wallet already.";
        let message = if reward == PlayerBalance::default() { message } else { message.footnote(footnote) };
        self.mail.post(change, Recipient::User(user), &message)?;
        for list in [List::wins(user), List::wins(round.competition)] {
            change.add_to_list(&list, payment.id, "wins");
        }
        change.insert(&Win { id: payment.id, user, round, title: title.into(), is_instant, prizes });
        Ok(())
    }

    /// Newest first.
    pub async fn entries_of(
        self,
        user: UserId,
        page: PageRequest<PlayerTransactionId>,
    ) -> Result<Page<TicketPurchase>> {
        self.core.store().page(&List::entries(user), |_| true, page, Key::competition_entry).await
    }

    pub async fn entry_of(self, user: UserId, id: PlayerTransactionId) -> Result<TicketPurchase> {
        let entry = self.core.store().get::<TicketPurchase>(&Key::competition_entry(id)).await?;
        entry
            .map(Stored::into_inner)
            .filter(|entry| entry.user == user)
            .ok_or_else(|| Error::not_found("Entry"))
    }

    /// Some of an entry's ticket numbers, always in the same order.
    pub fn ticket_numbers(self, entry: &TicketPurchase, skip: usize, take: usize) -> Result<Vec<u32>> {
        let numbering = self.numbering(entry.round, entry.numbers)?;
        Ok(entry
            .runs
            .iter()
            .flat_map(|run| run.serials())
            .skip(skip)
            .take(take)
            .map(|serial| numbering.number_of(serial))
            .collect())
    }

    /// Newest first.
    pub async fn wins_of(self, user: UserId, page: PageRequest<PlayerTransactionId>) -> Result<Page<Win>> {
        self.core.store().page(&List::wins(user), |_| true, page, Key::win).await
    }

    /// Newest first.
    pub async fn wins_in(
        self,
        _: &Staff<need::SeeWinners>,
        id: CompetitionId,
        page: PageRequest<PlayerTransactionId>,
    ) -> Result<Page<(Win, Option<User>)>> {
        self.core
            .store()
            .get::<Competition>(&Key::competition(id))
            .await?
            .ok_or_else(|| Error::not_found("Competition"))?;
        let page: Page<Win> = self.core.store().page(&List::wins(id), |_| true, page, Key::win).await?;
        let users = self.users.get_many(page.items.iter().map(|win| win.user).collect()).await?;
        Ok(page.map(|win| (users.get(&win.user).cloned(), win)).map(|(user, win)| (win, user)))
    }

    pub(crate) async fn require_no_open_tickets(self, user: UserId) -> Result<()> {
        let stakes: Vec<Stake> = self.core.store().all(&Range::stakes(user)).await?;
        let rounds = self
            .core
            .store()
            .get_many::<Round>(stakes.iter().map(|stake| Key::round(stake.round)).collect())
            .await?;
        let is_all_over = rounds.iter().filter(|round| round.is_settled).count() == stakes.len();
        is_all_over.then_some(()).ok_or_else(|| {
            Error::conflict("FUNDS_REMAIN", "This user has tickets that could still win or be refunded")
        })
    }
}
