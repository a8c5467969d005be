//! Payouts: many people paid from one list.
//!
//! A draft holds nothing. Confirming it places one hold, on the total and on a budget for gas that all
//! rows share. The chain worker then takes the payout through [steps](step), each one transaction that
//! moves a few rows and takes exactly their money out of that hold. Every step saves the payout at the
//! revision it was read at, so two workers, or a worker and a cancellation, cannot both move a row.

mod carrying;
mod changing;
mod comparison;
mod dated;
mod decision;
mod draft;
mod file;
mod gas;
mod holdup;
mod list;
mod messages;
mod query;
mod reading;
mod redraft;
mod repeat;
mod report;
mod review;
mod source;
mod step;
mod taken_rows;

pub use changing::DraftChange;
pub use comparison::{Comparison, LastPaid};
pub use dated::{Dated, Shortfall};
pub use decision::Confirmation;
pub use draft::NewPayout;
pub use file::{Grid, TEMPLATE};
pub use holdup::Holdup;
pub use list::{MAX_ROWS, Sample};
pub use query::{Amounts, Summary, Viewer};
pub use reading::{Choices, ColumnRead, Field, NO_COLUMN, Omission, Reading, RowsLeftOut};
pub use repeat::IfRepeat;
pub use source::{Correction, Upload};
pub(crate) use step::Step;

use std::{collections::BTreeSet, ops::RangeInclusive};

use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::base::error::{Error, Result};
use crate::base::id::{KeyId, PayoutId, UserId};
use crate::base::{
    email::Email, input::Note, is_default, money::Usdc, secret::Digest, time::DAY, time::Timestamp,
};
use crate::kernel::store::{DueIndex, Key, Range, Reader, Record, Row, Stored};
use crate::kernel::{core::Core, ledger::Hold, write::Change};
use crate::platform::event::{EventData, EventType};
use crate::platform::{mail::Mail, pause::PauseSwitch, user::Name, user::User, user::Users};
use crate::products::wallet::config::{ClaimUrl, WalletConfig};
use crate::products::wallet::outflow::{self, Counted, Outflow, Outflows, Payer, Way};
use crate::products::wallet::{
    account::Wallets, approval::Approvals, author::Author, email_payment::EmailPayments,
    email_payment::Lifetime,
};
use crate::products::wallet::{payout_row::AdvancePayout, reference::Labels};

pub(crate) const RECORDS: &[Reader] = &[
    Reader::of::<Payout>(),
    Reader::of::<review::Review>(),
    Reader::of::<taken_rows::Redrafts>(),
    Reader::of::<repeat::PaidList>(),
    Reader::of::<source::Source>(),
    Reader::of::<source::Part>(),
    Reader::of::<source::Remembered>(),
];

/// How long a draft waits for its sender, and then for an approver.
const LAPSE_DAYS: u32 = 7;
/// How long a draft that was never confirmed is kept after its end.
const KEPT_DAYS: u32 = 30;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = PayoutStatus)]
pub enum Status {
    /// Its rows are still being stored.
    Validating,
    Draft,
    AwaitingApproval,
    /// It is confirmed for a later date, and holds nothing until then.
    Scheduled,
    Processing,
    /// Only claims are outstanding.
    Sent,
    Completed,
    /// What was signed or claimed before is still paid.
    Cancelled,
    Rejected,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Payout {
    pub id: PayoutId,
    pub sender: UserId,
    /// Read it through [`Self::status_at`], which knows about lapsing.
    status: Status,
    pub labels: Labels,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub name: Option<Name>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub file_name: Option<String>,
    /// How often its rows or their expiry have been changed.
    #[serde(default, skip_serializing_if = "is_default")]
    pub version: u32,
    /// The keys that have changed them.
    #[serde(default, skip_serializing_if = "is_default")]
    changed_by: BTreeSet<KeyId>,
    /// The members of its company who have made, changed or confirmed it, and so cannot approve it.
    #[serde(default, skip_serializing_if = "is_default")]
    hands: BTreeSet<Email>,
    /// `None` if that was a person in their own account.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub confirmed_by: Option<Author>,
    /// How long its rows to email addresses wait for their claims.
    #[serde(default, skip_serializing_if = "is_default")]
    pub lifetime: Lifetime,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub dated: Option<Dated>,
    /// When its sender last had everyone reminded.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub reminded_at: Option<Timestamp>,
    /// The most rows that an earlier version had, whose chunks are still there.
    #[serde(default, skip_serializing_if = "is_default")]
    earlier_rows: u32,
    pub rows: u32,
    pub email_rows: u32,
    pub total: Usdc,
    largest: Usdc,
    /// By how much the smallest rows fall short of their own fees.
    #[serde(default)]
    below_their_fees: Usdc,
    pub max_fees: Usdc,
    gas: gas::Estimate,
    pub problem_count: u32,
    pub warning_count: u32,
    has_row_references: bool,
    /// A digest of its recipients and amounts.
    digest: Digest,
    claim_url: ClaimUrl,
    /// `None` until the payout is confirmed, and for a dated one until its date.
    pub(super) funds: Option<Funds>,
    pub needs_approval: bool,
    pub decision: Option<Decision>,
    /// `None` until the payout has started.
    pub(super) progress: Option<Progress>,
    pub created_at: Timestamp,
    pub confirmed_at: Option<Timestamp>,
    /// While it waits for its sender, an approver or its date.
    pub lapses_at: Option<Timestamp>,
    #[serde(default, skip_serializing_if = "is_default")]
    has_lapsed: bool,
    /// When its last row ended, and the last of its hold went back.
    pub finished_at: Option<Timestamp>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Funds {
    /// The amounts of the pending rows, and `gas_left`. An offered row has a hold of its own.
    pub(super) hold: Option<Hold>,
    pub(super) gas_left: Usdc,
    /// The part of that which signed operations may spend.
    #[serde(default)]
    gas_committed: Usdc,
    counted: Counted,
    /// By how much top-ups have raised `max_fees` since the payout was confirmed.
    #[serde(default)]
    topped_up: Usdc,
}

/// Who approved or rejected a payout.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Decision {
    pub by: UserId,
    pub at: Timestamp,
    pub reason: Option<Note>,
}

/// Each pass over the rows is `None` when it has nothing to do, and else the index that it has reached.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub(super) struct Progress {
    taking_references: Option<u32>,
    /// The pass over the rows to addresses.
    packing: Option<u32>,
    offering: Option<u32>,
    cancelling: Option<u32>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    reminding: Option<u32>,
    /// A payout has rows in one operation at a time.
    #[serde(rename = "pack")]
    pub(super) carried: Option<Carried>,
    #[serde(default)]
    waiting: holdup::Waiting,
    /// Only format 3 has it.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    unexplained_reverts: Option<u32>,
}

/// The rows that an operation has, and has not yet booked. Nothing else may end them.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub(super) struct Carried {
    /// It has all pending rows to addresses among these.
    pub(super) addresses: Option<RangeInclusive<u32>>,
    /// The pack that had them. `relay::upgrade` takes it away.
    #[serde(flatten)]
    pub(super) format_3: Map<String, Value>,
}

impl Record for Payout {
    const TYPE: &'static str = "payout";
    const FORMAT: u64 = 2;

    fn key(&self) -> Key {
        Key::payout(self.id)
    }

    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        self.next_try_at()
            .or(self.lapses_at)
            .or(self.discards_at())
            .or(self.confirmed_at.filter(|_| self.is_asleep()))
            .map(|at| (DueIndex::Payouts, at))
    }
}

impl Payout {
    /// One that has lapsed is cancelled from then on, even before the scheduler has written that down.
    pub fn status_at(&self, now: Timestamp) -> Status {
        if self.lapses_at.is_some_and(|at| at <= now) { Status::Cancelled } else { self.status }
    }

    pub fn wallet_path(&self) -> String {
        format!("/wallet/payouts/{}", self.id)
    }

    pub fn has_started(&self) -> bool {
        self.progress.is_some()
    }

    pub(crate) fn holds_funds(&self) -> bool {
        self.funds.as_ref().is_some_and(|funds| funds.hold.is_some())
    }

    fn discards_at(&self) -> Option<Timestamp> {
        self.finished_at.filter(|_| self.confirmed_at.is_none()).map(|at| at + DAY * KEPT_DAYS)
    }

    /// Changes the status, and refuses any move that is not legal.
    fn move_to(&mut self, change: &mut Change, next: Status) -> Result<()> {
        use Status::{
            AwaitingApproval, Cancelled, Completed, Draft, Processing, Rejected, Scheduled, Sent, Validating,
        };
        let event = match (self.status, next) {
            (Validating, Draft) | (Validating | Draft, Cancelled) => None,
            (Draft | Scheduled, AwaitingApproval) => Some(EventType::WalletPayoutAwaitingApproval),
            (Draft | AwaitingApproval, Scheduled) => Some(EventType::WalletPayoutScheduled),
            (Draft | AwaitingApproval | Scheduled, Processing) => Some(EventType::WalletPayoutProcessing),
            (AwaitingApproval, Rejected) => Some(EventType::WalletPayoutRejected),
            (Processing, Sent) => Some(EventType::WalletPayoutSent),
            (Processing | Sent, Completed) => Some(EventType::WalletPayoutCompleted),
            (AwaitingApproval | Scheduled | Processing | Sent, Cancelled) => {
                Some(EventType::WalletPayoutCancelled)
            }
            _ => return Err(self.refusal(change.now())),
        };
        match (self.status, next) {
            (AwaitingApproval, _) => change.delete(self.awaiting_row().key()),
            (_, AwaitingApproval) => change.overwrite(&self.awaiting_row()),
            _ => {}
        }
        self.status = next;
        let waits_from = self.dated.as_ref().map_or(change.now(), |dated| dated.at.max(change.now()));
        self.lapses_at =
            matches!(next, Draft | AwaitingApproval | Scheduled).then(|| waits_from + DAY * LAPSE_DAYS);
        self.relist_dated(change);
        if let Some(event) = event {
            let data = EventData::about(self.id, self.sender).amount(self.total).with("status", next);
            event.announce(change, self.labels.added_to(data, Some(self.sender)));
        }
        Ok(())
    }

    fn awaiting_row(&self) -> Row {
        Row::new(Range::awaiting_approval(self.sender).key(self.id), self.id, "")
    }

    fn reference_row(&self) -> Option<Row> {
        let reference = self.labels.reference.as_ref().filter(|_| self.confirmed_at.is_some())?;
        Some(Row::new(Range::payouts_with_reference(reference.as_str()).key(self.id), self.id, ""))
    }

    /// What leads approvers and staff to it.
    pub(crate) fn leading_rows(&self) -> Vec<Row> {
        let awaiting = (self.status == Status::AwaitingApproval).then(|| self.awaiting_row());
        awaiting.into_iter().chain(self.reference_row()).collect()
    }

    fn require(&self, wanted: Status, now: Timestamp) -> Result<()> {
        if self.status_at(now) == wanted { Ok(()) } else { Err(self.refusal(now)) }
    }

    fn refusal(&self, now: Timestamp) -> Error {
        let (reason, state) = match self.status_at(now) {
            Status::Validating => ("PAYOUT_VALIDATING", "is still being read"),
            Status::Draft => ("PAYOUT_DRAFT", "has not been confirmed"),
            Status::AwaitingApproval => ("PAYOUT_AWAITING_APPROVAL", "is waiting for an approver"),
            Status::Scheduled => ("PAYOUT_SCHEDULED", "is waiting for its date"),
            Status::Processing | Status::Sent => ("PAYOUT_STARTED", "is already being paid"),
            Status::Completed => ("PAYOUT_COMPLETED", "is already complete"),
            Status::Cancelled => ("PAYOUT_CANCELLED", "was cancelled, or has lapsed"),
            Status::Rejected => ("PAYOUT_REJECTED", "was rejected"),
        };
        Error::conflict(reason, format!("This payout {state}"))
    }

    /// A draft with problems can never pay, so it leaves the reference to its corrected version.
    fn free_reference(&self, change: &mut Change) {
        self.labels
            .reference
            .iter()
            .filter(|_| self.problem_count == 0)
            .for_each(|reference| reference.free(change, self.sender));
    }

    /// What confirming it asks of `payer`, or for a dated one what its date does.
    fn outflow<'a>(&self, payer: Payer<'a>, way: fn(outflow::Rows) -> Way) -> Outflow<'a> {
        let rows = outflow::Rows {
            largest: self.largest,
            by_email: self.email_rows,
            below_their_fees: self.below_their_fees,
            is_approved: self.status == Status::Scheduled && self.decision.is_some(),
        };
        Outflow { way: way(rows), payer, to: None, amount: self.total, fee: self.max_fees }
    }

    /// Whether this mailbox's owner has had a hand in it.
    pub fn is_work_of(&self, email: &Email) -> bool {
        self.hands.iter().any(|hand| hand.is_same_mailbox(email))
    }

    pub fn confirmer(&self, sender: &User) -> Option<Author> {
        self.confirmed_by
            .clone()
            .or(self.confirmed_at.filter(|_| !sender.is_company()).map(|_| sender.into()))
    }

    pub(super) fn job(&self) -> AdvancePayout {
        AdvancePayout { payout: self.id, sender: self.sender }
    }
}

#[derive(Clone, Copy)]
pub struct Payouts<'a> {
    pub(super) core: &'a Core,
    config: &'a WalletConfig,
    mail: Mail<'a>,
    pause: PauseSwitch<'a>,
    users: Users<'a>,
}

impl<'a> Payouts<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a WalletConfig) -> Self {
        Self { core, config, mail: Mail::new(core), pause: PauseSwitch::new(core), users: Users::new(core) }
    }

    fn approvals(self) -> Approvals<'a> {
        Approvals::new(self.core, self.config)
    }

    fn email_payments(self) -> EmailPayments<'a> {
        EmailPayments::new(self.core, self.config)
    }

    fn outflows(self) -> Outflows<'a> {
        Outflows::new(self.core, self.config)
    }

    fn wallets(self) -> Wallets<'a> {
        Wallets::new(self.core, self.config)
    }

    pub(super) async fn stored(self, id: PayoutId) -> Result<Stored<Payout>> {
        self.core.store().get(&Key::payout(id)).await?.ok_or_else(|| Error::not_found("Payout"))
    }

    /// Someone else's payout answers as one that does not exist.
    async fn sent_by(self, sender: UserId, id: PayoutId) -> Result<Stored<Payout>> {
        Some(self.stored(id).await?)
            .filter(|payout| payout.sender == sender)
            .ok_or_else(|| Error::not_found("Payout"))
    }
}
