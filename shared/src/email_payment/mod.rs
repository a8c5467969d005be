//! USDC sent to an email address.
//!
//! Sending only reserves the funds. The claim is one transfer from the sender's Safe to the
//! recipient's, so a payment that is cancelled or expires has cost no gas. Every change of state
//! saves the payment at the revision it was read at, so of a claim, a cancellation and an expiry
//! that race, exactly one commits.

mod claim;
mod deadline;
mod letters;
mod link;
mod offer;
mod query;

pub use claim::{Claim, Destination};
pub use link::{ClaimLink, ClaimUrl};
pub use offer::{Lifetime, PaymentOrder};
pub use query::Offer;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::{
    App, Error, Result,
    chain::B256,
    id::{PaymentId, Subject, TransferId, UserId},
    identity::Email,
    input::Note,
    money::Usdc,
    secret::Sealed,
    store::{Agenda, Key, Reader, Record, Stored},
    time::Timestamp,
    transfer::Reservation,
    webhook::{EventType, Facts},
    write::Change,
};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<link::TokenOwner>(), Reader::of::<EmailPayment>()];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct EmailPayment {
    pub id: PaymentId,
    pub sender: UserId,
    pub recipient_email: Email,
    pub amount: Usdc,
    pub message: Option<Note>,
    /// Read it through [`Self::status_at`], which knows about expiry.
    status: Status,
    pub reservation: Reservation,
    token: Sealed,
    claim_url: ClaimUrl,
    /// The newest attempt to claim.
    pub transfer: Option<TransferId>,
    pub tx_hash: Option<B256>,
    /// `None` once the reminder has gone out.
    remind_at: Option<Timestamp>,
    resent_at: Vec<Timestamp>,
    pub created_at: Timestamp,
    pub expires_at: Timestamp,
    pub closed_at: Option<Timestamp>,
}

impl Record for EmailPayment {
    const TYPE: &'static str = "email_payment";

    fn key(&self) -> Key {
        Key::payment(self.id)
    }

    fn subject(&self) -> Option<Subject> {
        Some(Subject::Payment(self.id))
    }

    fn due(&self) -> Option<(Agenda, Timestamp)> {
        (self.status == Status::WaitingClaim)
            .then(|| (Agenda::EmailPayments, self.remind_at.unwrap_or(self.expires_at)))
    }
}

#[derive(
    Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray,
)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = PaymentStatus)]
pub enum Status {
    WaitingClaim,
    /// Claimed, and on its way over the chain.
    Pending,
    Claimed,
    Cancelled,
    Expired,
    /// The claim's transfer reverted on the chain. The sender has the amount back, less gas.
    Failed,
}

impl EmailPayment {
    /// A payment is expired from its deadline on, even before the scheduler has released its funds.
    pub fn status_at(&self, now: Timestamp) -> Status {
        if self.status == Status::WaitingClaim && now >= self.expires_at {
            Status::Expired
        } else {
            self.status
        }
    }

    /// The status that the ledger agrees with: waiting for as long as the funds are held.
    pub(crate) fn recorded_status(&self) -> Status {
        self.status
    }

    /// Where the wallet shows it to its sender.
    pub fn wallet_path(&self) -> String {
        format!("/wallet/payments/{}", self.id)
    }

    pub fn claimed_at(&self) -> Option<Timestamp> {
        self.closed_at.filter(|_| self.status == Status::Claimed)
    }

    /// Every legal move.
    fn move_to(&mut self, change: &mut Change, next: Status) -> Result<()> {
        use Status::{Cancelled, Claimed, Expired, Failed, Pending, WaitingClaim};
        let now = change.now();
        match (self.status, next) {
            (WaitingClaim, Pending | Cancelled) => self.require_waiting(now)?,
            (WaitingClaim, Expired) if now >= self.expires_at => {}
            (Pending, Claimed | Failed | WaitingClaim) => {}
            (_, Pending | Cancelled) => return Err(self.refusal(now)),
            (from, _) => {
                return Err(Error::internal(format!("{} cannot go from {from:?} to {next:?}", self.id)));
            }
        }
        self.status = next;
        self.closed_at = (!matches!(next, WaitingClaim | Pending)).then_some(now);
        match next {
            Claimed => self.announce(change, EventType::WalletPaymentClaimed),
            Cancelled => self.announce(change, EventType::WalletPaymentCancelled),
            Expired => self.announce(change, EventType::WalletPaymentExpired),
            Failed => self.announce(change, EventType::WalletPaymentFailed),
            WaitingClaim | Pending => {}
        }
        Ok(())
    }

    fn announce(&self, change: &mut Change, event: EventType) {
        change.announce(
            event,
            Facts::about(self.id, self.sender).amount(self.amount).maybe("txHash", self.tx_hash),
        );
    }

    pub fn require_waiting(&self, now: Timestamp) -> Result<()> {
        if self.status_at(now) == Status::WaitingClaim { Ok(()) } else { Err(self.refusal(now)) }
    }

    fn refusal(&self, now: Timestamp) -> Error {
        let (reason, state) = match self.status_at(now) {
            Status::WaitingClaim => ("PAYMENT_WAITING", "is waiting to be claimed"),
            Status::Pending => ("PAYMENT_PENDING", "is already being claimed"),
            Status::Claimed => ("PAYMENT_CLAIMED", "has already been claimed"),
            Status::Cancelled => ("PAYMENT_CANCELLED", "was cancelled"),
            Status::Expired => ("PAYMENT_EXPIRED", "has expired"),
            Status::Failed => ("PAYMENT_FAILED", "failed and went back to its sender"),
        };
        Error::conflict(reason, format!("This payment {state}"))
    }
}

#[derive(Clone, Copy)]
pub struct EmailPayments<'a>(&'a App);

impl App {
    pub fn email_payments(&self) -> EmailPayments<'_> {
        EmailPayments(self)
    }
}

impl EmailPayments<'_> {
    /// A payment that another record points to.
    pub(crate) async fn stored(self, id: PaymentId) -> Result<Stored<EmailPayment>> {
        self.0.store().require(&Key::payment(id)).await
    }
}
