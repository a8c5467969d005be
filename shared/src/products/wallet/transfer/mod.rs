//! Transfers: every movement of USDC into, out of or between Safes. The API calls them transactions.

mod activity;
mod booking;
mod check_before_signing;
mod closing;
mod csv;
mod deposit;
pub mod export;
mod failure;
mod history;
mod indexer;
mod leg;
mod memo;
mod messages;
pub(crate) mod projection;
mod reservation;
mod retry;
mod search;
mod send;
mod send_all;
mod viewpoint;
mod waiting;

pub use activity::Activity;
pub use deposit::PendingDeposit;
pub use failure::Failure;
pub use history::{Filter, Parties, Stats, Totals};
pub(crate) use history::{count_unsettled, record_start, require_none_incoming};
pub use leg::{Leg, Settles};
pub use memo::{Memo, MemoLeg};
pub use reservation::Reservation;
pub use retry::EarlierTry;
pub use search::TransferFilter;
pub use send::{Deploying, SendAmount, SendRequest};
pub use send_all::SendAllQuote;
pub use waiting::{Dispatch, SweepAbroad};

use std::time::{Duration, Instant};

use alloy_primitives::{Address, B256};
use serde::{Deserialize, Serialize};
use serde_json::{Map, Value};
use utoipa::ToSchema;

use crate::base::id::{EntryId, PaymentId, Subject, TransferId, UserId};
use crate::base::{error::Error, error::Result, input::Note, input::one_of, money::Usdc, time::Timestamp};
use crate::kernel::store::{DueIndex, Key, Reader, Record, Stored};
use crate::kernel::{core::Core, ledger::Account, write::Change};
use crate::platform::user::{Name, Users};
use crate::platform::{event::EventData, event::EventType, flag::Flag, mail::Mail, pause::PauseSwitch};
use crate::products::wallet::outflow::{Clearance, Counted, Destination, Outflows};
use crate::products::wallet::{account::Wallets, chain::Chain, chain::SafeCall, config::WalletConfig};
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
    pub mandate: Option<Mandate>,
    pub note: Option<Note>,
    #[serde(default, skip_serializing_if = "Labels::is_empty")]
    pub labels: Labels,
    /// The row of a payout that it pays. That payout pays for its gas.
    pub row: Option<RowRef>,
    /// What a [`Purpose::Pack`] carries, until `relay::upgrade` has made an operation of it.
    pub(crate) pack: Option<Value>,
    /// What a [`Purpose::Call`] or a [`Purpose::Recovery`] does.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub call: Option<SafeCall>,
    /// The funds behind it. A deposit needs none, nor does a call whose gas the operator pays.
    pub(crate) reservation: Option<Reservation>,
    /// Present from the moment anything has been signed.
    pub operation: Option<CarriedBy>,
    pub tx_hash: Option<B256>,
    /// Its share of the gas of every operation that it was in.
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
    const FORMAT: u64 = 2;

    fn key(&self) -> Key {
        Key::transfer(self.id)
    }

    fn subject(&self) -> Option<Subject> {
        Some(Subject::Transfer(self.id))
    }

    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        let is_unconfirmed = self.operation.as_ref().is_some_and(CarriedBy::holds_signature);
        self.finished_at.filter(|_| is_unconfirmed).map(|at| (DueIndex::Confirmations, at))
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
    /// Format 3's record of one operation for many rows of a payout. It is in no list.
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

/// The operation that carries a transfer.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct CarriedBy {
    pub nonce: u64,
    /// The attempt that landed, or else the newest.
    pub hash: B256,
    /// Format 3 kept the whole operation here. `relay::upgrade` moves it out.
    #[serde(flatten)]
    pub(crate) format_3: Map<String, Value>,
}

impl CarriedBy {
    pub(crate) fn new(nonce: u64, hash: B256) -> Self {
        Self { nonce, hash, format_3: Map::new() }
    }

    pub(crate) fn holds_signature(&self) -> bool {
        self.format_3.get("signed").is_some_and(|signed| !signed.is_null())
    }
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

    /// Stores the swap of a Safe's owner, and queues it for the chain. It moves no money, and the operator pays for its gas.
    pub(crate) fn start_owner_swap(change: &mut Change, safe: Party, to: Address) -> Result<Self> {
        let call = Some(SafeCall::SwapOwner { to });
        let swap = Self { call, ..Self::new(Purpose::Call, safe, safe, Usdc::ZERO, change.now()) };
        swap.dispatch(change)?;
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
        if let (Some(counted), Some(claimant)) =
            (self.passed_on.take_if(|_| failure.is_some()), self.claimant)
        {
            counted.give_back(change, claimant, self.amount);
        }
        history::record_finish(change, self);
        self.announce(change);
        Ok(())
    }

    fn announce(&self, change: &mut Change) {
        if let Some(user) = self.from.user.or(self.to.user).filter(|_| self.kind() != Kind::Deploy) {
            let event = if self.failure.is_some() {
                EventType::WalletTransferFailed
            } else {
                EventType::WalletTransferCompleted
            };
            let facts = EventData::about(self.id, user).amount(self.amount).with("type", self.kind());
            let ordered_by = self.from.user.filter(|_| self.mandate.is_none());
            let facts = RowRef::added_to(self.row, self.labels.added_to(facts, ordered_by));
            event.announce(change, facts.maybe("toUserId", self.to.user).maybe("txHash", self.tx_hash));
        }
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

    /// Stores a new transfer and queues it for the chain. Without a reservation, the operator pays for its gas.
    pub(crate) async fn start(
        self,
        change: &mut Change,
        mut transfer: Transfer,
        clearance: &Clearance,
    ) -> Result<Transfer> {
        transfer.resembles = clearance.destination.as_ref().and_then(|destination| destination.resembles);
        self.queue(change, &transfer).await?;
        history::record_start(change, &transfer);
        change.insert(&transfer);
        Ok(transfer)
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
                pause = (pause * 3 / 2).min(Duration::from_millis(200));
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
