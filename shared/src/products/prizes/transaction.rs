//! The record behind every change to a player's cash, credit or points.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Prizes, Total};
use crate::base::id::{Id, PlayerTransactionId, Subject, UserId};
use crate::base::money::{Currency, Money, Pounds};
use crate::base::{error::Error, error::Result, secret::Sealed, time::Period, time::Timestamp};
use crate::kernel::ledger::{self, Account, Hold, NewEntry};
use crate::kernel::store::{Key, List, Page, PageRequest, Record, TagFilter};
use crate::kernel::write::Change;
use crate::platform::{card, event::EventData, event::EventType, projection::Contribution, projection::Feed};

/// Tagged by status and kind. It also sums `cash` and `credit` under each tag.
pub(super) const TRANSACTIONS: Feed = Feed::named("dealings");

/// What a player has, or a change to it.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
pub struct PlayerBalance {
    pub cash: Pounds,
    pub credit: Pounds,
    pub points: i64,
}

impl PlayerBalance {
    pub fn of_cash(cash: Pounds) -> Self {
        Self { cash, ..Self::default() }
    }

    pub fn of_credit(credit: Pounds) -> Self {
        Self { credit, ..Self::default() }
    }

    pub fn of_points(points: impl Into<i64>) -> Self {
        Self { points: points.into(), ..Self::default() }
    }

    pub(crate) fn amounts(self) -> [Money; 3] {
        [self.cash.cash(), self.credit.credit(), Money::new(Currency::Points, self.points.into())]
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

impl std::ops::Neg for PlayerBalance {
    type Output = Self;

    fn neg(self) -> Self {
        Self { cash: -self.cash, credit: -self.credit, points: -self.points }
    }
}

impl std::ops::Add for PlayerBalance {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self {
            cash: self.cash + other.cash,
            credit: self.credit + other.credit,
            points: self.points + other.points,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = DealingKind)]
pub enum TransactionKind {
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
    /// Staff have reversed another transaction.
    Correction,
}
crate::base::input::one_of!(TransactionKind);

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = DealingStatus)]
pub enum TransactionStatus {
    Pending,
    Completed,
    Failed,
}
crate::base::input::one_of!(TransactionStatus);

impl TransactionKind {
    /// The other side of its ledger entry. A correction posts none of its own: the ledger reverses one.
    fn counterpart(self) -> Option<Account> {
        Some(match self {
            Self::Deposit | Self::Withdrawal => Account::World,
            Self::Purchase | Self::Refund | Self::Subscription => Account::Sales,
            Self::Voucher | Self::Prize | Self::Referral | Self::Bonus => Account::Rewards,
            Self::Chargeback => Account::Receivable,
            Self::WriteOff => Account::WriteOffs,
            Self::Correction => return None,
        })
    }

    /// What it is as an activity, and the part of the product that it happens in.
    pub fn activity(self) -> (&'static str, &'static str) {
        match self {
            Self::Deposit => ("DEPOSIT", "wallet"),
            Self::Withdrawal => ("WITHDRAW", "wallet"),
            Self::Chargeback => ("CHARGEBACK", "wallet"),
            Self::WriteOff => ("WRITE_OFF", "wallet"),
            Self::Correction => ("CORRECTION", "wallet"),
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
pub struct PlayerTransaction {
    pub id: PlayerTransactionId,
    pub user: UserId,
    pub kind: TransactionKind,
    pub status: TransactionStatus,
    /// Signed. It can be nothing, as for a free ticket.
    pub change: PlayerBalance,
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
    /// The [`super::BankAccount`] of a withdrawal, encrypted.
    pub(super) payee: Option<Sealed>,
}

impl Record for PlayerTransaction {
    const TYPE: &'static str = "dealing";

    fn key(&self) -> Key {
        Key::player_transaction(self.id)
    }

    fn subject(&self) -> Option<Subject> {
        Some(Subject::PlayerTransaction(self.id))
    }
}

impl PlayerTransaction {
    pub(super) fn new(
        now: Timestamp,
        user: UserId,
        kind: TransactionKind,
        change: PlayerBalance,
        description: impl Into<String>,
    ) -> Self {
        let status = TransactionStatus::Completed;
        let description = description.into();
        Self {
            id: PlayerTransactionId::at(now),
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
            && ![TransactionKind::Chargeback, TransactionKind::WriteOff, TransactionKind::Correction]
                .contains(&self.kind)
        {
            card::require_no_shortfall(change, self.user, Currency::Gbp);
        }
        change.insert(&self);
        change.add_to_list(&List::player_transactions(self.user), self.id, &self.tag());
        Total::Activities.add(change, self.user, 1);
        self.take_effect(change).map(|()| self)
    }

    /// Every legal move. A declined card can be followed by one that pays. The caller saves it.
    pub(super) fn conclude(
        &mut self,
        change: &mut Change,
        status: TransactionStatus,
        failure: Option<String>,
    ) -> Result<()> {
        // Another card has paid, or staff had paid a withdrawal before it was cancelled.
        let is_late_payment = (self.kind == TransactionKind::Deposit || self.is_cancelled)
            && (self.status, status) == (TransactionStatus::Failed, TransactionStatus::Completed);
        if self.status != TransactionStatus::Pending && !is_late_payment {
            return Err(Error::conflict("ALREADY_SETTLED", format!("This is already {}", self.status)));
        }
        let old_tag = self.tag();
        (self.status, self.failure) = (status, failure);
        change.retag_in_list(&List::player_transactions(self.user), self.id, &old_tag, &self.tag());
        self.hold.iter().filter(|_| !is_late_payment).for_each(|hold| hold.release(change));
        self.take_effect(change)
    }

    fn take_effect(&self, change: &mut Change) -> Result<()> {
        let PlayerBalance { cash, credit, points } = self.change;
        if self.status == TransactionStatus::Completed
            && self.change != PlayerBalance::default()
            && let Some(counterpart) = self.kind.counterpart()
        {
            let entry = self.change.amounts().into_iter().fold(NewEntry::new(self.id), |entry, amount| {
                entry.moving(amount, counterpart, Account::User(self.user))
            });
            ledger::post(change, entry)?;
        }
        let event = match self.status {
            TransactionStatus::Pending => EventType::PrizesTransactionPending,
            TransactionStatus::Completed => EventType::PrizesTransactionCompleted,
            TransactionStatus::Failed => EventType::PrizesTransactionFailed,
        };
        let facts = EventData::about(self.id, self.user)
            .with("type", self.kind)
            .with("cash", cash.cash().digits())
            .with("credit", credit.cash().digits());
        event.announce(change, facts.with("points", points).maybe("targetId", self.target.as_ref()));
        Ok(())
    }

    pub(crate) fn why_irreversible(&self) -> Option<&'static str> {
        match self.kind {
            TransactionKind::Deposit | TransactionKind::Chargeback => {
                Some("It follows a card payment. Refund that at Stripe, and Maya books it")
            }
            TransactionKind::Purchase | TransactionKind::Refund => {
                Some("Tickets depend on it. Deleting their competition refunds them")
            }
            _ => None,
        }
    }

    fn tag(&self) -> String {
        format!("{} {}", self.status, self.kind)
    }

    pub(crate) fn project(&self, contribution: &mut Contribution) {
        let day = self.created_at().day();
        let tag = self.tag();
        contribution.list(TRANSACTIONS, self.id, &tag, "", None::<String>);
        contribution.add(TRANSACTIONS, day, format!("cash {tag}"), self.change.cash.pence().into());
        contribution.add(TRANSACTIONS, day, format!("credit {tag}"), self.change.credit.pence().into());
    }
}

/// Shows the player that the entry of `mistaken` is being reversed.
pub(crate) fn record_correction(change: &mut Change, mistaken: &PlayerTransaction) -> Result<()> {
    let description = format!("Reversed by support: {}", mistaken.description);
    PlayerTransaction::new(
        change.now(),
        mistaken.user,
        TransactionKind::Correction,
        -mistaken.change,
        description,
    )
    .record(change)
    .map(drop)
}

impl Prizes<'_> {
    /// What the player can spend. Cash that is held for a withdrawal is left out.
    pub async fn balance(self, user: UserId) -> Result<PlayerBalance> {
        Ok(self.balances(&[user]).await?.pop().unwrap_or_default())
    }

    pub(super) async fn balances(self, users: &[UserId]) -> Result<Vec<PlayerBalance>> {
        let ledger = self.ledger;
        let (cash, credit, points) = tokio::try_join!(
            ledger.balances(users, Currency::Gbp),
            ledger.balances(users, Currency::Credit),
            ledger.balances(users, Currency::Points)
        )?;
        let balance = |at: usize| PlayerBalance {
            cash: Pounds::counted(cash[at].available),
            credit: Pounds::counted(credit[at].available),
            points: points[at].available as i64,
        };
        Ok((0..users.len()).map(balance).collect())
    }

    /// Newest first.
    pub async fn transactions(
        self,
        user: UserId,
        kind: Option<TransactionKind>,
        page: PageRequest<PlayerTransactionId>,
    ) -> Result<Page<PlayerTransaction>> {
        let ids = self
            .core
            .store()
            .page_within(
                &List::player_transactions(user),
                &TagFilter::default().with(kind),
                Period::default(),
                page,
            )
            .await?;
        self.core.store().resolve(ids, Key::player_transaction).await
    }
}
