//! The record behind every change to a player's cash, credit or points.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Prizes, Total};
use crate::{
    Error, Result, card,
    id::{DealingId, Id, Subject, UserId},
    ledger::{self, Account, Hold, NewEntry},
    money::{Currency, Money, Pounds},
    projection::{Feed, Footprint},
    secret::Sealed,
    store::{Key, List, Page, PageRequest, Record, TagFilter},
    time::{Period, Timestamp},
    webhook::{EventType, Facts},
    write::Change,
};

/// Tagged by status and kind. It also sums `cash` and `credit` under each tag.
pub(super) const DEALINGS: Feed = Feed::named("dealings");

/// What a player has, or a change to it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct Purse {
    pub cash: Pounds,
    pub credit: Pounds,
    pub points: i64,
}

impl Purse {
    pub fn of_cash(cash: Pounds) -> Self {
        Self { cash, ..Self::default() }
    }

    pub fn of_credit(credit: Pounds) -> Self {
        Self { credit, ..Self::default() }
    }

    pub fn of_points(points: impl Into<i64>) -> Self {
        Self { points: points.into(), ..Self::default() }
    }

    pub fn pounds(self) -> Pounds {
        self.cash + self.credit
    }

    /// What paying `price` takes out of it: credit first, since that cannot be withdrawn.
    pub(super) fn paying(self, price: Pounds) -> Result<Self> {
        let credit = price.min(self.credit);
        let payment = Self { cash: price - credit, credit, points: 0 };
        if payment.cash > self.cash { Err(ledger::insufficient_funds()) } else { Ok(payment) }
    }
}

impl std::ops::Neg for Purse {
    type Output = Self;

    fn neg(self) -> Self {
        Self { cash: -self.cash, credit: -self.credit, points: -self.points }
    }
}

impl std::ops::Add for Purse {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            cash: self.cash + other.cash,
            credit: self.credit + other.credit,
            points: self.points + other.points,
        }
    }
}

#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    ToSchema,
    strum::Display,
    strum::VariantArray,
)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum DealingKind {
    Deposit,
    Withdrawal,
    Purchase,
    Refund,
    Subscription,
    Voucher,
    Prize,
    Referral,
    /// Points for playing, and for achievements.
    Bonus,
    /// A top-up that went back to the card, or came back from it.
    Chargeback,
    /// Cash that staff have written off, or credit that lapsed with its account.
    WriteOff,
}
crate::input::one_of!(DealingKind);

#[derive(
    Debug,
    Clone,
    Copy,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    Serialize,
    Deserialize,
    ToSchema,
    strum::Display,
    strum::VariantArray,
)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum DealingStatus {
    Pending,
    Completed,
    Failed,
}
crate::input::one_of!(DealingStatus);

impl DealingKind {
    /// The other side of its ledger entry.
    fn counterpart(self) -> Account {
        match self {
            Self::Deposit | Self::Withdrawal => Account::World,
            Self::Purchase | Self::Refund | Self::Subscription => Account::Sales,
            Self::Voucher | Self::Prize | Self::Referral | Self::Bonus => Account::Rewards,
            Self::Chargeback => Account::Receivable,
            Self::WriteOff => Account::WriteOffs,
        }
    }

    /// What it is as an activity, and the part of the product that it happens in.
    pub fn activity(self) -> (&'static str, &'static str) {
        match self {
            Self::Deposit => ("DEPOSIT", "wallet"),
            Self::Withdrawal => ("WITHDRAW", "wallet"),
            Self::Chargeback => ("CHARGEBACK", "wallet"),
            Self::WriteOff => ("WRITE_OFF", "wallet"),
            Self::Purchase => ("PURCHASE_TICKET", "competitions"),
            Self::Refund => ("REFUND_TICKET", "competitions"),
            Self::Prize => ("WIN_PRIZE", "competitions"),
            Self::Bonus => ("EARN_POINTS", "competitions"),
            Self::Subscription => ("PAY_SUBSCRIPTION", "subscriptions"),
            Self::Voucher => ("REDEEM_VOUCHER", "vouchers"),
            Self::Referral => ("EARN_COMMISSION", "referrals"),
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Dealing {
    pub id: DealingId,
    pub user: UserId,
    pub kind: DealingKind,
    pub status: DealingStatus,
    /// Signed. It can be nothing, as for a free ticket.
    pub change: Purse,
    pub description: String,
    /// The UUID of the competition or the voucher.
    pub target: Option<String>,
    pub tickets: Option<u32>,
    pub failure: Option<String>,
    /// When staff began to pay a withdrawal. From then on its player cannot cancel it.
    pub started_at: Option<Timestamp>,
    /// Whether the player took a withdrawal back.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub(super) is_cancelled: bool,
    pub(super) hold: Option<Hold>,
    /// A [`super::BankAccount`].
    pub(super) payee: Option<Sealed>,
}

impl Record for Dealing {
    const TYPE: &'static str = "dealing";

    fn key(&self) -> Key {
        Key::dealing(self.id)
    }

    fn subject(&self) -> Option<Subject> {
        Some(Subject::Dealing(self.id))
    }
}

impl Dealing {
    pub(super) fn new(
        now: Timestamp,
        user: UserId,
        kind: DealingKind,
        change: Purse,
        description: impl Into<String>,
    ) -> Self {
        let (status, description) = (DealingStatus::Completed, description.into());
        Self {
            id: DealingId::at(now),
            user,
            kind,
            status,
            change,
            description,
            target: None,
            tickets: None,
            failure: None,
            started_at: None,
            is_cancelled: false,
            hold: None,
            payee: None,
        }
    }

    pub(super) fn about(self, target: String) -> Self {
        Self { target: Some(target), ..self }
    }

    pub fn created_at(&self) -> Timestamp {
        self.id.made_at()
    }

    /// Cash and credit together, whichever way they go.
    pub fn amount(&self) -> Pounds {
        self.change.pounds().max(-self.change.pounds())
    }

    /// Stores it, and unless it is pending moves its money.
    pub(super) fn record(self, change: &mut Change) -> Result<Self> {
        if self.change.cash < Pounds::ZERO
            && ![DealingKind::Chargeback, DealingKind::WriteOff].contains(&self.kind)
        {
            card::require_no_shortfall(change, self.user, Currency::Gbp);
        }
        change.insert(&self);
        change.add_to_list(&List::dealings(self.user), self.id, &self.tag());
        Total::Activities.add(change, self.user, 1);
        self.take_effect(change).map(|()| self)
    }

    /// Every legal move. A declined card can be followed by one that pays. The caller saves it.
    pub(super) fn conclude(
        &mut self,
        change: &mut Change,
        status: DealingStatus,
        failure: Option<String>,
    ) -> Result<()> {
        // Another card has paid, or staff had paid a withdrawal before it was cancelled.
        let is_late_payment = (self.kind == DealingKind::Deposit || self.is_cancelled)
            && (self.status, status) == (DealingStatus::Failed, DealingStatus::Completed);
        if self.status != DealingStatus::Pending && !is_late_payment {
            return Err(Error::conflict("ALREADY_SETTLED", format!("This is already {}", self.status)));
        }
        let old_tag = self.tag();
        (self.status, self.failure) = (status, failure);
        change.retag_in_list(&List::dealings(self.user), self.id, &old_tag, &self.tag());
        self.hold.iter().filter(|_| !is_late_payment).for_each(|hold| hold.release(change));
        self.take_effect(change)
    }

    fn take_effect(&self, change: &mut Change) -> Result<()> {
        let Purse { cash, credit, points } = self.change;
        if self.status == DealingStatus::Completed && self.change != Purse::default() {
            let amounts = [cash.cash(), credit.credit(), Money::new(Currency::Points, points.into())];
            let entry = amounts.into_iter().fold(NewEntry::new(self.id), |entry, amount| {
                entry.moving(amount, self.kind.counterpart(), Account::User(self.user))
            });
            ledger::post(change, entry)?;
        }
        let event = match self.status {
            DealingStatus::Pending => EventType::PrizesTransactionPending,
            DealingStatus::Completed => EventType::PrizesTransactionCompleted,
            DealingStatus::Failed => EventType::PrizesTransactionFailed,
        };
        let facts = Facts::about(self.id, self.user)
            .with("type", self.kind)
            .with("cash", cash.cash().digits())
            .with("credit", credit.cash().digits());
        change.announce(event, facts.with("points", points).maybe("targetId", self.target.as_ref()));
        Ok(())
    }

    fn tag(&self) -> String {
        format!("{} {}", self.status, self.kind)
    }

    pub(crate) fn trace(&self, footprint: &mut Footprint) {
        let (day, tag) = (self.created_at().day(), self.tag());
        footprint.list(DEALINGS, self.id, &tag, "", None::<String>);
        footprint.add(DEALINGS, day, format!("cash {tag}"), self.change.cash.pence().into());
        footprint.add(DEALINGS, day, format!("credit {tag}"), self.change.credit.pence().into());
    }
}

impl Prizes<'_> {
    /// What the player can spend. Cash that is held for a withdrawal is left out.
    pub async fn purse(self, user: UserId) -> Result<Purse> {
        Ok(self.purses(&[user]).await?.pop().unwrap_or_default())
    }

    pub(super) async fn purses(self, users: &[UserId]) -> Result<Vec<Purse>> {
        let ledger = self.0.ledger();
        let (cash, credit, points) = tokio::try_join!(
            ledger.balances(users, Currency::Gbp),
            ledger.balances(users, Currency::Credit),
            ledger.balances(users, Currency::Points)
        )?;
        let purse = |at: usize| Purse {
            cash: Pounds::counted(cash[at].available),
            credit: Pounds::counted(credit[at].available),
            points: points[at].available as i64,
        };
        Ok((0..users.len()).map(purse).collect())
    }

    /// Newest first.
    pub async fn dealings(
        self,
        user: UserId,
        kind: Option<DealingKind>,
        page: PageRequest<DealingId>,
    ) -> Result<Page<Dealing>> {
        let ids = self
            .0
            .store()
            .page_within(&List::dealings(user), &TagFilter::default().with(kind), Period::default(), page)
            .await?;
        self.0.store().resolve(ids, Key::dealing).await
    }
}
