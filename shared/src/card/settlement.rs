//! Bringing a purchase and the ledger in line with what Stripe says now.

use std::time::Duration;

use super::{
    Cards, Charge, Outcome, Purchase,
    stripe::{Intent, Status},
};
use crate::{
    Result,
    id::UserId,
    money::Money,
    store::Key,
    time::{DAY, HOUR, MINUTE},
    vault,
    write::{Change, Plan},
};

/// An intent is read again after as long as it has existed, up to these pauses.
const LONGEST_PAUSE_WHILE_OPEN: Duration = MINUTE.saturating_mul(30);
const LONGEST_PAUSE_ONCE_PAID: Duration = DAY.saturating_mul(7);
/// Card networks allow disputes for about 120 days. A later one is still heard of by webhook.
const WATCHED_FOR: Duration = DAY.saturating_mul(180);
const NOT_COMPLETED: &str = "The card payment was not completed.";

impl Cards<'_> {
    /// Takes one of Stripe's webhook calls. Events about anything but Maya's own intents are ignored.
    pub async fn take_event(self, signature: &str, body: &[u8]) -> Result<()> {
        let Some(id) = self.stripe.intent_of_event(signature, body, self.app.now())? else { return Ok(()) };
        let intent = self.stripe.intent(self.app, &id).await?;
        match intent.as_ref().and_then(Intent::reference).and_then(Purchase::named) {
            Some(purchase) => self.sync(purchase).await,
            None => Ok(()),
        }
    }

    pub(super) async fn sync(self, purchase: Purchase) -> Result<()> {
        match self.app.write(|| self.plan_sync(purchase)).await? {
            Some((user, amount)) => self.app.collect_shortfall(user, amount.currency).await,
            None => Ok(()),
        }
    }

    /// The charge is read before Stripe is, and always saved. So of two workers, the one with the older
    /// answer cannot commit last. Says whose debt has changed.
    async fn plan_sync(self, purchase: Purchase) -> Plan<Option<(UserId, Money)>> {
        let app = self.app;
        let Some(mut charge) = app.store().get::<Charge>(&Key::card_charge(purchase)).await? else {
            return Ok((app.change(), None));
        };
        let is_abandoned = charge.abandon_at.is_some_and(|at| at <= app.now());
        let intent = self.current_intent(charge.intent.as_deref(), is_abandoned).await?;
        let (mut change, mut debt) = (app.change(), None);
        let (now, age) = (change.now(), change.now().since(purchase.made_at()));
        let failed = |reason: &str| Outcome::Failed { reason: reason.into() };

        (charge.check_at, charge.abandon_at) = match intent {
            None if charge.intent.is_none() && !is_abandoned => return Ok((change, None)),
            None | Some(Intent { status: Status::Canceled, .. }) => {
                self.plan_outcome(&mut change, purchase, &failed(NOT_COMPLETED)).await?;
                (None, None)
            }
            Some(intent) if intent.has_paid(charge.amount) => {
                let booked = charge.reversed.unwrap_or(Money::new(charge.amount.currency, 0));
                let reversed = self.stripe.reversed(app, &intent.id, charge.amount).await?.unwrap_or(booked);
                let more = Money::new(reversed.currency, reversed.minor - booked.minor);
                match self.plan_outcome(&mut change, purchase, &Outcome::Paid { intent: intent.id }).await? {
                    Some(user) if more.minor != 0 => {
                        app.plan_reversal(&mut change, user, purchase, more).await?;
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
                    self.plan_outcome(&mut change, purchase, &failed(reason)).await?;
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
            self.stripe.cancel_intent(self.app, id).await?;
        }
        let intent = self.stripe.intent(self.app, id).await?;
        if intent.is_none() {
            tracing::error!(intent = id, "Stripe does not know an intent: is the key another account's?");
        }
        Ok(intent)
    }

    /// Old news changes nothing. Says whom the purchase has credited, now or before.
    pub(super) async fn plan_outcome(
        self,
        change: &mut Change,
        purchase: Purchase,
        outcome: &Outcome,
    ) -> Result<Option<UserId>> {
        match purchase {
            Purchase::TopUp(id) => self.app.prizes().plan_card_outcome(change, id, outcome).await,
            Purchase::VaultDeposit(id) => vault::plan_card_outcome(self.app, change, id, outcome).await,
        }
    }
}
