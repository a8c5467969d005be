//! Making the intent for a purchase, and taking it away again.

use super::{Cards, Charge, Checkout, Outcome, PaymentMethodId, Purchase, stripe::Refusal};
use crate::{
    Error, Result,
    error::Kind,
    money::Money,
    store::{Key, Stored},
    time::{DAY, HOUR},
    write::Change,
};

fn card_refused(message: impl Into<String>) -> Error {
    Error::new(Kind::Unprocessable, "CARD_REFUSED", message)
}

impl Cards<'_> {
    /// Commits with the purchase, so that one for which Stripe never answers still ends.
    pub(crate) fn open(self, change: &mut Change, purchase: Purchase, amount: Money) {
        change.insert(&Self::unanswered(purchase, amount));
    }

    fn unanswered(purchase: Purchase, amount: Money) -> Charge {
        let abandon_at = Some(purchase.made_at() + HOUR);
        Charge {
            purchase,
            amount,
            intent: None,
            client_secret: None,
            abandon_at,
            check_at: None,
            reversed: None,
            is_followed: true,
        }
    }

    /// Safe to repeat. A secret leaves only once it is stored, so nobody can pay an intent that Maya does not know.
    pub(crate) async fn check_out(
        self,
        purchase: Purchase,
        amount: Money,
        card: Option<PaymentMethodId>,
    ) -> Result<Checkout> {
        let (app, key) = (self.app, Key::card_charge(purchase));
        let read = || app.store().get_or(&key, || Self::unanswered(purchase, amount));
        let is_awaited = |charge: &Charge| charge.intent.is_none() && charge.abandon_at > Some(app.now());

        let mut charge = read().await?.into_inner();
        if is_awaited(&charge) {
            let intent = match self.stripe.create_intent(app, &purchase.to_string(), amount, card).await? {
                Ok(intent) => intent,
                Err(refusal) => return Err(self.give_up(read().await?, refusal).await),
            };
            let secret = intent
                .client_secret
                .ok_or_else(|| Error::unavailable("Stripe", "an intent has no secret"))?;
            let plan = || async {
                let (mut change, mut charge) = (app.change(), read().await?);
                if is_awaited(&charge) {
                    (charge.intent, charge.client_secret) =
                        (Some(intent.id.clone()), Some(app.data_key().seal(&secret)?));
                    (charge.check_at, charge.abandon_at) = (Some(change.now()), Some(change.now() + DAY));
                    change.save(&charge);
                }
                Ok((change, charge.into_inner()))
            };
            charge = app.write(plan).await?;
        }
        let (intent, secret) = charge
            .intent
            .zip(charge.client_secret)
            .ok_or_else(|| card_refused("This card payment has ended. Start a new one"))?;
        Ok(Checkout { intent, client_secret: app.data_key().open(&secret)? })
    }

    /// Fails the purchase, and returns what its caller is to be told.
    async fn give_up(self, mut charge: Stored<Charge>, refusal: Refusal) -> Error {
        let error = match refusal {
            Refusal::Payment(why) => card_refused(format!("Stripe refused this payment: {why}")),
            Refusal::Request(why) => {
                Error::unavailable("Paying by card", format!("Stripe refused Maya's request: {why}"))
            }
        };
        let ending = async {
            let mut change = self.app.change();
            if charge.intent.is_none() {
                charge.abandon_at = None;
                change.save(&charge);
                self.plan_outcome(
                    &mut change,
                    charge.purchase,
                    &Outcome::Failed { reason: error.message.clone() },
                )
                .await?;
            }
            self.app.try_write(change).await
        };
        ending.await.err().unwrap_or(error)
    }

    /// Makes the intent unpayable. One that has just been paid stays so, and is credited.
    /// If Stripe cannot be reached, the schedule does it.
    pub(crate) async fn cancel(self, purchase: Purchase) -> Result<()> {
        let plan = || async {
            let (mut change, charge) =
                (self.app.change(), self.app.store().get::<Charge>(&Key::card_charge(purchase)).await?);
            if let Some(mut charge) = charge.filter(|charge| charge.abandon_at.is_some()) {
                charge.abandon_at = Some(change.now());
                change.save(&charge);
            }
            Ok((change, ()))
        };
        self.app.write(plan).await?;
        self.sync(purchase)
            .await
            .unwrap_or_else(|error| tracing::warn!(%error, "an intent is left for the schedule to cancel"));
        Ok(())
    }
}
