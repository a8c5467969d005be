//! Card payments through Stripe. Card numbers go from the payer's browser to Stripe, and never here.
//!
//! Maya makes a PaymentIntent and hands its secret to the client. What that intent says at Stripe is the
//! truth. A webhook only makes Maya read it sooner than the schedule would.

mod checkout;
mod settlement;
mod shortfall;
mod signature;
mod stripe;

use serde::{Deserialize, Serialize};
pub use shortfall::Shortfall;
pub(crate) use shortfall::require_no_shortfall;
pub use stripe::{PaymentMethodId, StripeConfig};

use crate::{
    App, Error, Result,
    error::Kind,
    id::{DealingId, MovementId},
    money::Money,
    secret::Sealed,
    store::{Agenda, Key, Reader, Record, Slice},
    time::Timestamp,
};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Charge>(), Reader::of::<Shortfall>()];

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

    fn made_at(self) -> Timestamp {
        use crate::id::Id;
        match self {
            Self::VaultDeposit(id) => id.made_at(),
            Self::TopUp(id) => id.made_at(),
        }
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
    /// These two are `None` until Stripe has answered.
    intent: Option<String>,
    client_secret: Option<Sealed>,
    /// When it is cancelled if nobody has paid. `None` once it can no longer be paid.
    abandon_at: Option<Timestamp>,
    /// When its intent is next read.
    check_at: Option<Timestamp>,
    /// What refunds and disputes have taken back, as far as the ledger has it.
    reversed: Option<Money>,
    /// False for one from a release that read an intent only when a webhook came.
    #[serde(default)]
    is_followed: bool,
}

impl Record for Charge {
    const TYPE: &'static str = "card_charge";

    fn key(&self) -> Key {
        Key::card_charge(self.purchase)
    }

    fn due(&self) -> Option<(Agenda, Timestamp)> {
        self.check_at.into_iter().chain(self.abandon_at).min().map(|at| (Agenda::Charges, at))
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
    /// Reads the intents that are due and collects what users owe, and says how many there were.
    pub async fn follow_charges(&self) -> Result<usize> {
        let read = match self.cards() {
            Ok(cards) => {
                self.work_through(Agenda::Charges, |charge: Charge| cards.sync(charge.purchase)).await
            }
            Err(_) => Ok(0),
        };
        Ok(self.collect_shortfalls().await? + read?)
    }

    /// Has the intents of an earlier release read, since their webhooks may have been lost.
    pub(crate) async fn migrate_charges(&self, slice: &Slice) -> Result<()> {
        for old in slice.records::<Charge>().iter().filter(|charge| !charge.is_followed) {
            let mut charge = self.store().require::<Charge>(&old.key()).await?;
            let mut change = self.change();
            (charge.is_followed, charge.check_at) = (true, charge.intent.as_ref().map(|_| change.now()));
            change.save(&charge);
            self.try_write(change).await?;
        }
        Ok(())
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
