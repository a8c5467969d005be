//! Card payments through Stripe. Card numbers go from the payer's browser to Stripe, and never here.
//!
//! Maya makes a PaymentIntent and hands its secret to the client. Only Stripe's signed webhook says
//! that it was paid.

mod stripe;

use serde::{Deserialize, Serialize};
use stripe::Event;
pub use stripe::{PaymentMethodId, StripeConfig};

use crate::{
    App, Error, Result,
    error::Kind,
    id::{DealingId, MovementId},
    money::Money,
    secret::Sealed,
    store::{Agenda, Key, Reader, Record},
    time::{DAY, Timestamp},
    vault,
};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Charge>()];

/// What a card pays for.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Purchase {
    #[strum(to_string = "{0}")]
    VaultDeposit(MovementId),
    #[strum(to_string = "{0}")]
    TopUp(DealingId),
}

impl Purchase {
    fn named(name: &str) -> Option<Self> {
        name.parse().map(Self::VaultDeposit).or_else(|_| name.parse().map(Self::TopUp)).ok()
    }
}

pub(crate) enum Outcome {
    Paid {
        intent: String,
    },
    /// The payer may still try another card.
    Failed {
        reason: String,
    },
}

/// The one PaymentIntent that can pay for a purchase.
#[derive(Serialize, Deserialize)]
struct Charge {
    purchase: Purchase,
    amount: Money,
    intent: String,
    client_secret: Sealed,
    /// When an intent that nobody has paid is cancelled. `None` once that has been seen to.
    abandon_at: Option<Timestamp>,
}

impl Record for Charge {
    const TYPE: &'static str = "card_charge";

    fn key(&self) -> Key {
        Key::card_charge(self.purchase)
    }

    fn due(&self) -> Option<(Agenda, Timestamp)> {
        self.abandon_at.map(|at| (Agenda::Charges, at))
    }
}

/// What Stripe's client libraries need to confirm a payment.
pub struct Checkout {
    pub intent: String,
    pub client_secret: String,
}

#[derive(Clone, Copy)]
pub struct Cards<'a> {
    app: &'a App,
    stripe: &'a StripeConfig,
}

impl App {
    /// Cancels the intents that have waited for a day, and says how many it looked at.
    pub async fn abandon_charges(&self) -> Result<usize> {
        let Ok(cards) = self.cards() else { return Ok(0) };
        self.work_through(Agenda::Charges, |charge: Charge| cards.cancel(charge.purchase)).await
    }

    pub fn cards(&self) -> Result<Cards<'_>> {
        let missing = || {
            Error::new(
                Kind::Unprocessable,
                "CARDS_NOT_CONFIGURED",
                "Card payments are not available: Stripe is not configured",
            )
        };
        Ok(Cards { app: self, stripe: self.config().stripe.as_ref().ok_or_else(missing)? })
    }
}

impl Cards<'_> {
    /// Safe to repeat. A secret leaves only once its charge is stored, so nobody can pay an intent
    /// that Maya does not know.
    pub(crate) async fn check_out(
        self,
        purchase: Purchase,
        amount: Money,
        card: Option<PaymentMethodId>,
    ) -> Result<Checkout> {
        let (app, key) = (self.app, Key::card_charge(purchase));
        if app.store().get::<Charge>(&key).await?.is_none()
            && let Err(error) = self.open_charge(purchase, amount, card).await
        {
            // Nobody can pay it, so it must not stay pending. A repeat with the same key can still complete it.
            let reason =
                if error.is_ours() { "Stripe could not be reached.".into() } else { error.message.clone() };
            self.conclude(purchase, &Outcome::Failed { reason }).await?;
            return Err(error);
        }
        let charge = app.store().require::<Charge>(&key).await?.into_inner();
        Ok(Checkout { client_secret: app.data_key().open(&charge.client_secret)?, intent: charge.intent })
    }

    async fn open_charge(
        self,
        purchase: Purchase,
        amount: Money,
        card: Option<PaymentMethodId>,
    ) -> Result<()> {
        let app = self.app;
        let intent = self.stripe.create_intent(app, &purchase.to_string(), amount, card).await?;
        let secret =
            intent.client_secret.ok_or_else(|| Error::unavailable("Stripe", "an intent has no secret"))?;
        let charge = Charge {
            purchase,
            amount,
            intent: intent.id,
            client_secret: app.data_key().seal(&secret)?,
            abandon_at: Some(app.now() + DAY),
        };
        let plan = || async {
            let mut change = app.change();
            if app.store().get::<Charge>(&charge.key()).await?.is_none() {
                change.insert(&charge);
            }
            Ok((change, ()))
        };
        app.write(plan).await
    }

    /// Makes the intent unpayable. One that has just been paid stays so, and its event still counts.
    pub(crate) async fn cancel(self, purchase: Purchase) -> Result<()> {
        let key = Key::card_charge(purchase);
        let Some(mut charge) = self.app.store().get::<Charge>(&key).await? else { return Ok(()) };
        if self.stripe.cancel_intent(self.app, &charge.intent).await? {
            self.conclude(
                purchase,
                &Outcome::Failed { reason: "The card payment was not completed in time.".into() },
            )
            .await?;
        }
        charge.abandon_at = None;
        let mut change = self.app.change();
        change.save(&charge);
        self.app.try_write(change).await.map(drop)
    }

    /// Takes one of Stripe's webhook calls. Events about anything but Maya's own intents are ignored.
    pub async fn take_event(self, signature: &str, body: &[u8]) -> Result<()> {
        let Some((event, intent)) = self.stripe.verified_event(signature, body, self.app.now())? else {
            return Ok(());
        };
        let Some(purchase) = intent.reference().and_then(Purchase::named) else { return Ok(()) };
        let charge = self.app.store().get::<Charge>(&Key::card_charge(purchase)).await?;
        let Some(charge) = charge.filter(|charge| charge.intent == intent.id) else { return Ok(()) };
        let outcome = match event {
            Event::Succeeded if intent.paid(charge.amount) => Outcome::Paid { intent: intent.id },
            Event::Succeeded => {
                tracing::error!(intent = intent.id, %purchase, "Stripe took another amount or currency than was asked for: nothing is credited");
                return Ok(());
            }
            Event::Failed => Outcome::Failed { reason: intent.failure() },
        };
        self.conclude(purchase, &outcome).await
    }

    async fn conclude(self, purchase: Purchase, outcome: &Outcome) -> Result<()> {
        let plan = || async {
            let mut change = self.app.change();
            match purchase {
                Purchase::TopUp(id) => self.app.prizes().plan_card_outcome(&mut change, id, outcome).await?,
                Purchase::VaultDeposit(id) => {
                    vault::plan_card_outcome(self.app, &mut change, id, outcome).await?
                }
            }
            Ok((change, ()))
        };
        self.app.write(plan).await
    }
}
