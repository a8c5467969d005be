//! The record behind every change to a vault balance.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{BankReference, CashMethod, Rate};
use crate::base::id::{Id, MovementId, Subject, UserId};
use crate::base::time::Timestamp;
use crate::base::{error::Error, error::Result, input::Note, input::one_of, money::Money, secret::Sealed};
use crate::kernel::{ledger::Hold, store::Key, store::Record, write::Change};
use crate::platform::{event::EventData, event::EventType, user::Caller, user::Device};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Adjustment {
    /// A card deposit was refunded or disputed.
    Chargeback,
    /// The refund failed, or the dispute was won.
    ChargebackReversed,
    /// Staff have paid the balance to its owner outside Maya.
    PaidOut,
    WrittenOff,
    /// An entry that took from the user was reversed.
    CorrectedUp,
    CorrectedDown,
}

impl Adjustment {
    /// What it adds to the user's balance.
    pub(super) fn signed(self, amount: Money) -> Money {
        if matches!(self, Self::ChargebackReversed | Self::CorrectedUp) { amount } else { -amount }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Movement {
    pub id: MovementId,
    /// Who asked for it.
    pub user: UserId,
    /// What they give, or for a deposit what they get.
    pub amount: Money,
    pub detail: Detail,
    pub status: MovementStatus,
    pub description: Option<Note>,
    /// `None` once the user has been deleted.
    pub device: Option<Device>,
    /// How a deposit or a withdrawal ended.
    #[serde(rename = "ruling")]
    pub resolution: Option<Resolution>,
    /// When staff began to pay a withdrawal. From then on its user cannot cancel it.
    pub started_at: Option<Timestamp>,
    pub created_at: Timestamp,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Detail {
    Deposit {
        method: CashMethod,
        reference: Option<BankReference>,
        /// The rupees that were available when it was asked for.
        balance_then: Money,
    },
    Withdrawal {
        method: CashMethod,
        /// A [`super::Payee`]. `None` once the user has been deleted.
        payee: Option<Sealed>,
        hold: Hold,
    },
    Transfer {
        to: UserId,
    },
    Conversion {
        received: Money,
        /// The fee is a part of the amount, and not on top of it.
        fee: Money,
        rate: Rate,
    },
    Adjustment {
        reason: Adjustment,
        /// The fee of a conversion that was reversed. It is a part of the amount.
        refunded_fee: Option<Money>,
    },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Resolution {
    /// `None` when Stripe decided, or the user cancelled.
    pub by: Option<UserId>,
    /// The bank's or Stripe's name for the payment.
    pub reference: Option<BankReference>,
    /// Why it failed. The user sees this.
    pub reason: Option<String>,
    pub at: Timestamp,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum MovementKind {
    Deposit,
    Withdrawal,
    Transfer,
    Conversion,
    Adjustment,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum MovementStatus {
    Pending,
    Completed,
    Failed,
}
one_of!(MovementKind, MovementStatus);

impl Record for Movement {
    const TYPE: &'static str = "movement";

    fn key(&self) -> Key {
        Key::movement(self.id)
    }

    fn subject(&self) -> Option<Subject> {
        Some(Subject::Movement(self.id))
    }
}

impl Movement {
    /// Cash waits for the bank. Everything else is done the moment it is written.
    pub(super) fn new(id: MovementId, caller: &Caller, amount: Money, detail: Detail) -> Self {
        let is_cash = matches!(detail, Detail::Deposit { .. } | Detail::Withdrawal { .. });
        Self {
            id,
            user: caller.user.id,
            amount,
            detail,
            status: if is_cash { MovementStatus::Pending } else { MovementStatus::Completed },
            description: None,
            device: Some(caller.device.clone()),
            resolution: None,
            started_at: None,
            created_at: id.made_at(),
        }
    }

    pub fn kind(&self) -> MovementKind {
        match self.detail {
            Detail::Deposit { .. } => MovementKind::Deposit,
            Detail::Withdrawal { .. } => MovementKind::Withdrawal,
            Detail::Transfer { .. } => MovementKind::Transfer,
            Detail::Conversion { .. } => MovementKind::Conversion,
            Detail::Adjustment { .. } => MovementKind::Adjustment,
        }
    }

    pub fn method(&self) -> Option<CashMethod> {
        match self.detail {
            Detail::Deposit { method, .. } | Detail::Withdrawal { method, .. } => Some(method),
            Detail::Transfer { .. } | Detail::Conversion { .. } | Detail::Adjustment { .. } => None,
        }
    }

    /// The one that staff or Stripe confirmed, or until then the one that the user gave.
    pub fn reference(&self) -> Option<&BankReference> {
        let claimed =
            if let Detail::Deposit { reference, .. } = &self.detail { reference.as_ref() } else { None };
        self.resolution.as_ref().and_then(|resolution| resolution.reference.as_ref()).or(claimed)
    }

    pub fn recipient(&self) -> Option<UserId> {
        if let Detail::Transfer { to } = self.detail { Some(to) } else { None }
    }

    pub fn received(&self) -> Option<Money> {
        if let Detail::Conversion { received, .. } = self.detail { Some(received) } else { None }
    }

    pub fn fee(&self) -> Option<Money> {
        if let Detail::Conversion { fee, .. } = self.detail { Some(fee) } else { None }
    }

    pub(crate) fn parties(&self) -> impl Iterator<Item = UserId> + use<> {
        [self.user].into_iter().chain(self.recipient())
    }

    /// Whether it is a withdrawal that its user took back.
    pub(super) fn is_cancelled(&self) -> bool {
        self.kind() == MovementKind::Withdrawal
            && self.resolution.as_ref().is_some_and(|resolution| resolution.by.is_none())
    }

    /// Every legal move. A card that was declined can be tried again, and staff may have paid a withdrawal before it was cancelled.
    pub(super) fn move_to(&mut self, next: MovementStatus) -> Result<()> {
        use MovementStatus::{Completed, Failed, Pending};
        match (self.status, next) {
            (Pending, Completed | Failed) => {}
            (Failed, Completed) if self.method() == Some(CashMethod::Card) || self.is_cancelled() => {}
            (status, _) => {
                return Err(Error::conflict(
                    "ALREADY_SETTLED",
                    format!("This {} is already {status}", self.kind()),
                ));
            }
        }
        self.status = next;
        Ok(())
    }

    /// Tells the webhooks of the status that it has now.
    pub(super) fn announce(&self, change: &mut Change) {
        use MovementKind::{Adjustment, Conversion, Deposit, Transfer, Withdrawal};
        use MovementStatus::{Completed, Failed, Pending};
        let event = match (self.kind(), self.status) {
            (Transfer, _) => EventType::VaultTransferCompleted,
            (Conversion, _) => EventType::VaultConversionCompleted,
            (Adjustment, _) => EventType::VaultAdjustmentCompleted,
            (Deposit, Pending) => EventType::VaultDepositPending,
            (Deposit, Completed) => EventType::VaultDepositCompleted,
            (Deposit, Failed) => EventType::VaultDepositFailed,
            (Withdrawal, Pending) => EventType::VaultWithdrawalPending,
            (Withdrawal, Completed) => EventType::VaultWithdrawalCompleted,
            (Withdrawal, Failed) => EventType::VaultWithdrawalFailed,
        };
        let facts = EventData::about(self.id, self.user)
            .amount(if let Detail::Adjustment { reason, .. } = self.detail {
                reason.signed(self.amount)
            } else {
                self.amount
            })
            .maybe("toUserId", self.recipient())
            .maybe("amountReceived", self.received().map(Money::digits))
            .maybe("toCurrency", self.received().map(|received| received.currency));
        event.announce(change, facts);
    }
}
