//! Bringing a purchase and the ledger in line with what Stripe says now.

use std::time::Duration;

use super::{
    Cards, Charge, Outcome, Purchase, Seller, Shortfalls,
    stripe::{Intent, Status},
};
use crate::base::time::{DAY, HOUR, MINUTE};
use crate::base::{error::Result, id::UserId, money::Money};
use crate::kernel::{store::Key, write::Plan};

/// An intent is read again after as long as it has existed, up to these pauses.
const LONGEST_PAUSE_WHILE_OPEN: Duration = MINUTE.saturating_mul(30);
const LONGEST_PAUSE_ONCE_PAID: Duration = DAY.saturating_mul(7);
/// Card networks allow disputes for about 120 days. A later one is still heard of by webhook.
const WATCHED_FOR: Duration = DAY.saturating_mul(180);
const NOT_COMPLETED: &str = "The card payment was not completed.";

impl Cards<'_> {
    /// What one of Stripe's webhook calls is about. `None` for anything but Maya's own intents.
    pub(crate) async fn purchase_of_event(self, signature: &str, body: &[u8]) -> Result<Option<Purchase>> {
        let Some(id) = self.stripe.intent_of_event(self.core, signature, body).await? else {
            return Ok(None);
        };
        Ok(self
            .stripe
            .intent(self.core, &id)
            .await?
            .as_ref()
            .and_then(Intent::reference)
            .and_then(Purchase::named))
    }

    /// Says whose debt has changed, and by how much.
    pub(crate) async fn sync<S: Seller>(self, seller: S, id: S::Id) -> Result<Option<(UserId, Money)>> {
        self.core.write(|| self.plan_sync(seller, id)).await
    }

    /// The charge is read before Stripe is, and always saved. So of two workers, the one with the older
    /// answer cannot commit last.
    async fn plan_sync<S: Seller>(self, seller: S, id: S::Id) -> Plan<Option<(UserId, Money)>> {
        let purchase = S::purchase(id);

        let Some(mut charge) = self.core.store().get::<Charge>(&Key::card_charge(purchase)).await? else {
            return Ok((self.core.change(), None));
        };
        let is_abandoned = charge.abandon_at.is_some_and(|at| at <= self.core.now());
        let intent = self.current_intent(charge.intent.as_deref(), is_abandoned).await?;
        let mut change = self.core.change();
        let mut debt = None;
        let (now, age) = (change.now(), change.now().since(purchase.made_at()));
        let failed = |reason: &str| Outcome::Failed { reason: reason.into() };

        (charge.check_at, charge.abandon_at) = match intent {
            None if charge.intent.is_none() && !is_abandoned => return Ok((change, None)),
            None | Some(Intent { status: Status::Canceled, .. }) => {
                seller.plan_outcome(&mut change, id, &failed(NOT_COMPLETED)).await?;
                (None, None)
            }
            Some(intent) if intent.has_paid(charge.amount) => {
                let booked = charge.reversed.unwrap_or(Money::new(charge.amount.currency, 0));
                let reversed =
                    self.stripe.reversed(self.core, &intent.id, charge.amount).await?.unwrap_or(booked);
                let more = Money::new(reversed.currency, reversed.minor - booked.minor);
                match seller.plan_outcome(&mut change, id, &Outcome::Paid { intent: intent.id }).await? {
                    Some(user) if more.minor != 0 => {
                        Shortfalls::new(self.core).plan_reversal(&mut change, user, purchase, more).await?;
                        (charge.reversed, debt) = (Some(reversed), Some((user, more)));
                    }
                    None if reversed != charge.amount => {
                        tracing::error!(
                            intent = charge.intent,
                            "a deleted user has paid by card: refund them at Stripe"
                        );
                    }
                    _ => {}
                }
                ((age < WATCHED_FOR).then(|| now + age.clamp(HOUR, LONGEST_PAUSE_ONCE_PAID)), None)
            }
            Some(Intent { status: Status::Succeeded, id, .. }) => {
                tracing::error!(intent = id, %purchase, "Stripe took another amount or currency than was asked for: nothing is credited");
                (None, None)
            }
            Some(open) => {
                if let Some(reason) = open.decline() {
                    seller.plan_outcome(&mut change, id, &failed(reason)).await?;
                }
                // One that is being paid cannot be cancelled yet.
                let next = now + age.min(LONGEST_PAUSE_WHILE_OPEN);
                (Some(next), charge.abandon_at.map(|at| if is_abandoned { next } else { at }))
            }
        };
        change.save(&charge);
        Ok((change, debt))
    }

    async fn current_intent(self, id: Option<&str>, is_abandoned: bool) -> Result<Option<Intent>> {
        let Some(id) = id else { return Ok(None) };
        if is_abandoned {
            self.stripe.cancel_intent(self.core, id).await?;
        }
        let intent = self.stripe.intent(self.core, id).await?;
        if intent.is_none() {
            tracing::error!(intent = id, "Stripe does not know an intent: is the key another account's?");
        }
        Ok(intent)
    }
}
