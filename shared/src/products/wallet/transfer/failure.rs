//! Why a transfer failed, in words for its sender.

use serde::{Deserialize, Serialize};

use crate::platform::incident::Incidents;
use crate::products::wallet::chain::Obstruction;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
pub enum Failure {
    #[strum(to_string = "The transfer was reverted on the chain. Only its gas was charged.")]
    Reverted,
    #[strum(to_string = "USDC refuses this transfer: an address may be blocked. Nothing was charged.")]
    WouldRevert,
    #[strum(
        to_string = "The network could not be reached, or gas cost more than the reserve. Nothing was charged."
    )]
    NotSent,
    #[strum(to_string = "The network did not include the transfer in time. Nothing was charged.")]
    Expired,
    #[strum(to_string = "The transfer was stopped before it was sent. Nothing was charged.")]
    Stopped,
    #[strum(to_string = "The recipient's address is blocked. Nothing was charged.")]
    Blocked,
    #[strum(
        to_string = "The network refused the transfer. Nothing was charged. Try again, and contact support if it fails again."
    )]
    Refused,
    #[strum(to_string = "Circle has paused USDC for everyone. Nothing was charged. Try again later.")]
    UsdcPaused,
    #[strum(
        to_string = "Circle has blacklisted the sender's address, so no USDC can leave it. Nothing was charged. Contact support."
    )]
    SenderBlacklisted,
    #[strum(
        to_string = "Circle has paused the paymaster, which pays the network's fee. Nothing was charged. Try again later."
    )]
    PaymasterPaused,
    #[strum(
        to_string = "Circle's paymaster denies the sender's address, and will not pay its network fee. Nothing was charged. Contact support."
    )]
    SenderDenied,
    #[strum(
        to_string = "The transfer was stopped while the sender's account was being repaired. Nothing was charged for it."
    )]
    OutOfStep,
    #[strum(
        to_string = "The transfer was stopped before it was sent, because outgoing payments are paused. Nothing was charged."
    )]
    Paused,
    #[strum(
        to_string = "The network's fee is above what its payout has set aside. Nothing was charged. Try again later."
    )]
    OverBudget,
    #[strum(
        to_string = "The network has taken back the transaction that brought this deposit, so it never arrived."
    )]
    Dropped,
}

impl From<Obstruction> for Failure {
    fn from(obstruction: Obstruction) -> Self {
        match obstruction {
            Obstruction::UsdcPaused => Self::UsdcPaused,
            Obstruction::SenderBlacklisted => Self::SenderBlacklisted,
            Obstruction::PaymasterPaused => Self::PaymasterPaused,
            Obstruction::SenderDenied => Self::SenderDenied,
        }
    }
}

impl Failure {
    /// What staff are alerted to. A pause needs no count, since the alerts read it from the chain.
    pub(crate) fn incident(self) -> Option<Incidents> {
        match self {
            Self::Refused => Some(Incidents::RefusedOperations),
            Self::SenderBlacklisted => Some(Incidents::BlacklistedSenders),
            Self::SenderDenied => Some(Incidents::DeniedSenders),
            _ => None,
        }
    }
}
