//! The sender's side: send, cancel and resend.

use serde::Serialize;
use utoipa::ToSchema;

use super::{EmailPayment, EmailPayments, Status, messages};
use crate::base::input::Note;
use crate::base::{email::Email, error::Error, error::Result, id::PaymentId, money::PositiveUsdc};
use crate::base::{time::DAY, time::HOUR};
use crate::kernel::store::{Key, List, Stored};
use crate::kernel::write::{Idempotency, IdempotencyKey, Plan};
use crate::platform::{event::EventType, rate_limit::RatePolicy, user::User};
use crate::products::wallet::{config::ClaimUrl, transfer::Reservation};

const MAX_RESENDS: usize = 5;

/// Days until the payment expires, from 1 to 365. The default is 30.
#[derive(Debug, Clone, Copy, Serialize, ToSchema)]
#[schema(example = 30)]
pub struct Lifetime(u32);

impl Default for Lifetime {
    fn default() -> Self {
        Self(30)
    }
}

crate::base::input::in_range!(Lifetime, 1..=365);

#[derive(Serialize)]
pub struct PaymentRequest {
    pub recipient: Email,
    pub amount: PositiveUsdc,
    pub message: Option<Note>,
    pub lifetime: Lifetime,
}

impl PaymentRequest {
    pub fn check(&self, sender: &User) -> Result<()> {
        if self.recipient == sender.email {
            return Err(Error::refused(
                "recipientEmail",
                "SELF_PAYMENT",
                "You cannot send a payment to your own email address",
            ));
        }
        Ok(())
    }
}

impl EmailPayments<'_> {
    /// Reserves the funds and mails the recipient a link under `claim_url`.
    pub async fn send(
        self,
        sender: &User,
        request: PaymentRequest,
        claim_url: ClaimUrl,
        key: Option<IdempotencyKey>,
    ) -> Result<EmailPayment> {
        request.check(sender)?;
        self.config
            .rate_limits
            .limit_user(self.core, RatePolicy::EmailPayments, sender.id, "email payments")
            .await?;
        let idempotency = Idempotency::of(sender.id, key, "send email payment", &request)?;
        self.core
            .write_once(idempotency, || async {
                self.pause
                    .require_unpaused()
                    .await
                    .and_then(|()| self.plan_send(sender, &request, &claim_url))
            })
            .await
    }

    fn plan_send(self, sender: &User, request: &PaymentRequest, claim_url: &ClaimUrl) -> Plan<EmailPayment> {
        let mut change = self.core.change();
        let id = PaymentId::generate();
        let now = change.now();
        let lifetime = DAY * request.lifetime.0;
        let payment = EmailPayment {
            id,
            sender: sender.id,
            recipient_email: request.recipient.clone(),
            amount: request.amount.get(),
            message: request.message.clone(),
            status: Status::WaitingClaim,
            reservation: Reservation::place(
                self.config,
                &mut change,
                sender,
                request.amount.get(),
                id,
                None,
            )?,
            token: self.issue_token(&mut change, id)?,
            claim_url: claim_url.clone(),
            transfer: None,
            tx_hash: None,
            remind_at: Some(now + lifetime / 2),
            resent_at: Vec::new(),
            created_at: now,
            expires_at: now + lifetime,
            closed_at: None,
        };
        change.insert(&payment);
        payment.announce(&mut change, EventType::WalletPaymentCreated);
        change.add_to_list(&List::sent_payments(sender.id), id, "payments");
        change.add_to_list(&List::received_payments(request.recipient.as_str()), id, "payments");
        self.tell_recipient(&mut change, &payment, messages::offer(&payment, sender, self.link(&payment)?))?;
        Ok((change, payment))
    }

    /// Takes back a payment that is still waiting.
    pub async fn cancel(
        self,
        sender: &User,
        id: PaymentId,
        key: Option<IdempotencyKey>,
    ) -> Result<EmailPayment> {
        let plan = || async {
            let mut change = self.core.change();
            let mut payment = self.sent_by(sender, id).await?;
            payment.move_to(&mut change, Status::Cancelled)?;
            payment.reservation.release(&mut change);
            change.save(&payment);
            self.tell_recipient(&mut change, &payment, messages::cancelled(&payment, sender))?;
            Ok((change, payment.into_inner()))
        };
        self.core.write_once(Idempotency::of(sender.id, key, "cancel email payment", &id)?, plan).await
    }

    /// Mails the same link again: at most once an hour, and five times in all.
    pub async fn resend(
        self,
        sender: &User,
        id: PaymentId,
        key: Option<IdempotencyKey>,
    ) -> Result<EmailPayment> {
        let plan = || async {
            let mut change = self.core.change();
            let mut payment = self.sent_by(sender, id).await?;
            let now = change.now();
            payment.require_waiting(now)?;
            if payment.resent_at.len() >= MAX_RESENDS {
                return Err(Error::conflict(
                    "RESEND_LIMIT",
                    format!("A payment can be resent at most {MAX_RESENDS} times"),
                ));
            }
            if let Some(allowed_at) = payment.resent_at.last().map(|last| *last + HOUR).filter(|at| *at > now)
            {
                return Err(Error::too_many("resends", allowed_at.since(now)));
            }
            payment.resent_at.push(now);
            change.save(&payment);
            self.tell_recipient(
                &mut change,
                &payment,
                messages::offer(&payment, sender, self.link(&payment)?),
            )?;
            Ok((change, payment.into_inner()))
        };
        self.core.write_once(Idempotency::of(sender.id, key, "resend email payment", &id)?, plan).await
    }

    /// Someone else's payment answers as one that does not exist.
    pub async fn sent_by(self, sender: &User, id: PaymentId) -> Result<Stored<EmailPayment>> {
        let payment = self.core.store().get::<EmailPayment>(&Key::payment(id)).await?;
        payment.filter(|payment| payment.sender == sender.id).ok_or_else(|| Error::not_found("Payment"))
    }
}
