//! The recipient's side: starting a claim, and what its transfer's end means for the payment.

use std::time::Instant;

use serde::Serialize;

use super::{EmailPayment, EmailPayments, Offer, Status, messages};
use crate::base::{error::Error, error::Result, id::PaymentId, id::TransferId, input::Token};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey, Plan};
use crate::platform::{mail::Recipient, user::Caller, user::User};
use crate::products::wallet::transfer::{Party, Purpose, Reservation, Transfer};
use crate::products::wallet::{chain::Address, chain::B256, screening::Screening};

/// One attempt to claim a payment.
pub struct Claim {
    pub payment: PaymentId,
    pub sender: User,
    pub transfer: Transfer,
}

impl Claim {
    /// How this attempt went. After a failure the payment itself may be open to another.
    pub fn status(&self) -> Status {
        use crate::products::wallet::transfer::Status::{Completed, Failed, Pending};
        match self.transfer.status {
            Pending => Status::Pending,
            Completed => Status::Claimed,
            Failed => Status::Failed,
        }
    }
}

/// An address of the claimant's choosing.
#[derive(Serialize)]
pub struct Destination {
    pub address: Address,
    /// For the recipient's address book.
    pub name: Option<crate::platform::user::Name>,
}

impl EmailPayments<'_> {
    /// Queues the transfer to `claimant`'s own Safe, then waits until `deadline` for the chain.
    pub async fn claim(
        self,
        claimant: &User,
        token: &Token,
        key: Option<IdempotencyKey>,
        deadline: Instant,
    ) -> Result<Claim> {
        self.claim_into(claimant, None, token, key, deadline).await
    }

    /// The same, straight to an address. It takes a session, because a claim code is short enough to
    /// guess, and the sender has the link to guess at.
    pub async fn claim_to(
        self,
        caller: &Caller,
        destination: Destination,
        token: &Token,
        key: Option<IdempotencyKey>,
        deadline: Instant,
    ) -> Result<Claim> {
        self.claim_into(&caller.user, Some(&destination), token, key, deadline).await
    }

    /// The payment, if `claimant` is the one who may claim it.
    pub async fn offer_to(self, claimant: &User, token: &Token) -> Result<Offer> {
        let offer = self.look_up(token).await?;
        if claimant.email != offer.payment.recipient_email {
            return Err(Error::forbidden(
                "NOT_THE_RECIPIENT",
                "This payment was sent to another email address",
            ));
        }
        if claimant.verified_email().is_none() {
            return Err(Error::forbidden(
                "EMAIL_NOT_VERIFIED",
                "Verify your email address to claim this payment",
            ));
        }
        Ok(offer)
    }

    /// Whoever is at `address`, if the payment can be sent there.
    pub async fn payee_at(self, payment: &EmailPayment, address: Address) -> Result<Party> {
        let party = self.transfers().party_at(address, "toAddress").await?;
        if party.user == Some(payment.sender) {
            return Err(Error::refused(
                "toAddress",
                "SENDERS_ADDRESS",
                "This is the sender's own address. Give one of yours",
            ));
        }
        Ok(party)
    }

    async fn claim_into(
        self,
        claimant: &User,
        destination: Option<&Destination>,
        token: &Token,
        key: Option<IdempotencyKey>,
        deadline: Instant,
    ) -> Result<Claim> {
        let Offer { payment, sender } = self.offer_to(claimant, token).await?;
        let idempotency = match destination {
            None => Idempotency::of(claimant.id, key, "claim email payment", &payment.id)?,
            Some(destination) => {
                Idempotency::of(claimant.id, key, "claim email payment", &(payment.id, destination))?
            }
        };
        let plan = || self.plan_claim(payment.id, &sender, claimant, destination);
        let transfer = self.core.write_once(idempotency, plan).await?;
        Ok(Claim {
            payment: payment.id,
            sender,
            transfer: self.transfers().outcome(transfer, deadline).await,
        })
    }

    async fn plan_claim(
        self,
        id: PaymentId,
        sender: &User,
        claimant: &User,
        destination: Option<&Destination>,
    ) -> Plan<Transfer> {
        let wallets = self.wallets();
        let (from, own, ()) =
            tokio::try_join!(wallets.of(sender.id), wallets.of(claimant.id), self.pause.require_unpaused())?;
        let mut payment = self.stored(id).await?;
        let mut change = self.core.change();
        change.delay_projections(self.config.chain.projection_delay());
        payment.move_to(&mut change, Status::Pending)?;
        if !sender.is_active() {
            return Err(Error::conflict("SENDER_INACTIVE", "This payment cannot be claimed at the moment"));
        }
        let mut transfer =
            Transfer::new(Purpose::Claim(id), from.party(), own.party(), payment.amount, change.now());
        transfer.note = payment.message.clone();
        transfer.labels = payment.labels.clone();
        transfer.row = payment.row;
        if let Some(Destination { address, name }) =
            destination.filter(|destination| destination.address != own.address)
        {
            transfer.to = self.payee_at(&payment, *address).await?;
            transfer.claimant = Some(claimant.id);
            self.transfers().remember(&mut change, claimant.id, *address, name.clone()).await?;
        }
        Screening::new(self.core, self.config).require_payable(transfer.to.address).await?;
        let transfer = transfer.start(&mut change, payment.reservation.clone())?;
        payment.transfer = Some(transfer.id);
        change.save(&payment);
        Ok((change, transfer))
    }

    /// Puts a waiting payment behind a claim's transfer that staff are retrying.
    pub(crate) async fn reopen_claim(
        self,
        change: &mut Change,
        id: PaymentId,
        transfer: TransferId,
    ) -> Result<Reservation> {
        let mut payment = self.stored(id).await?;
        payment.move_to(change, Status::Pending)?;
        payment.transfer = Some(transfer);
        change.save(&payment);
        Ok(payment.into_inner().reservation)
    }

    /// After a reorganisation, the claim's transfer is in another chain transaction.
    pub(crate) async fn relink_claim(self, change: &mut Change, id: PaymentId, tx_hash: B256) -> Result<()> {
        let mut payment = self.stored(id).await?;
        payment.tx_hash = Some(tx_hash);
        change.save(&payment);
        Ok(())
    }

    /// Joins the change that finishes the claim's `transfer`.
    pub(crate) async fn close_claim(
        self,
        change: &mut Change,
        id: PaymentId,
        transfer: &Transfer,
    ) -> Result<()> {
        let mut payment = self.stored(id).await?;
        let sender = self.users.get(payment.sender).await?;
        let to_sender = Recipient::User(sender.id);
        payment.tx_hash = transfer.tx_hash;
        match (transfer.failure, transfer.tx_hash) {
            (None, _) => {
                payment.move_to(change, Status::Claimed)?;
                if payment.row.is_none() {
                    self.mail.post(change, to_sender, &messages::claimed(&payment))?;
                }
                self.tell_recipient(change, &payment, messages::received(&payment, &sender, transfer))?;
                if let (Some(claimant), Some(third)) = (transfer.claimant, transfer.to.user) {
                    let message = transfer.receipt_notice(&self.users.get(claimant).await?);
                    self.mail.post(change, Recipient::User(third), &message)?;
                }
            }
            // It reverted, so the hold is settled. Letting the recipient try again would let them
            // spend the sender's money on gas without end.
            (Some(_), Some(_)) => {
                payment.move_to(change, Status::Failed)?;
                self.mail.post(change, to_sender, &messages::returned(&payment, "could not be delivered"))?;
            }
            (Some(_), None) => {
                payment.move_to(change, Status::WaitingClaim)?;
                if payment.require_waiting(change.now()).is_ok() && sender.is_active() {
                    self.tell_recipient(
                        change,
                        &payment,
                        messages::try_again(&payment, &sender, self.link(&payment)?),
                    )?;
                }
            }
        }
        change.save(&payment);
        Ok(())
    }
}
