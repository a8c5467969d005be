//! Changes to a balance that its user did not ask for.

use serde::{Deserialize, Serialize};

use super::{Detail, LineKind, Movement, MovementStatus, journal};
use crate::base::{error::Result, id::MovementId, id::UserId, money::Money};
use crate::kernel::ledger::{self, Account, NewEntry};
use crate::kernel::write::Change;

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
}

impl Adjustment {
    /// What it adds to the user's balance.
    pub(super) fn signed(self, amount: Money) -> Money {
        if self == Self::ChargebackReversed { amount } else { -amount }
    }
}

/// A negative amount gives back.
pub(crate) fn plan_chargeback(change: &mut Change, user: UserId, taken: Money) -> Result<()> {
    match taken.minor {
        0.. => plan_adjustment(change, user, taken, Adjustment::Chargeback),
        _ => plan_adjustment(change, user, -taken, Adjustment::ChargebackReversed),
    }
}

pub(crate) fn plan_adjustment(
    change: &mut Change,
    user: UserId,
    amount: Money,
    reason: Adjustment,
) -> Result<()> {
    let (counterpart, description) = match reason {
        Adjustment::Chargeback => (Account::Receivable, "A card deposit was refunded or disputed"),
        Adjustment::ChargebackReversed => (Account::Receivable, "A card deposit stands after all"),
        Adjustment::PaidOut => (Account::World, "Paid out by support"),
        Adjustment::WrittenOff => (Account::WriteOffs, "Written off by support"),
    };
    let id = MovementId::at(change.now());
    let signed = reason.signed(amount);
    ledger::post(change, NewEntry::new(id).moving(signed, counterpart, Account::User(user)))?;
    journal::append(change, user, id, LineKind::Adjustment, &[signed])?;
    let movement = Movement {
        id,
        user,
        amount,
        detail: Detail::Adjustment { reason },
        status: MovementStatus::Completed,
        description: Some(description.into()),
        device: None,
        resolution: None,
        started_at: None,
        created_at: change.now(),
    };
    change.insert(&movement);
    movement.announce(change);
    Ok(())
}
