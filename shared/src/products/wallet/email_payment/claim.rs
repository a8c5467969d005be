//! The recipient's side: starting a claim, and what its transfer's end means for the payment.

use std::time::Instant;

use serde::Serialize;

use super::{EmailPayment, EmailPayments, Offer, Status, messages};
use crate::base::{error::Error, error::Result, id::PaymentId, input::Token, money::Usdc};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey, Plan};
use crate::platform::{mail::Recipient, user::Caller, user::User};
use crate::products::wallet::outflow::{Clearance, Outflow, Preview, Way};
use crate::products::wallet::transfer::{Purpose, Reservation, Transfer};
use crate::products::wallet::{author::AuthorKind, chain::Address, payee::Payee};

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

impl EmailPayment {
    /// Its sender's money has been counted and held. What is left to check is the claimant's part.
    fn claim_by<'a>(&self, claimant: &'a User, to: Option<Address>) -> Outflow<'a> {
        let sender = self.sender;
        let way = if to.is_some() { Way::ClaimToAddress { sender } } else { Way::Claim { sender } };
        Outflow {
            way,
            payer: claimant.into(),
            to: to.map(Payee::Address),
            amount: self.amount,
            fee: Usdc::ZERO,
        }
    }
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
    async fn offer_to(self, claimant: &User, token: &Token) -> Result<Offer> {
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

    /// The payment, and what [`Self::claim_to`] would do with it now.
    pub async fn preview_claim(
        self,
        claimant: &User,
        token: &Token,
        to: Address,
    ) -> Result<(Offer, Preview)> {
        let offer = self.offer_to(claimant, token).await?;
        offer.payment.require_waiting(self.core.now())?;
        let to = self.unless_own(claimant, Some(to)).await?;
        let preview = self.outflows().preview(&offer.payment.claim_by(claimant, to)).await?;
        Ok((offer, preview))
    }

    /// A claim to the claimant's own Safe is a plain claim.
    async fn unless_own(self, claimant: &User, to: Option<Address>) -> Result<Option<Address>> {
        let Some(to) = to else { return Ok(None) };
        Ok((to != self.wallets().of(claimant.id).await?.address).then_some(to))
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
        let plan = || self.plan_claim(payment.id, claimant, destination);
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
        claimant: &User,
        destination: Option<&Destination>,
    ) -> Plan<Transfer> {
        let wallets = self.wallets();
        let (mut payment, to) =
            tokio::try_join!(self.stored(id), self.unless_own(claimant, destination.map(|to| to.address)))?;
        let mut change = self.core.change();
        change.delay_projections(self.config.chain.projection_delay());
        payment.move_to(&mut change, Status::Pending)?;
        let outflow = payment.claim_by(claimant, to);
        let (clearance, from) = tokio::try_join!(
            self.outflows().clear(&mut change, &outflow, id.into()),
            wallets.of(payment.sender)
        )?;
        let transfer = Transfer {
            note: payment.message.clone(),
            labels: payment.labels.clone(),
            row: payment.row,
            claimant: to.map(|_| claimant.id),
            passed_on: to.map(|_| clearance.counted),
            reservation: Some(payment.reservation.clone()),
            ..Transfer::new(
                Purpose::Claim(id),
                from.party(),
                clearance.destination()?.into(),
                payment.amount,
                change.now(),
            )
        };
        let transfer = self.transfers().start(&mut change, transfer, &clearance).await?;
        if let Some(Destination { address, name }) = destination.filter(|_| to.is_some())
            && transfer.saves_address(name.as_ref())
        {
            wallets.remember(&mut change, claimant.id, *address, name.clone()).await?;
        }
        payment.transfer = Some(transfer.id);
        change.save(&payment);
        Ok((change, transfer))
    }

    /// Puts a waiting payment behind the failed `claim` that staff are retrying.
    pub(crate) async fn reopen_claim(
        self,
        change: &mut Change,
        id: PaymentId,
        claimant: &User,
        claim: &Transfer,
    ) -> Result<(Reservation, Clearance)> {
        let mut payment = self.stored(id).await?;
        payment.move_to(change, Status::Pending)?;
        let outflow = payment.claim_by(claimant, claim.claimant.map(|_| claim.to.address));
        let clearance = self.outflows().clear(change, &outflow, id.into()).await?;
        payment.transfer = Some(claim.id);
        change.save(&payment);
        Ok((payment.into_inner().reservation, clearance))
    }

    /// For a claim whose transfer has spent some of its reserve, or is in another chain transaction after a reorganisation.
    pub(crate) async fn follow_claim(self, change: &mut Change, transfer: &Transfer) -> Result<()> {
        let Purpose::Claim(id) = transfer.purpose else { return Ok(()) };
        let mut payment = self.stored(id).await?;
        payment.tx_hash = transfer.tx_hash;
        transfer.reservation.iter().for_each(|reservation| payment.reservation = reservation.clone());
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
                // A company's server may send thousands, and each mail would go to several people.
                let is_by_key =
                    payment.labels.created_by.as_ref().is_some_and(|by| by.r#type == AuthorKind::Key);
                if payment.row.is_none() && !(sender.is_company() && is_by_key) {
                    self.mail.post(change, to_sender, &messages::claimed(&payment))?;
                }
                self.tell_recipient(
                    change,
                    &payment,
                    &sender,
                    messages::received(&payment, &sender, transfer),
                )?;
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
                        &sender,
                        messages::try_again(&payment, &sender, self.link(&payment)?),
                    )?;
                }
            }
        }
        change.save(&payment);
        Ok(())
    }
}
