//! The recipient's side: starting a claim, and what its transfer's end means for the payment.

use std::time::Duration;

use super::{EmailPayments, Status, letters};
use crate::{
    Error, Result,
    chain::B256,
    id::{PaymentId, TransferId},
    identity::User,
    input::Token,
    mail::Recipient,
    transfer::{Purpose, Reservation, Transfer},
    write::{Change, Idempotency, IdempotencyKey, Plan},
};

/// One attempt to claim a payment.
pub struct Claim {
    pub payment: PaymentId,
    pub sender: User,
    pub transfer: Transfer,
}

impl Claim {
    /// How this attempt went. After a failure the payment itself may be open to another.
    pub fn status(&self) -> Status {
        use crate::transfer::Status::{Completed, Failed, Pending};
        match self.transfer.status {
            Pending => Status::Pending,
            Completed => Status::Claimed,
            Failed => Status::Failed,
        }
    }
}

impl EmailPayments<'_> {
    /// Queues the transfer to `claimant`, then waits up to `patience` for the chain.
    pub async fn claim(
        self,
        claimant: &User,
        token: &Token,
        key: Option<IdempotencyKey>,
        patience: Duration,
    ) -> Result<Claim> {
        let payment = self.by_token(token.expose()).await?;
        if claimant.email != payment.recipient_email {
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
        let sender = self.0.identity().user(payment.sender).await?;
        let idempotency = Idempotency::of(claimant.id, key, "claim email payment", &payment.id)?;
        let transfer =
            self.0.write_once(idempotency, || self.plan_claim(payment.id, &sender, claimant)).await?;
        Ok(Claim {
            payment: payment.id,
            sender,
            transfer: self.0.transfers().outcome(transfer, patience).await,
        })
    }

    async fn plan_claim(self, id: PaymentId, sender: &User, claimant: &User) -> Plan<Transfer> {
        let wallets = self.0.wallets();
        let (from, to, ()) =
            tokio::try_join!(wallets.of(sender.id), wallets.of(claimant.id), self.0.require_unpaused())?;
        let mut payment = self.stored(id).await?;
        let mut change = self.0.change();
        payment.move_to(&mut change, Status::Pending)?;
        if !sender.is_active() {
            return Err(Error::conflict("SENDER_INACTIVE", "This payment cannot be claimed at the moment"));
        }
        let transfer =
            Transfer::new(Purpose::Claim(id), from.party(), to.party(), payment.amount, change.now());
        let transfer = Transfer { note: payment.message.clone(), ..transfer }
            .start(&mut change, payment.reservation.clone())?;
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
        let sender = self.0.identity().user(payment.sender).await?;
        let to_sender = Recipient::User(sender.id);
        payment.tx_hash = transfer.tx_hash;
        match (transfer.failure, transfer.tx_hash) {
            (None, _) => {
                payment.move_to(change, Status::Claimed)?;
                self.0.mail().post(change, to_sender, &letters::claimed(&payment))?;
                self.tell_recipient(change, &payment, letters::received(&payment, &sender))?;
            }
            // It reverted, so the hold is settled. Letting the recipient try again would let them
            // spend the sender's money on gas without end.
            (Some(_), Some(_)) => {
                payment.move_to(change, Status::Failed)?;
                self.0.mail().post(
                    change,
                    to_sender,
                    &letters::returned(&payment, "could not be delivered"),
                )?;
            }
            (Some(_), None) => {
                payment.move_to(change, Status::WaitingClaim)?;
                if payment.require_waiting(change.now()).is_ok() && sender.is_active() {
                    self.tell_recipient(
                        change,
                        &payment,
                        letters::try_again(&payment, &sender, self.link(&payment)?),
                    )?;
                }
            }
        }
        change.save(&payment);
        Ok(())
    }
}
