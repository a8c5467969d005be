//! Recoveries that one admin asks for and another approves, so that staff never choose alone where a user's funds go.
//!
//! They are for stray funds that the user cannot send on, for a deposit that screening has put on hold, and for the
//! balance of an account that nobody can sign in to. The operator pays for their gas.

use std::time::Instant;

use alloy_primitives::Address;
use futures::future::try_join_all;
use serde::{Deserialize, Serialize};
use serde_json::json;

use super::{Recoveries, StrayFunds, not_stray};
use crate::base::error::{Error, Result};
use crate::base::id::{RecoveryId, TransferId, UserId};
use crate::base::{input::Note, money::Usdc, time::Timestamp};
use crate::kernel::store::{Key, List, Page, PageRequest, Record, Stored};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey};
use crate::platform::mail::{EmailMessage, Recipient};
use crate::platform::user::{User, UserStatus};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target};
use crate::products::wallet::account::Holdings;
use crate::products::wallet::outflow::{Outflow, Outflows, Way};
use crate::products::wallet::transfer::{Mandate, Purpose, Transfer};
use crate::products::wallet::{payee::Payee, screening::Screening};

type Admin = Staff<need::CorrectLedger>;

const WAITING: &str = "waiting";
const DECIDED: &str = "decided";

/// What an admin asks to have sent on.
#[derive(Clone, Copy, Serialize)]
pub enum Wanted {
    /// With USDC as the token, and no other network, it is the account's balance.
    Funds { user: UserId, funds: StrayFunds, chain_id: Option<u64> },
    /// Without `to`, it goes back to where it came from.
    HeldDeposit { id: TransferId, to: Option<Address> },
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Recovery {
    pub id: RecoveryId,
    pub user: UserId,
    pub mandate: Mandate,
    /// The USDC that there was when it was asked for. Zero for stray funds.
    #[serde(default)]
    pub amount: Usdc,
    pub to: Address,
    pub reason: Option<Note>,
    pub requested_by: UserId,
    pub requested_at: Timestamp,
    pub decision: Option<Decision>,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Decision {
    pub by: UserId,
    /// `None` if it was rejected.
    transfer: Option<TransferId>,
}

impl Record for Recovery {
    const TYPE: &'static str = "recovery";

    fn key(&self) -> Key {
        Key::recovery(self.id)
    }
}

impl Recoveries<'_> {
    /// Refuses now whatever an approval would refuse.
    pub async fn request(
        self,
        staff: &Admin,
        wanted: Wanted,
        reason: Option<Note>,
        key: Option<IdempotencyKey>,
    ) -> Result<Recovery> {
        let by = staff.caller.user.id;
        let plan = || async {
            let mut change = self.core.change();
            let (user, mandate, to) = self.mandate_for(wanted).await?;
            let now = change.now();
            let reason = reason.clone();
            let mut recovery = Recovery {
                id: RecoveryId::at(now),
                user,
                mandate,
                amount: Usdc::ZERO,
                to,
                reason,
                requested_by: by,
                requested_at: now,
                decision: None,
            };
            recovery.amount = self.start(&mut self.core.change(), staff, &recovery).await?.amount;
            change.insert(&recovery);
            change.add_to_list(&List::recoveries(), recovery.id, WAITING);
            staff.audit(
                &mut change,
                Action::RecoveryRequested,
                Target::User(user),
                &(),
                &recovery.facts(),
            )?;
            self.mail.post(&mut change, Recipient::User(user), &recovery.request_notice())?;
            Ok((change, recovery))
        };
        self.core.write_once(Idempotency::of(by, key, "request recovery", &wanted)?, plan).await
    }

    /// Whoever asked may reject, which takes the request back. After an approval it waits until `deadline` for the chain.
    pub async fn decide(
        self,
        staff: &Admin,
        id: RecoveryId,
        approves: bool,
        key: Option<IdempotencyKey>,
        deadline: Instant,
    ) -> Result<(Recovery, Option<Transfer>)> {
        let by = staff.caller.user.id;
        let plan = || async {
            let (mut change, mut recovery) = (self.core.change(), self.stored(id).await?);
            if recovery.decision.is_some() {
                return Err(Error::conflict(
                    "ALREADY_DECIDED",
                    "This recovery is already approved or rejected",
                ));
            }
            if approves && [recovery.requested_by, recovery.user].contains(&by) {
                let message = "It needs an admin who did not ask for it, and whose money it is not";
                return Err(Error::forbidden("SECOND_ADMIN_REQUIRED", message));
            }
            let transfer =
                if approves { Some(self.start(&mut change, staff, &recovery).await?.id) } else { None };
            recovery.decision = Some(Decision { by, transfer });
            change.save(&recovery);
            change.retag_in_list(&List::recoveries(), id, WAITING, DECIDED);
            let action = match recovery.mandate {
                _ if !approves => Action::RecoveryRejected,
                Mandate::Stray { .. } => Action::StrayFundsSent,
                Mandate::Balance | Mandate::Deposit { .. } => Action::FundsReturned,
            };
            staff.audit(&mut change, action, Target::User(recovery.user), &(), &recovery.facts())?;
            if approves {
                self.mail.post(&mut change, Recipient::User(recovery.user), &recovery.approval_notice())?;
            }
            Ok((change, recovery.into_inner()))
        };
        let recovery = self
            .core
            .write_once(Idempotency::of(by, key, "decide on recovery", &(id, approves))?, plan)
            .await?;
        self.with_transfer(recovery, deadline).await
    }

    /// Newest first, each with its transfer once it is approved.
    pub async fn list(
        self,
        _: &Staff<need::ReadTransactions>,
        page: PageRequest<RecoveryId>,
    ) -> Result<Page<(Recovery, Option<Transfer>)>> {
        let Page { items, place } =
            self.core.store().page(&List::recoveries(), |_| true, page, Key::recovery).await?;
        let reads: Vec<_> =
            items.into_iter().map(|recovery| self.with_transfer(recovery, Instant::now())).collect();
        Ok(Page { items: try_join_all(reads).await?, place })
    }

    /// Those that wait for a second admin.
    pub async fn waiting(
        self,
        _: &Staff<need::ReadTransactions>,
        page: PageRequest<RecoveryId>,
    ) -> Result<Page<Recovery>> {
        self.core.store().page(&List::recoveries(), |tag| tag == WAITING, page, Key::recovery).await
    }

    /// The closed accounts that money has reached since.
    pub async fn stranded(self, _: &Staff<need::ReadTransactions>) -> Result<Vec<Holdings>> {
        self.wallets().stranded().await
    }

    async fn mandate_for(self, wanted: Wanted) -> Result<(UserId, Mandate, Address)> {
        let network = self.chain().network();
        Ok(match wanted {
            Wanted::Funds { user, funds: StrayFunds { token, to }, chain_id } => {
                let chain_id = chain_id.filter(|id| *id != network.chain_id());
                let is_balance = chain_id.is_none() && token == Some(network.usdc());
                (user, if is_balance { Mandate::Balance } else { Mandate::Stray { token, chain_id } }, to)
            }
            Wanted::HeldDeposit { id, to } => {
                let deposit = Screening::new(self.core, self.config).held_deposit(id).await?;
                (deposit.user, Mandate::Deposit { id, from: deposit.from }, to.unwrap_or(deposit.from))
            }
        })
    }

    /// Plans the transfer. The user may have been deleted.
    async fn start(self, change: &mut Change, staff: &Admin, recovery: &Recovery) -> Result<Transfer> {
        let user = self.users.read(recovery.user).await?.ok_or_else(|| Error::not_found("User"))?;
        staff.require_above(staff.roles.rank_of(&user))?;
        let amount = self.free_usdc(change, &user, recovery.mandate).await?;
        let origin = if let Mandate::Deposit { from, .. } = recovery.mandate { Some(from) } else { None };
        let (way, to) = (Way::StaffRecovery { origin }, Some(Payee::Address(recovery.to)));
        let outflow = Outflow { way, payer: (&*user).into(), to, amount, fee: Usdc::ZERO };
        let (id, now) = (TransferId::at(change.now()), change.now());

        let (transfer, clearance) = if let Mandate::Stray { token, chain_id } = recovery.mandate {
            let clearance = Outflows::new(self.core, self.config).clear(change, &outflow, id.into()).await?;
            let abroad;
            let (safe, mut chain) = (clearance.wallet.party(), self.chain());
            if let Some(chain_id) = chain_id {
                abroad = chain.abroad(chain_id).await?;
                chain = chain.on(&abroad);
                chain.require_reachable(clearance.wallet.safe()).await?;
            }
            let call = Some(StrayFunds { token, to: recovery.to }.call(chain, safe.address).await?);
            chain.require_operators_gas().await?;
            (Transfer { call, ..Transfer::new(Purpose::Call, safe, safe, Usdc::ZERO, now) }, clearance)
        } else {
            let (reservation, clearance) =
                self.transfers().reserve(change, &outflow, id.into(), None).await?;
            self.chain().require_operators_gas().await?;
            let send = Transfer::new(
                Purpose::Send,
                clearance.wallet.party(),
                clearance.destination()?.into(),
                amount,
                now,
            );
            (Transfer { reservation: Some(reservation), ..send }, clearance)
        };
        let transfer = Transfer { id, mandate: Some(recovery.mandate), ..transfer };
        self.transfers().start(change, transfer, &clearance).await
    }

    /// Makes the USDC that is to leave available within `change`, and says how much it is.
    async fn free_usdc(self, change: &mut Change, user: &User, mandate: Mandate) -> Result<Usdc> {
        match mandate {
            Mandate::Stray { .. } => Ok(Usdc::ZERO),
            Mandate::Deposit { id, .. } => {
                let deposit = Screening::new(self.core, self.config).held_deposit(id).await?;
                deposit.lift(change);
                Ok(deposit.amount)
            }
            // Someone who has lost their address and then their password cannot reset it. A company can lose its owners.
            Mandate::Balance
                if user.status == UserStatus::Deleted
                    || ((user.needs_email() || user.is_company()) && !user.is_active()) =>
            {
                let available = self.wallets().funds(user.id).await?.available;
                let nothing =
                    || Error::refused("token", "NOTHING_TO_RECOVER", "This account has no USDC available");
                Some(available).filter(|available| *available > Usdc::ZERO).ok_or_else(nothing)
            }
            Mandate::Balance => Err(not_stray()),
        }
    }

    async fn with_transfer(
        self,
        recovery: Recovery,
        deadline: Instant,
    ) -> Result<(Recovery, Option<Transfer>)> {
        let Some(id) = recovery.decision.and_then(|decision| decision.transfer) else {
            return Ok((recovery, None));
        };
        let transfer = self.transfers().stored(id).await?.into_inner();
        Ok((recovery, Some(self.transfers().outcome(transfer, deadline).await)))
    }

    async fn stored(self, id: RecoveryId) -> Result<Stored<Recovery>> {
        self.core.store().get(&Key::recovery(id)).await?.ok_or_else(|| Error::not_found("Recovery"))
    }
}

impl Recovery {
    fn facts(&self) -> serde_json::Value {
        json!({ "recovery": self.id, "of": self.mandate, "to": self.to, "reason": self.reason })
    }

    /// "the ETH in your wallet to 0x…".
    fn in_words(&self) -> String {
        let what = match self.mandate {
            Mandate::Stray { token, .. } => {
                format!("{} in your wallet", StrayFunds { token, to: self.to }.name())
            }
            Mandate::Balance => format!("your balance of {} USDC", self.amount.grouped()),
            Mandate::Deposit { .. } => {
                format!("your deposit of {} USDC that is on hold", self.amount.grouped())
            }
        };
        format!("{what} to {}", self.to)
    }

    fn request_notice(&self) -> EmailMessage {
        EmailMessage::essential("Support is about to move funds from your wallet")
            .paragraph(format!("One of our admins has asked to send {}.", self.in_words()))
            .paragraph("Nothing moves until a second admin agrees. If you did not expect this, contact support at once.")
    }

    fn approval_notice(&self) -> EmailMessage {
        EmailMessage::essential("Funds are leaving your wallet")
            .paragraph(format!("Two of our admins have agreed to send {}.", self.in_words()))
            .paragraph("You pay no fee for it. If you have a question, contact support.")
    }
}
