//! What an operation knows of each transfer that it carries.

use serde::{Deserialize, Serialize};

use super::{Failure, Mandate, Party, Purpose, Transfer};
use crate::base::id::{PaymentId, PayoutId, TransferId, UserId};
use crate::base::money::Usdc;

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Leg {
    pub transfer: TransferId,
    pub to: Party,
    /// Zero for a transfer that is a call, or only deploys the Safe.
    pub amount: Usdc,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub claimant: Option<UserId>,
    pub settles: Settles,
    /// The most that it pays of the operation's gas.
    pub reserve: Usdc,
    /// A payout's row to an address. Its transfer is stored only once it is paid, which halves what a row costs.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_address_row: bool,
    /// It has been in an operation that reverted.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub has_reverted: bool,
    /// Why it ends, if its operation does not pay. Without one it goes into a later operation.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub failure: Option<Failure>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Settles {
    Nothing,
    Payment(PaymentId),
    /// By its index.
    Row(PayoutId, u32),
    /// One that screening has put on hold, and that this returns.
    Deposit(TransferId),
}

impl Settles {
    pub fn row(self) -> Option<(PayoutId, u32)> {
        if let Self::Row(payout, index) = self { Some((payout, index)) } else { None }
    }
}

impl Leg {
    /// The payout that pays for its gas.
    pub(crate) fn payout(&self) -> Option<PayoutId> {
        self.settles.row().map(|(payout, _)| payout)
    }
}

impl Transfer {
    pub(crate) fn leg(&self) -> Leg {
        let settles = match (self.row, self.purpose, self.mandate) {
            (Some(row), ..) => Settles::Row(row.payout, row.index),
            (None, Purpose::Claim(payment), _) => Settles::Payment(payment),
            (None, _, Some(Mandate::Deposit { id, .. })) => Settles::Deposit(id),
            (None, ..) => Settles::Nothing,
        };
        Leg {
            transfer: self.id,
            to: self.to,
            amount: self.amount,
            claimant: self.claimant,
            settles,
            reserve: self.reservation.as_ref().map_or(Usdc::ZERO, |reservation| reservation.gas_reserve),
            is_address_row: false,
            has_reverted: self.gas_cost.is_some(),
            failure: None,
        }
    }
}
