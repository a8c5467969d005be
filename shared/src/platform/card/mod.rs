//! Card payments through Stripe. Card numbers go from the payer's browser to Stripe, and never here.
//!
//! Maya makes a PaymentIntent and hands its secret to the client. What that intent says at Stripe is the
//! truth. A webhook only makes Maya read it sooner than the schedule would.

mod checkout;
mod settlement;
mod shortfall;
mod signature;
mod stripe;

pub(crate) use shortfall::require_no_shortfall;
pub use shortfall::{Shortfall, Shortfalls};
pub use stripe::{PaymentMethodId, StripeConfig};

use serde::{Deserialize, Serialize};

use crate::base::error::{Error, Kind, Result};
use crate::base::id::{MovementId, PlayerTransactionId, UserId};
use crate::base::{money::Money, secret::Sealed, time::Timestamp};
use crate::kernel::store::{DueIndex, Key, Reader, Record};
use crate::kernel::{core::Core, write::Change};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Charge>(), Reader::of::<Shortfall>()];

/// What a card pays for.
#[derive(Debug, Clone, Copy, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
pub(crate) enum Purchase {
    #[strum(to_string = "{0}")]
    VaultDeposit(MovementId),
    #[strum(to_string = "{0}")]
    TopUp(PlayerTransactionId),
}

impl Purchase {
    fn named(name: &str) -> Option<Self> {
        name.parse().map(Self::VaultDeposit).or_else(|_| name.parse().map(Self::TopUp)).ok()
    }

    fn made_at(self) -> Timestamp {
        use crate::base::id::Id;
        match self {
            Self::VaultDeposit(id) => id.made_at(),
            Self::TopUp(id) => id.made_at(),
        }
    }
}

/// A product that takes cards. It adds its own writes to the change that records what Stripe has said.
pub(crate) trait Seller: Copy + Send + Sync {
    type Id: Copy + Send + Sync;

    fn purchase(id: Self::Id) -> Purchase;

    /// Old news changes nothing. Says whom the purchase has credited, now or before.
    fn plan_outcome(
        self,
        change: &mut Change,
        id: Self::Id,
        outcome: &Outcome,
    ) -> impl Future<Output = Result<Option<UserId>>> + Send;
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
pub(crate) struct Charge {
    pub purchase: Purchase,
    amount: Money,
    /// These two are `None` until Stripe has answered.
    pub intent: Option<String>,
    client_secret: Option<Sealed>,
    /// When it is cancelled if nobody has paid. `None` once it can no longer be paid.
    abandon_at: Option<Timestamp>,
    /// When its intent is next read.
    pub check_at: Option<Timestamp>,
    /// What refunds and disputes have taken back, as far as the ledger has it.
    reversed: Option<Money>,
    /// False for one from a release that read an intent only when a webhook came.
    #[serde(default)]
    pub is_followed: bool,
}

impl Record for Charge {
    const TYPE: &'static str = "card_charge";

    fn key(&self) -> Key {
        Key::card_charge(self.purchase)
    }

    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        self.check_at.into_iter().chain(self.abandon_at).min().map(|at| (DueIndex::Charges, at))
    }
}

/// What Stripe's client libraries need to confirm a payment.
pub struct Checkout {
    pub intent: String,
    pub client_secret: String,
}

#[derive(Clone, Copy)]
pub struct Cards<'a> {
    core: &'a Core,
    stripe: &'a StripeConfig,
}

impl<'a> Cards<'a> {
    pub(crate) fn new(core: &'a Core, stripe: Option<&'a StripeConfig>) -> Result<Self> {
        let missing = || {
            Error::new(
                Kind::Unprocessable,
                "CARDS_NOT_CONFIGURED",
                "Card payments are not available: Stripe is not configured",
            )
        };
        Ok(Self { core, stripe: stripe.ok_or_else(missing)? })
    }

    /// The preflight calls this, and shows the text.
    pub async fn check_key(self) -> Result<String> {
        match self.stripe.missing_permissions(self.core).await? {
            Some(why) => Err(Error::internal(why)),
            None => Ok("StripeSecretKey may read refunds and disputes".into()),
        }
    }
}
