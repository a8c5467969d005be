//! Making the intent for a purchase, and taking it away again.

use super::{Cards, Charge, Checkout, Outcome, PaymentMethodId, Purchase, Seller, stripe::Refusal};
use crate::base::error::{Error, Kind, Result};
use crate::base::{money::Money, time::DAY, time::HOUR};
use crate::kernel::{store::Key, store::Stored, write::Change};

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
    pub(crate) async fn check_out<S: Seller>(
        self,
        seller: S,
        id: S::Id,
        amount: Money,
        card: Option<PaymentMethodId>,
    ) -> Result<Checkout> {
        let purchase = S::purchase(id);
        let key = Key::card_charge(purchase);
        let read = || self.core.store().get_or(&key, || Self::unanswered(purchase, amount));
        let is_awaited =
            |charge: &Charge| charge.intent.is_none() && charge.abandon_at > Some(self.core.now());

        let mut charge = read().await?.into_inner();
        if is_awaited(&charge) {
            let intent =
                match self.stripe.create_intent(self.core, &purchase.to_string(), amount, card).await? {
                    Ok(intent) => intent,
                    Err(refusal) => return Err(self.give_up(seller, id, read().await?, refusal).await),
                };
            let secret = intent
                .client_secret
                .ok_or_else(|| Error::unavailable("Stripe", "an intent has no secret"))?;
            let plan = || async {
                let mut change = self.core.change();
                let mut charge = read().await?;
                if is_awaited(&charge) {
                    (charge.intent, charge.client_secret) =
                        (Some(intent.id.clone()), Some(self.core.data_key()?.seal(&secret)?));
                    (charge.check_at, charge.abandon_at) = (Some(change.now()), Some(change.now() + DAY));
                    change.save(&charge);
                }
                Ok((change, charge.into_inner()))
            };
            charge = self.core.write(plan).await?;
        }
        let (intent, secret) = charge
            .intent
            .zip(charge.client_secret)
            .ok_or_else(|| card_refused("This card payment has ended. Start a new one"))?;
        Ok(Checkout { intent, client_secret: self.core.data_key()?.open(&secret)? })
    }

    /// Fails the purchase, and returns what its caller is to be told.
    async fn give_up<S: Seller>(
        self,
        seller: S,
        id: S::Id,
        mut charge: Stored<Charge>,
        refusal: Refusal,
    ) -> Error {
        let error = match refusal {
            Refusal::Payment(why) => card_refused(format!("Stripe refused this payment: {why}")),
            Refusal::Request(why) => {
                Error::unavailable("Paying by card", format!("Stripe refused Maya's request: {why}"))
            }
        };
        let ending = async {
            let mut change = self.core.change();
            if charge.intent.is_none() {
                charge.abandon_at = None;
                change.save(&charge);
                seller
                    .plan_outcome(&mut change, id, &Outcome::Failed { reason: error.message.clone() })
                    .await?;
            }
            self.core.try_write(change).await
        };
        ending.await.err().unwrap_or(error)
    }

    /// Makes the intent unpayable. One that has just been paid stays so, and is credited.
    /// If Stripe cannot be reached, the schedule does it.
    pub(crate) async fn cancel<S: Seller>(self, seller: S, id: S::Id) -> Result<()> {
        let plan = || async {
            let (mut change, charge) = (
                self.core.change(),
                self.core.store().get::<Charge>(&Key::card_charge(S::purchase(id))).await?,
            );
            if let Some(mut charge) = charge.filter(|charge| charge.abandon_at.is_some()) {
                charge.abandon_at = Some(change.now());
                change.save(&charge);
            }
            Ok((change, ()))
        };
        self.core.write(plan).await?;
        if let Err(error) = self.sync(seller, id).await {
            tracing::warn!(%error, "an intent is left for the schedule to cancel");
        }
        Ok(())
    }
}
