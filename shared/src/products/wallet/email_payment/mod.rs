//! USDC sent to an email address.
//!
//! Sending only reserves the funds. The claim is one transfer from the sender's Safe to the
//! recipient's, so a payment that is cancelled or expires has cost no gas. Every change of state
//! saves the payment at the revision it was read at, so of a claim, a cancellation and an expiry
//! that race, exactly one commits.

mod claim;
mod deadline;
mod holds;
mod link;
mod mailings;
mod messages;
mod offer;
pub(super) mod projection;
mod query;

pub use claim::{Claim, Destination};
pub use holds::Held;
pub use link::ClaimLink;
pub use mailings::{Mailing, Occasion};
pub use messages::offer_opening;
pub(crate) use offer::{LIST_TAG, NewOffer, Resends};
pub use offer::{Lifetime, PaymentRequest};
pub use query::{Offer, SentFilter};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::id::{PaymentId, Subject, TransferId, UserId};
use crate::base::time::Timestamp;
use crate::base::{email::Email, error::Error, error::Result, input::Note, money::Usdc, secret::Sealed};
use crate::kernel::store::{DueIndex, Key, Reader, Record, Stored};
use crate::kernel::{core::Core, write::Change};
use crate::platform::{event::EventData, event::EventType, mail::Mail, user::Users};
use crate::products::wallet::{account::Wallets, chain::B256, config::ClaimUrl, config::WalletConfig};
use crate::products::wallet::{outflow::Outflows, payout_row::RowRef, reference::Labels};
use crate::products::wallet::{transfer::Reservation, transfer::Transfers};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<link::TokenOwner>(), Reader::of::<EmailPayment>()];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct EmailPayment {
    pub id: PaymentId,
    pub sender: UserId,
    pub recipient_email: Email,
    pub amount: Usdc,
    pub message: Option<Note>,
    #[serde(default, skip_serializing_if = "Labels::is_empty")]
    pub labels: Labels,
    /// The row of a payout that it pays. That payout holds its gas, and tells the sender how things went.
    pub row: Option<RowRef>,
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
    /// When it did. Format 3 did not keep that.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    reminded_at: Option<Timestamp>,
    resent_at: Vec<Timestamp>,
    /// The member of staff who cancelled it, if one did.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub cancelled_by: Option<UserId>,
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

    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        (self.status == Status::WaitingClaim)
            .then(|| (DueIndex::EmailPayments, self.remind_at.unwrap_or(self.expires_at)))
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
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

crate::base::input::one_of!(Status);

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

    /// The status that is stored, which still says `WaitingClaim` just after the deadline.
    pub(super) fn stored_status(&self) -> Status {
        self.status
    }

    /// For the repair, which knows from the chain that it was claimed, whatever has become of it here.
    pub(super) fn force_claimed(&mut self, change: &mut Change) -> Result<()> {
        self.status = Status::Pending;
        self.move_to(change, Status::Claimed)
    }

    /// Changes the status, and refuses any move that is not legal.
    pub(super) fn move_to(&mut self, change: &mut Change, next: Status) -> Result<()> {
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
        let event = match next {
            Claimed => EventType::WalletPaymentClaimed,
            Cancelled => EventType::WalletPaymentCancelled,
            Expired => EventType::WalletPaymentExpired,
            Failed => EventType::WalletPaymentFailed,
            WaitingClaim | Pending => return Ok(()),
        };
        event.announce(change, self.facts());
        Ok(())
    }

    /// What its events say.
    fn facts(&self) -> EventData {
        let data = EventData::about(self.id, self.sender).amount(self.amount).maybe("txHash", self.tx_hash);
        RowRef::added_to(self.row, self.labels.added_to(data, Some(self.sender)))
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
pub struct EmailPayments<'a> {
    pub(super) core: &'a Core,
    config: &'a WalletConfig,
    mail: Mail<'a>,
    pub(super) users: Users<'a>,
}

impl<'a> EmailPayments<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a WalletConfig) -> Self {
        Self { core, config, mail: Mail::new(core), users: Users::new(core) }
    }

    fn outflows(self) -> Outflows<'a> {
        Outflows::new(self.core, self.config)
    }

    pub(super) fn transfers(self) -> Transfers<'a> {
        Transfers::new(self.core, self.config)
    }

    fn wallets(self) -> Wallets<'a> {
        Wallets::new(self.core, self.config)
    }

    /// A payment that another record points to.
    pub(crate) async fn stored(self, id: PaymentId) -> Result<Stored<EmailPayment>> {
        self.core.store().require(&Key::payment(id)).await
    }
}
