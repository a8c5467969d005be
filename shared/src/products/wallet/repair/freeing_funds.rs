//! After a restore, money that has left a Safe can be held for something else. This calls such things
//! off, so that [catching up](super::catching_up) can book what the chain has paid.

use std::collections::HashSet;

use crate::base::{error::Result, id::UserId, money::Usdc};
use crate::platform::user::User;
use crate::products::wallet::chain::PastOperation;
use crate::products::wallet::email_payment::{EmailPayment, Held};
use crate::products::wallet::relay::{Relay, ending::Outcome};
use crate::products::wallet::transfer::{Failure, Memo};

const MAX_HOLDS_READ: usize = 1000;

impl Relay<'_> {
    /// Calls off the newest thing that holds the funds for `past`, among what is not `spared`. Returns its id, and whether that
    /// could be done. `None` if nothing is left, or if calling off everything would not be enough.
    pub(crate) async fn free_funds(
        self,
        user: UserId,
        past: &PastOperation,
        spared: &HashSet<String>,
    ) -> Result<Option<(String, bool)>> {
        let (sender, wallet, funds) = (
            self.users.get(user).await?,
            self.wallets().stored(user).await?,
            self.wallets().funds(user).await?,
        );
        let mut held = self.email_payments().held_for(user, MAX_HOLDS_READ).await?;
        let paid = Memo::read(&past.memo).map(|memo| memo.ids()).unwrap_or_default();
        let its_own: Usdc = held
            .iter()
            .filter(|held| spared.contains(&held.id()) && paid.contains(&held.id()))
            .map(Held::amount)
            .sum();
        let is_beyond_recall =
            |held: &Held| matches!(held, Held::Transfer(transfer) if !transfer.is_waiting());
        held.retain(|held| !spared.contains(&held.id()) && !is_beyond_recall(held));
        let position = wallet.booked_legs.unwrap_or(0);
        let amount = past.payments.get(position).map_or(Usdc::ZERO, |(_, amount)| *amount);
        let needed = amount + past.landing.gas_cost.share(position, past.payments.len().max(1));
        if funds.available + its_own + held.iter().map(Held::amount).sum() < needed {
            return Ok(None);
        }
        let Some(newest) = held.iter().max_by_key(|held| held.made_at()) else { return Ok(None) };
        let outcome = match newest {
            Held::Payment(payment) => self.cancel_payment(&sender, payment).await,
            Held::Transfer(transfer) => {
                self.abandon_transfer(transfer.id, Outcome::Failed(Failure::OutOfStep)).await
            }
            Held::Payout(payout, _) => {
                let cancelled = self.payouts().cancel((&sender).into(), *payout, None).await;
                self.payouts().finish_cancelling(*payout).await.and(cancelled)
            }
        };
        match outcome {
            Err(error) if error.is_ours() => Err(error),
            outcome => Ok(Some((newest.id(), outcome.is_ok()))),
        }
    }

    /// Its link works again since the restore, so it may have a claim that waits.
    async fn cancel_payment(self, sender: &User, payment: &EmailPayment) -> Result<()> {
        if let Some(row) = payment.row {
            self.upgrade_payout(row.payout).await?;
        }
        self.email_payments().drop_claim(payment.id).await?;
        self.email_payments().cancel(sender.into(), payment.id, None).await.map(drop)
    }
}
