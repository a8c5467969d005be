//! Staff and transfers. Nothing here can say that money moved: only the chain does that.

use serde::Serialize;

use super::BackOffice;
use crate::base::{error::Error, error::Result, id::TransferId, id::UserId, input::Note, money::Usdc};
use crate::kernel::ledger::Entry;
use crate::kernel::store::{Key, Page, PageRequest, Stored};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target, flag::Concern, flag::Flag};
use crate::products::wallet::transfer::{Parties, Purpose, Reservation, Status, Transfer, TransferFilter};
use crate::products::wallet::{email_payment::EmailPayment, outflow::Clearance, relay::Operation};

/// The parts of a transfer that staff can change, and what they said about it.
#[derive(Serialize)]
struct Handled<'a> {
    status: Status,
    flag: Option<Flag>,
    retries: usize,
    notes: Option<&'a Note>,
}

fn handled<'a>(transfer: &Transfer, notes: Option<&'a Note>) -> Handled<'a> {
    Handled { status: transfer.status, flag: transfer.flag.clone(), retries: transfer.retries(), notes }
}

/// A transfer with all that led to it and followed from it.
pub struct Trace {
    pub parties: Parties,
    /// The email payment that this transfer claims.
    pub payment: Option<EmailPayment>,
    /// The amount and the gas reserve.
    pub held: Option<Usdc>,
    pub entry: Option<Entry>,
    pub operation: Option<Operation>,
    /// It has landed, but a reorganisation could still take it back.
    pub awaits_confirmation: bool,
}

impl BackOffice<'_> {
    pub async fn transfers(
        self,
        _: &Staff<need::ReadTransactions>,
        filter: &TransferFilter,
        page: PageRequest<TransferId>,
    ) -> Result<Page<Parties>> {
        let Page { items, place } = self.app.transfers().search(filter, page).await?;
        Ok(Page { items: self.app.transfers().with_parties(items).await?, place })
    }

    /// All of one user's, newest first.
    pub async fn transfers_of(
        self,
        _: &Staff<need::ReadTransactions>,
        user: UserId,
        page: PageRequest<TransferId>,
    ) -> Result<Page<Parties>> {
        let Page { items, place } = self.app.transfers().history(user, Default::default(), page).await?;
        Ok(Page { items: self.app.transfers().with_parties(items).await?, place })
    }

    pub async fn trace(self, _: &Staff<need::ReadTransactions>, id: TransferId) -> Result<Trace> {
        let transfer = self.transfer(id).await?.into_inner();
        let payment = match transfer.purpose {
            Purpose::Claim(payment) => Some(self.app.email_payments().stored(payment).await?.into_inner()),
            _ => None,
        };
        let entry = match transfer.entry {
            Some(entry) => Some(self.app.ledger().entry(entry).await?),
            None => None,
        };
        let held = transfer.reservation.as_ref().map(|reservation| transfer.amount + reservation.gas_reserve);
        let relay = self.app.relay();
        let (operation, awaits_confirmation) =
            tokio::try_join!(relay.operation_of(&transfer), relay.awaits_finality(&transfer))?;
        Ok(Trace {
            parties: self.app.transfers().parties_of(transfer).await?,
            payment,
            held,
            entry,
            operation,
            awaits_confirmation,
        })
    }

    /// `None` takes the flag off.
    pub async fn flag_transfer(
        self,
        staff: &Staff<need::ManageTransactions>,
        id: TransferId,
        concern: Option<Concern>,
    ) -> Result<Transfer> {
        let action =
            if concern.is_some() { Action::TransactionFlagged } else { Action::TransactionUnflagged };
        let plan = || async {
            let mut change = self.core.change();
            let mut transfer = self.transfer(id).await?;
            let before = handled(&transfer, None);
            transfer.flag = concern.clone().map(|concern| concern.raised(staff.caller.user.id, change.now()));
            change.save(&transfer);
            staff.audit(&mut change, action, Target::Transfer(id), &before, &handled(&transfer, None))?;
            Ok((change, transfer.into_inner()))
        };
        self.core.write(plan).await
    }

    /// The one change there is: failing a transfer for which nothing has been signed. Asking for the
    /// status that it already has only records the notes.
    pub async fn set_status(
        self,
        staff: &Staff<need::ManageTransactions>,
        id: TransferId,
        status: Status,
        notes: Option<Note>,
    ) -> Result<Transfer> {
        let plan = || async {
            let transfer = self.transfer(id).await?;
            let before = handled(&transfer, None);
            let (mut change, transfer) = match (transfer.status, status) {
                (current, wanted) if current == wanted => (self.core.change(), transfer.into_inner()),
                (Status::Pending, Status::Failed) => self.app.relay().plan_stop(transfer).await?,
                (Status::Failed, Status::Pending) => {
                    return Err(illegal("A failed transaction starts again through a retry"));
                }
                (_, Status::Completed) => return Err(illegal("Only the chain can complete a transaction")),
                _ => return Err(illegal("A completed transaction is on the chain and cannot change")),
            };
            staff.audit(
                &mut change,
                Action::TransactionStatusSet,
                Target::Transfer(id),
                &before,
                &handled(&transfer, notes.as_ref()),
            )?;
            Ok((change, transfer))
        };
        self.core.write(plan).await
    }

    /// Sends a failed transfer again, under the sender's funds and limits of today. It failed only
    /// once nothing signed for it could land, so this cannot pay twice.
    pub async fn retry(
        self,
        staff: &Staff<need::ManageTransactions>,
        id: TransferId,
        key: Option<IdempotencyKey>,
    ) -> Result<Transfer> {
        let plan = || async {
            let mut change = self.core.change();
            let mut transfer = self.transfer(id).await?;
            let before = handled(&transfer, None);
            transfer.require_retriable()?;
            // A reorganisation could still run the reverted operation again, and this time it might pay.
            if self.app.relay().awaits_finality(&transfer).await? {
                return Err(Error::conflict(
                    "NOT_FINAL",
                    "The failure is not final yet. Try again in a few minutes",
                ));
            }
            let (reservation, clearance) = self.fund_again(&mut change, staff, &transfer).await?;
            transfer.restart(&mut change, reservation, &clearance)?;
            change.save(&transfer);
            staff.audit(
                &mut change,
                Action::TransactionRetried,
                Target::Transfer(id),
                &before,
                &handled(&transfer, None),
            )?;
            Ok((change, transfer.into_inner()))
        };
        self.core.write_once(Idempotency::of(staff.caller.user.id, key, "retry transfer", &id)?, plan).await
    }

    async fn fund_again(
        self,
        change: &mut Change,
        staff: &Staff<need::ManageTransactions>,
        transfer: &Transfer,
    ) -> Result<(Reservation, Clearance)> {
        let Parties { sender, recipient, .. } = self.app.transfers().parties_of(transfer.clone()).await?;
        let sender = sender
            .filter(|sender| sender.is_active() && recipient.is_none_or(|recipient| recipient.is_active()));
        let sender = sender.ok_or_else(|| {
            Error::conflict("PARTY_INACTIVE", "The sender or the recipient is suspended or deleted")
        })?;
        staff.require_above(staff.roles.rank_of(&sender))?;
        match (transfer.purpose, transfer.claimant.or(transfer.to.user)) {
            (Purpose::Send, _) => self.app.transfers().reserve_again(change, &sender, transfer).await,
            (Purpose::Claim(payment), Some(claimant)) => {
                let claimant = self.app.users().get(claimant).await?;
                self.app.email_payments().reopen_claim(change, payment, &claimant, transfer).await
            }
            _ => Err(illegal("Only a send or a claim can be retried")),
        }
    }

    async fn transfer(self, id: TransferId) -> Result<Stored<Transfer>> {
        self.core.store().get(&Key::transfer(id)).await?.ok_or_else(|| Error::not_found("Transaction"))
    }
}

fn illegal(why: &str) -> Error {
    Error::conflict("ILLEGAL_STATUS_CHANGE", why)
}
