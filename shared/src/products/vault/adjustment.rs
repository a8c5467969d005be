//! Changes to a balance that its user did not ask for.

use super::{Adjustment, CashMethod, Detail, LineKind, Movement, MovementStatus, journal};
use crate::base::{error::Error, error::Result, id::MovementId, id::UserId, money::Money};
use crate::kernel::ledger::{self, Account, Entry, NewEntry, UserPosting};
use crate::kernel::write::Change;

/// Takes a chargeback from the user. A negative amount returns one.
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
    let counterpart = match reason {
        Adjustment::Chargeback | Adjustment::ChargebackReversed => Account::Receivable,
        Adjustment::PaidOut => Account::World,
        Adjustment::WrittenOff => Account::WriteOffs,
        Adjustment::CorrectedUp | Adjustment::CorrectedDown => {
            return Err(Error::internal("a correction reverses an entry"));
        }
    };
    let id = record(change, user, amount, reason, None)?;
    ledger::post(change, NewEntry::new(id).moving(reason.signed(amount), counterpart, Account::User(user)))
        .map(drop)
}

/// Shows each user their side of `reversal`, which undoes the entry of `mistaken`.
pub(crate) fn record_correction(change: &mut Change, mistaken: &Movement, reversal: &Entry) -> Result<()> {
    for UserPosting { user, amount, .. } in reversal.user_postings() {
        match amount.minor {
            1.. => record(change, user, amount, Adjustment::CorrectedUp, mistaken.fee())?,
            _ => record(change, user, -amount, Adjustment::CorrectedDown, None)?,
        };
    }
    Ok(())
}

fn record(
    change: &mut Change,
    user: UserId,
    amount: Money,
    reason: Adjustment,
    refunded_fee: Option<Money>,
) -> Result<MovementId> {
    let description = match reason {
        Adjustment::Chargeback => "A card deposit was refunded or disputed",
        Adjustment::ChargebackReversed => "A card deposit stands after all",
        Adjustment::PaidOut => "Paid out by support",
        Adjustment::WrittenOff => "Written off by support",
        Adjustment::CorrectedUp | Adjustment::CorrectedDown => "A mistake was reversed by support",
    };
    let id = MovementId::at(change.now());
    journal::append(change, user, id, LineKind::Adjustment, &[reason.signed(amount)])?;
    let movement = Movement {
        id,
        user,
        amount,
        detail: Detail::Adjustment { reason, refunded_fee },
        status: MovementStatus::Completed,
        description: Some(description.into()),
        device: None,
        resolution: None,
        started_at: None,
        created_at: change.now(),
    };
    change.insert(&movement);
    movement.announce(change);
    Ok(id)
}

impl Movement {
    pub(crate) fn why_irreversible(&self) -> Option<&'static str> {
        let is_chargeback = matches!(
            self.detail,
            Detail::Adjustment { reason: Adjustment::Chargeback | Adjustment::ChargebackReversed, .. }
        );
        (is_chargeback || self.method() == Some(CashMethod::Card))
            .then_some("It follows a card payment. Refund that at Stripe, and Maya books it")
    }
}
