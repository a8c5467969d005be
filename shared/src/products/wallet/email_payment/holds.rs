//! What a user's held USDC is held for.

use futures::{StreamExt, TryStreamExt};

use super::{EmailPayment, EmailPayments};
use crate::base::id::Id;
use crate::base::time::Timestamp;
use crate::base::{error::Result, id::PayoutId, id::UserId, money::Currency, money::Usdc};
use crate::kernel::{ledger::Hold, store::Key, store::Range};
use crate::products::wallet::transfer::Transfer;

pub enum Held {
    Payment(Box<EmailPayment>),
    Transfer(Box<Transfer>),
    /// A payout, with the amount that it still holds.
    Payout(PayoutId, Usdc),
}

impl Held {
    pub(crate) fn id(&self) -> String {
        match self {
            Self::Payment(payment) => payment.id.into(),
            Self::Transfer(transfer) => transfer.id.into(),
            Self::Payout(id, _) => id.to_string(),
        }
    }

    /// What is held, including the gas reserve.
    pub(crate) fn amount(&self) -> Usdc {
        match self {
            Self::Payment(payment) => payment.amount + payment.reservation.gas_reserve,
            Self::Transfer(transfer) => {
                transfer.amount
                    + transfer.reservation().map_or(Usdc::ZERO, |reservation| reservation.gas_reserve)
            }
            Self::Payout(_, amount) => *amount,
        }
    }

    pub(crate) fn made_at(&self) -> Timestamp {
        match self {
            Self::Payment(payment) => payment.created_at,
            Self::Transfer(transfer) => transfer.created_at,
            Self::Payout(id, _) => id.made_at(),
        }
    }
}

impl EmailPayments<'_> {
    /// The newest `limit` things that hold a user's funds.
    pub async fn held_for(self, user: UserId, limit: usize) -> Result<Vec<Held>> {
        let store = self.core.store();
        let holds: Vec<Hold> = store
            .in_order(&Range::holds(user, Currency::Usdc), None, limit)
            .take(limit)
            .try_collect()
            .await?;
        let payments =
            holds.iter().filter_map(|hold| hold.reference.parse().ok()).map(Key::payment).collect();
        let transfers =
            holds.iter().filter_map(|hold| hold.reference.parse().ok()).map(Key::transfer).collect();
        let (payments, transfers) = tokio::try_join!(
            store.get_many::<EmailPayment>(payments),
            store.get_many::<Transfer>(transfers)
        )?;
        let transfers = transfers.into_iter().map(|transfer| Held::Transfer(Box::new(transfer.into_inner())));
        let payouts = holds.iter().filter_map(|hold| {
            Some(Held::Payout(hold.reference.parse().ok()?, Usdc::from_micros(hold.amount.minor)))
        });
        Ok(payouts
            .chain(transfers)
            .chain(payments.into_iter().map(|payment| Held::Payment(Box::new(payment.into_inner()))))
            .collect())
    }
}
