//! What webhooks can hear about.

use std::collections::BTreeMap;

use serde::{Deserialize, Serialize};
use strum::VariantArray;

use crate::base::{id::EventId, id::UserId, money::Money, time::Timestamp};
use crate::kernel::write::Change;

const MERCHANT: &str = "merchantId";
const AUTHOR: &str = "createdBy";

#[derive(Debug, Clone, Copy, PartialEq, Eq, strum::Display, VariantArray)]
pub enum EventType {
    #[strum(serialize = "user.created")]
    UserCreated,
    #[strum(serialize = "user.suspended")]
    UserSuspended,
    #[strum(serialize = "user.unsuspended")]
    UserUnsuspended,
    #[strum(serialize = "user.flagged")]
    UserFlagged,
    #[strum(serialize = "user.unflagged")]
    UserUnflagged,
    #[strum(serialize = "user.kyc_updated")]
    UserKycUpdated,
    #[strum(serialize = "user.deleted")]
    UserDeleted,
    #[strum(serialize = "wallet.transfer.completed")]
    WalletTransferCompleted,
    #[strum(serialize = "wallet.transfer.failed")]
    WalletTransferFailed,
    #[strum(serialize = "wallet.payment.created")]
    WalletPaymentCreated,
    #[strum(serialize = "wallet.payment.claimed")]
    WalletPaymentClaimed,
    #[strum(serialize = "wallet.payment.cancelled")]
    WalletPaymentCancelled,
    #[strum(serialize = "wallet.payment.expired")]
    WalletPaymentExpired,
    #[strum(serialize = "wallet.payment.failed")]
    WalletPaymentFailed,
    #[strum(serialize = "wallet.payout.awaiting_approval")]
    WalletPayoutAwaitingApproval,
    #[strum(serialize = "wallet.payout.scheduled")]
    WalletPayoutScheduled,
    #[strum(serialize = "wallet.payout.processing")]
    WalletPayoutProcessing,
    #[strum(serialize = "wallet.payout.sent")]
    WalletPayoutSent,
    #[strum(serialize = "wallet.payout.completed")]
    WalletPayoutCompleted,
    #[strum(serialize = "wallet.payout.cancelled")]
    WalletPayoutCancelled,
    #[strum(serialize = "wallet.payout.rejected")]
    WalletPayoutRejected,
    #[strum(serialize = "wallet.payout.item.failed")]
    WalletPayoutItemFailed,
    #[strum(serialize = "wallet.balance.low")]
    WalletBalanceLow,
    #[strum(serialize = "vault.transfer.completed")]
    VaultTransferCompleted,
    #[strum(serialize = "vault.conversion.completed")]
    VaultConversionCompleted,
    #[strum(serialize = "vault.adjustment.completed")]
    VaultAdjustmentCompleted,
    #[strum(serialize = "vault.deposit.pending")]
    VaultDepositPending,
    #[strum(serialize = "vault.deposit.completed")]
    VaultDepositCompleted,
    #[strum(serialize = "vault.deposit.failed")]
    VaultDepositFailed,
    #[strum(serialize = "vault.withdrawal.pending")]
    VaultWithdrawalPending,
    #[strum(serialize = "vault.withdrawal.completed")]
    VaultWithdrawalCompleted,
    #[strum(serialize = "vault.withdrawal.failed")]
    VaultWithdrawalFailed,
    #[strum(serialize = "upi.order.created")]
    UpiOrderCreated,
    #[strum(serialize = "upi.order.submitted")]
    UpiOrderSubmitted,
    #[strum(serialize = "upi.order.verified")]
    UpiOrderVerified,
    #[strum(serialize = "upi.order.expired")]
    UpiOrderExpired,
    #[strum(serialize = "upi.order.cancelled")]
    UpiOrderCancelled,
    #[strum(serialize = "upi.order.invalidated")]
    UpiOrderInvalidated,
    #[strum(serialize = "prizes.transaction.pending")]
    PrizesTransactionPending,
    #[strum(serialize = "prizes.transaction.completed")]
    PrizesTransactionCompleted,
    #[strum(serialize = "prizes.transaction.failed")]
    PrizesTransactionFailed,
    #[strum(serialize = "prizes.competition.closed")]
    PrizesCompetitionClosed,
    #[strum(serialize = "prizes.competition.drawn")]
    PrizesCompetitionDrawn,
}

/// An event's data: ids and amounts as text. The delivery log outlives a user, so it has nothing of their own account
/// that is personal.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(crate) struct EventData(BTreeMap<String, serde_json::Value>);

impl EventData {
    pub fn of(id: impl ToString) -> Self {
        Self(BTreeMap::new()).with("id", id)
    }

    pub fn about(id: impl ToString, user: UserId) -> Self {
        Self::of(id).with("userId", user)
    }

    pub fn with(mut self, name: &str, value: impl ToString) -> Self {
        self.0.insert(name.into(), value.to_string().into());
        self
    }

    pub fn with_flag(mut self, name: &str, flag: bool) -> Self {
        self.0.insert(name.into(), flag.into());
        self
    }

    pub fn maybe(self, name: &str, value: Option<impl ToString>) -> Self {
        value.into_iter().fold(self, |facts, value| facts.with(name, value))
    }

    pub fn with_map(mut self, name: &str, map: Option<&BTreeMap<String, String>>) -> Self {
        self.0.extend(map.map(|map| (name.into(), map.clone().into_iter().collect())));
        self
    }

    pub fn created_by(mut self, author: serde_json::Value) -> Self {
        self.0.insert(AUTHOR.into(), author);
        self
    }

    /// That merchant's own endpoints hear of it too.
    pub fn for_merchant(self, merchant: Option<UserId>) -> Self {
        self.maybe(MERCHANT, merchant)
    }

    pub fn amount(self, amount: impl Into<Money>) -> Self {
        let amount = amount.into();
        self.with("amount", amount.digits()).with("currency", amount.currency)
    }
}

/// This is the body that is posted.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Event {
    pub id: EventId,
    pub r#type: String,
    pub timestamp: Timestamp,
    data: EventData,
}

impl Event {
    /// The merchant whose own endpoints hear of it too.
    pub(crate) fn merchant(&self) -> Option<UserId> {
        self.data.0.get(MERCHANT)?.as_str()?.parse().ok()
    }

    /// The place for the name of a person who acted in their own account. It is filled only as the event is posted.
    pub(crate) fn unnamed_author(&mut self) -> Option<&mut serde_json::Value> {
        self.data.0.get_mut(AUTHOR)?.get_mut("name").filter(|name| name.is_null())
    }

    /// The user whose payment, payout or deposit it is about. Whom they pay hears nothing of it.
    pub(crate) fn wallet_user(&self) -> Option<UserId> {
        self.data.0.get("userId").filter(|_| self.r#type.starts_with("wallet."))?.as_str()?.parse().ok()
    }
}

impl EventType {
    /// Tells the webhooks, if and only if the change commits.
    pub(crate) fn announce(self, change: &mut Change, data: EventData) {
        let timestamp = change.now();
        change.announce(&Event { id: EventId::at(timestamp), r#type: self.to_string(), timestamp, data });
    }
}
