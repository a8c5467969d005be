//! Transfers: every movement of USDC into, out of or between Safes. The API calls them transactions.

mod check_before_signing;
mod closing;
mod csv;
mod deposit;
mod dispatch;
pub mod export;
mod failure;
mod history;
mod indexer;
mod memo;
mod messages;
mod pack;
pub(crate) mod projection;

mod reservation;
mod retry;
mod search;
mod send;
mod send_all;
mod viewpoint;

pub use deposit::PendingDeposit;
pub use dispatch::{Dispatch, SweepAbroad};
pub use failure::Failure;
pub use history::{Filter, Parties, Stats, Totals};
pub(crate) use history::{count_unsettled, record_start, require_none_incoming};
pub use memo::{Memo, MemoLeg, Settles};
pub use reservation::Reservation;
pub use retry::EarlierTry;
pub use send::{Deploying, SendAmount, SendRequest};
pub use send_all::SendAllQuote;

pub use pack::{Leg, Pack};
pub use search::TransferFilter;

use std::time::{Duration, Instant};

use alloy_primitives::{Address, B256};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::id::{EntryId, PaymentId, Subject, TransferId, UserId};
use crate::base::{error::Error, error::Result, input::Note, input::one_of, money::Usdc, time::Timestamp};
use crate::kernel::store::{DueIndex, Key, Reader, Record, Stored};
use crate::kernel::{core::Core, ledger::Account, write::Change};
use crate::platform::user::{Name, Users};
use crate::platform::{event::EventData, event::EventType, flag::Flag, mail::Mail, pause::PauseSwitch};
use crate::products::wallet::outflow::{Clearance, Counted, Destination, Outflows};
use crate::products::wallet::{
    account::Wallets, chain::Chain, chain::SafeCall, chain::SignedOperation, config::WalletConfig,
};
use crate::products::wallet::{payout_row::RowRef, reference::Labels, screening::Screening};

pub(crate) const RECORDS: &[Reader] =
    &[Reader::of::<PendingDeposit>(), Reader::of::<deposit::Credited>(), Reader::of::<Transfer>()];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Transfer {
    pub id: TransferId,
    pub purpose: Purpose,
    pub status: Status,
    pub amount: Usdc,
    pub from: Party,
    pub to: Party,
    /// Who claimed an email payment, if they had it sent to an address other than their own Safe.
    pub claimant: Option<UserId>,
    /// What it counts against the limits and the policy of that claimant.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) passed_on: Option<Counted>,
    /// An address that whoever chose `to` knew, and that differs from it only in the middle.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub resembles: Option<Address>,
    /// Set if two admins have ordered it, and not its sender.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) mandate: Option<Mandate>,
    pub note: Option<Note>,
    #[serde(default, skip_serializing_if = "Labels::is_empty")]
    pub labels: Labels,
    /// The row of a payout that it pays. Such a transfer has no operation of its own: a pack carries it.
    pub row: Option<RowRef>,
    /// What a [`Purpose::Pack`] carries.
    pub pack: Option<Pack>,
    /// What a [`Purpose::Call`] or a [`Purpose::Recovery`] does.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub call: Option<SafeCall>,
    /// The funds behind it. A deposit needs none, nor does a call whose gas the operator pays.
    pub(crate) reservation: Option<Reservation>,
    /// Present from the moment anything has been signed.
    pub operation: Option<Operation>,
    pub tx_hash: Option<B256>,
    pub gas_cost: Option<Usdc>,
    /// What the paymaster paid for that gas.
    pub gas_wei: Option<u64>,
    /// What a fixed fee had left after gas. See [`crate::products::wallet::account::Wallet::dust`].
    pub dust: Option<Usdc>,
    /// The ledger entry, once money has moved.
    pub entry: Option<EntryId>,
    pub failure: Option<Failure>,
    pub earlier_tries: Vec<EarlierTry>,
    /// It failed here, but the repair has found it on the chain and booked it as this other transfer.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub paid_as: Option<TransferId>,
    pub flag: Option<Flag>,
    pub created_at: Timestamp,
    pub finished_at: Option<Timestamp>,
}

impl Record for Transfer {
    const TYPE: &'static str = "transfer";
    const COMPRESSIBLE: &'static [&'static str] = &["operation", "pack"];

    fn key(&self) -> Key {
        Key::transfer(self.id)
    }

    fn subject(&self) -> Option<Subject> {
        Some(Subject::Transfer(self.id))
    }

    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        self.unconfirmed_operation().and(self.finished_at).map(|at| (DueIndex::Confirmations, at))
    }
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Party {
    pub address: Address,
    /// `None` for an address outside Maya.
    pub user: Option<UserId>,
}

impl From<&Destination> for Party {
    fn from(destination: &Destination) -> Self {
        Self { address: destination.address, user: destination.user }
    }
}

/// What two admins have had sent on.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Mandate {
    /// ETH, or with a `token` that. With a `chain_id` it is on another network.
    Stray { token: Option<Address>, chain_id: Option<u64> },
    /// The USDC of an account that nobody can sign in to.
    Balance,
    /// A deposit that screening had put on hold.
    Deposit { id: TransferId, from: Address },
}

impl Party {
    pub(crate) fn account(self) -> Account {
        self.user.map_or(Account::World, Account::User)
    }
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Purpose {
    Send,
    Claim(PaymentId),
    /// Moves nothing but gas.
    Deploy,
    Deposit,
    /// One operation for many rows of a payout. It is in no list: the transfers that it carries are.
    Pack,
    /// Moves no USDC but for its gas, and is in no list.
    Call,
    /// A user's own recovery of stray funds. It is in their history as a send of no USDC, for its fee.
    Recovery,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = TransactionStatus)]
pub enum Status {
    Pending,
    Completed,
    Failed,
}

/// What a transfer is to one of its parties.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = TransactionType)]
pub enum Kind {
    Send,
    Receive,
    EmailPayment,
    /// Never listed in the history.
    Deploy,
}

one_of!(Status, Kind);

/// Everything signed for one transfer. All of it shares one nonce, so at most one attempt can
/// land. While the transfer is pending they also share one deadline, after which none can.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Operation {
    pub nonce: u64,
    /// The wallet's `owner` at that nonce, who also has to sign it again after a reorganisation.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) owner: Option<Address>,
    /// The deadline, which is compared with a block's timestamp.
    pub valid_until_secs: u64,
    /// Where the search for its landing starts.
    pub first_block: u64,
    pub hashes: Vec<B256>,
    /// The attempt that landed, or else the newest.
    pub hash: B256,
    /// Those of `hashes` that only use up the nonce. See `relay::finality`.
    #[serde(rename = "fillers")]
    pub(crate) noop_hashes: Vec<B256>,
    /// The newest attempt, kept until the outcome is final.
    pub(crate) signed: Option<SignedOperation>,
    /// When the newest attempt was signed.
    pub(crate) signed_at: Option<Timestamp>,
    /// While this holds, only the worker that signed the first attempt has submitted anything to anyone.
    #[serde(rename = "is_signers_alone", default, skip_serializing_if = "std::ops::Not::not")]
    pub(crate) submitted_only_by_signer: bool,
}

impl Transfer {
    pub(crate) fn new(purpose: Purpose, from: Party, to: Party, amount: Usdc, now: Timestamp) -> Self {
        Self {
            id: TransferId::at(now),
            purpose,
            status: Status::Pending,
            amount,
            from,
            to,
            claimant: None,
            passed_on: None,
            resembles: None,
            mandate: None,
            dust: None,
            note: None,
            labels: Labels::default(),
            row: None,
            pack: None,
            call: None,
            reservation: None,
            operation: None,
            tx_hash: None,
            gas_cost: None,
            gas_wei: None,
            earlier_tries: Vec::new(),
            paid_as: None,
            flag: None,
            entry: None,
            failure: None,
            created_at: now,
            finished_at: None,
        }
    }

    /// Stores a new transfer and queues it for the chain. Without a reservation, the operator pays for its gas.
    pub(crate) fn start(mut self, change: &mut Change, clearance: &Clearance) -> Result<Self> {
        self.resembles = clearance.destination.as_ref().and_then(|destination| destination.resembles);
        match (self.row, self.mandate) {
            (Some(row), _) => self.await_pack(change, row, self.sender()?)?,
            (_, Some(Mandate::Stray { chain_id: Some(_), .. })) => {
                change.enqueue(&SweepAbroad { abroad: self.id, sender: self.sender()? })?
            }
            _ => change.enqueue(&Dispatch::of(&self)?)?,
        }
        history::record_start(change, &self);
        change.insert(&self);
        Ok(self)
    }

    /// Stores the swap of a Safe's owner, and queues it for the chain. It moves no money, and the operator pays for its gas.
    pub(crate) fn start_owner_swap(change: &mut Change, safe: Party, to: Address) -> Result<Self> {
        let call = Some(SafeCall::SwapOwner { to });
        let swap = Self { call, ..Self::new(Purpose::Call, safe, safe, Usdc::ZERO, change.now()) };
        change.enqueue(&Dispatch::of(&swap)?)?;
        change.insert(&swap);
        Ok(swap)
    }

    /// From pending to completed, or with a `failure` to failed. The only other move is a retry.
    pub(crate) fn finish(&mut self, change: &mut Change, failure: Option<Failure>) -> Result<()> {
        if self.status != Status::Pending {
            return Err(Error::internal(format!("{} is already {}", self.id, self.status)));
        }
        self.status = if failure.is_some() { Status::Failed } else { Status::Completed };
        self.failure = failure;
        self.finished_at = Some(change.now());
        if let (Some(operation), None) = (&mut self.operation, self.tx_hash) {
            operation.signed = None;
        }
        if let (Some(counted), Some(claimant)) =
            (self.passed_on.take_if(|_| failure.is_some()), self.claimant)
        {
            counted.give_back(change, claimant, self.amount);
        }
        history::record_finish(change, self);
        if let Some(user) = self.from.user.or(self.to.user).filter(|_| self.kind() != Kind::Deploy) {
            let event = if failure.is_some() {
                EventType::WalletTransferFailed
            } else {
                EventType::WalletTransferCompleted
            };
            let facts = EventData::about(self.id, user).amount(self.amount).with("type", self.kind());
            let facts = RowRef::added_to(self.row, self.labels.added_to(facts));
            event.announce(change, facts.maybe("toUserId", self.to.user).maybe("txHash", self.tx_hash));
        }
        Ok(())
    }

    /// The operation, if it has landed in a block that is not yet known to be confirmed.
    pub(crate) fn unconfirmed_operation(&self) -> Option<&Operation> {
        self.operation
            .as_ref()
            .filter(|operation| self.status != Status::Pending && operation.signed.is_some())
    }

    /// Whose Safe it leaves.
    pub(crate) fn sender(&self) -> Result<UserId> {
        self.from.user.ok_or_else(|| Error::internal(format!("{} comes from outside", self.id)))
    }

    pub fn reservation(&self) -> Result<&Reservation> {
        self.reservation
            .as_ref()
            .ok_or_else(|| Error::internal(format!("{} has no funds behind it", self.id)))
    }

    /// What the sender was charged on top of the amount.
    pub fn fee(&self) -> Option<Usdc> {
        self.gas_cost.map(|gas| gas + self.dust.unwrap_or_default())
    }

    /// The users who have it in their history.
    pub fn users(&self) -> impl Iterator<Item = UserId> + use<> {
        [self.from.user, self.claimant, self.to.user].into_iter().flatten()
    }

    /// A saved address gets no warning, so a lookalike is saved only under a name.
    pub(crate) fn saves_address(&self, name: Option<&Name>) -> bool {
        name.is_some() || self.resembles.is_none()
    }

    /// What it is to Maya, for which a send between two users is one send.
    pub fn kind(&self) -> Kind {
        match self.purpose {
            Purpose::Send | Purpose::Recovery => Kind::Send,
            Purpose::Deposit => Kind::Receive,
            Purpose::Claim(_) => Kind::EmailPayment,
            Purpose::Deploy | Purpose::Pack | Purpose::Call => Kind::Deploy,
        }
    }

    pub fn completed_at(&self) -> Option<Timestamp> {
        self.finished_at.filter(|_| self.status == Status::Completed)
    }
}

#[derive(Clone, Copy)]
pub struct Transfers<'a> {
    core: &'a Core,
    config: &'a WalletConfig,
    mail: Mail<'a>,
    pause: PauseSwitch<'a>,
    users: Users<'a>,
}

impl<'a> Transfers<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a WalletConfig) -> Self {
        Self { core, config, mail: Mail::new(core), pause: PauseSwitch::new(core), users: Users::new(core) }
    }

    fn chain(self) -> Chain<'a> {
        Chain::new(self.core, &self.config.chain)
    }

    fn outflows(self) -> Outflows<'a> {
        Outflows::new(self.core, self.config)
    }

    fn screening(self) -> Screening<'a> {
        Screening::new(self.core, self.config)
    }

    fn wallets(self) -> Wallets<'a> {
        Wallets::new(self.core, self.config)
    }

    pub(crate) async fn stored(self, id: TransferId) -> Result<Stored<Transfer>> {
        self.core.store().require(&Key::transfer(id)).await
    }

    /// The transfer once it has finished, or as it stands at `deadline`. This cannot
    /// fail: the money is already on its way, and an error would invite the caller to send it again.
    pub(crate) async fn outcome(self, mut transfer: Transfer, deadline: Instant) -> Transfer {
        if deadline <= Instant::now() {
            return transfer;
        }
        let watch = async {
            let mut pause = Duration::from_millis(50);
            while transfer.status == Status::Pending {
                tokio::time::sleep(pause).await;
                pause = (pause * 3 / 2).min(Duration::from_millis(400));
                match self.stored(transfer.id).await {
                    Ok(current) => transfer = current.into_inner(),
                    Err(error) => tracing::warn!(%error, "still waiting for the transfer"),
                }
            }
        };
        _ = tokio::time::timeout_at(deadline.into(), watch).await;
        transfer
    }
}
