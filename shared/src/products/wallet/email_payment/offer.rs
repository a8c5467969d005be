//! The sender's side: send, cancel and resend.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{EmailPayment, EmailPayments, Status, messages};
use crate::base::{email::Email, error::Error, error::Result, id::PaymentId, input::Note};
use crate::base::{money::PositiveUsdc, time::DAY, time::HOUR};
use crate::kernel::store::{Key, List, Range, Row, Stored};
use crate::kernel::write::{Change, Idempotency, IdempotencyKey};
use crate::platform::{
    event::EventType, mail::CANCELLED_TAG, mail::Recipient, rate_limit::RatePolicy, user::User,
};
use crate::products::wallet::outflow::{Outflow, Payer, Preview, Way};
use crate::products::wallet::payout_row::{self, RowRef, RowStatus};
use crate::products::wallet::{
    api_key::Deed, config::ClaimUrl, payee::Payee, reference::Labels, transfer::Reservation,
};

pub(crate) const LIST_TAG: &str = "payments";

/// How often a link may be mailed again.
pub(crate) struct Resends {
    at_most: usize,
    apart: Duration,
}

impl Resends {
    const BY_SENDER: Self = Self { at_most: 5, apart: HOUR };
    /// They are often asked once the sender has tried.
    pub const BY_STAFF: Self = Self { at_most: 10, apart: Duration::ZERO };

    /// Notes one more, or refuses it.
    fn count(self, change: &mut Change, payment: &mut Stored<EmailPayment>) -> Result<()> {
        let (Self { at_most, apart }, now) = (self, change.now());
        payment.require_waiting(now)?;
        if payment.resent_at.len() >= at_most {
            return Err(Error::conflict(
                "RESEND_LIMIT",
                format!("A payment can be resent at most {at_most} times"),
            ));
        }
        if let Some(allowed_at) = payment.resent_at.last().map(|last| *last + apart).filter(|at| *at > now) {
            return Err(Error::too_many("resends", allowed_at.since(now)));
        }
        payment.resent_at.push(now);
        change.save(payment);
        Ok(())
    }
}

/// Days until the payment expires, from 1 to 365. The default is 30.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, derive_more::Display)]
#[schema(example = 30)]
pub struct Lifetime(u32);

impl Default for Lifetime {
    fn default() -> Self {
        Self(30)
    }
}

crate::base::input::in_range!(Lifetime, 1..=365);

pub(crate) struct NewOffer {
    pub id: PaymentId,
    pub request: PaymentRequest,
    pub reservation: Reservation,
    pub claim_url: ClaimUrl,
    pub row: Option<RowRef>,
    /// Whether the recipient gets our mail.
    pub takes_notices: bool,
}

#[derive(Clone, Serialize)]
pub struct PaymentRequest {
    pub recipient: Email,
    pub amount: PositiveUsdc,
    pub message: Option<Note>,
    pub lifetime: Lifetime,
    #[serde(skip_serializing_if = "Labels::is_empty")]
    pub labels: Labels,
}

impl EmailPayment {
    /// It then no longer lets its recipient make an account.
    pub(crate) fn relist_as_cancelled(&self, change: &mut Change) {
        change.retag_in_list(
            &List::received_payments(self.recipient_email.as_str()),
            self.id,
            LIST_TAG,
            CANCELLED_TAG,
        );
    }
}

impl EmailPayments<'_> {
    /// Reserves the funds and mails the recipient a link under `claim_url`.
    pub async fn send(
        self,
        payer: Payer<'_>,
        request: PaymentRequest,
        claim_url: ClaimUrl,
        key: Option<IdempotencyKey>,
    ) -> Result<EmailPayment> {
        let sender = payer.user;
        let rates = &self.config.rate_limits;
        self.users.admit_sender(sender).await?;
        let admitted = match sender.is_company() {
            true => Ok(()),
            false => {
                rates.limit_user(self.core, RatePolicy::EmailPayments, sender.id, "email payments").await
            }
        };
        let idempotency = Idempotency::of(sender.id, key, "send email payment", &request)?;
        let plan = || async {
            // In here, so that a repeated request still gets its first answer.
            admitted.clone()?;
            let mut change = self.core.change();
            let id = PaymentId::at(change.now());
            let (outflow, reference) = (self.outflow_of(payer, &request), request.labels.reference.clone());
            let ((reservation, _), takes_notices) = tokio::try_join!(
                self.transfers().reserve(&mut change, &outflow, id.into(), reference),
                self.mail.takes_notices(&request.recipient)
            )?;
            let request = PaymentRequest { labels: payer.signing(&request.labels), ..request.clone() };
            let claim_url = claim_url.clone();
            let offer = NewOffer { id, request, reservation, claim_url, row: None, takes_notices };
            self.offer(&mut change, sender, offer).map(|payment| (change, payment))
        };
        self.core.write_once(idempotency, plan).await
    }

    /// What [`Self::send`] would do now.
    pub async fn preview(self, payer: Payer<'_>, request: &PaymentRequest) -> Result<Preview> {
        self.outflows().preview(&self.outflow_of(payer, request)).await
    }

    fn outflow_of<'a>(self, payer: Payer<'a>, request: &PaymentRequest) -> Outflow<'a> {
        let (to, fee) = (Some(Payee::Email(request.recipient.clone())), self.config.chain.gas_reserve);
        Outflow { way: Way::Payment, payer, to, amount: request.amount.get(), fee }
    }

    /// Stores a payment whose funds are reserved, and mails its recipient.
    pub(crate) fn offer(self, change: &mut Change, sender: &User, offer: NewOffer) -> Result<EmailPayment> {
        let NewOffer { id, request, reservation, claim_url, row, takes_notices } = offer;
        let now = change.now();
        let lifetime = DAY * request.lifetime.0;
        let payment = EmailPayment {
            id,
            sender: sender.id,
            recipient_email: request.recipient,
            amount: request.amount.get(),
            message: request.message,
            labels: request.labels,
            row,
            status: Status::WaitingClaim,
            reservation,
            token: self.issue_token(change, id)?,
            claim_url,
            transfer: None,
            tx_hash: None,
            remind_at: Some(now + lifetime / 2),
            reminded_at: None,
            resent_at: Vec::new(),
            cancelled_by: None,
            created_at: now,
            expires_at: now + lifetime,
            closed_at: None,
        };
        change.insert(&payment);
        EventType::WalletPaymentCreated
            .announce(change, payment.facts().with_flag("recipientNotified", takes_notices));
        change.add_to_list(&List::sent_payments(sender.id), id, LIST_TAG);
        change.add_to_list(&List::received_payments(payment.recipient_email.as_str()), id, LIST_TAG);
        if let Some(reference) = &payment.labels.reference {
            change.overwrite(&Row::new(
                Range::payments_with_reference(sender.id, reference.as_str()).key(id),
                id,
                "",
            ));
        }
        self.send_bulk_mail(
            change,
            &payment,
            sender,
            messages::offer(&payment, sender, self.link(&payment)?),
        )?;
        Ok(payment)
    }

    /// Ends a waiting payment at its sender's wish. Its row, if it has one, is the caller's to end.
    pub(crate) fn withdraw(
        self,
        change: &mut Change,
        payment: &mut Stored<EmailPayment>,
        sender: &User,
    ) -> Result<()> {
        payment.move_to(change, Status::Cancelled)?;
        payment.reservation.release(change);
        payment.relist_as_cancelled(change);
        change.save(payment);
        self.send_bulk_mail(change, payment, sender, messages::cancelled(payment, sender))
    }

    /// Takes back a payment that is still waiting.
    pub async fn cancel(
        self,
        by: Payer<'_>,
        id: PaymentId,
        key: Option<IdempotencyKey>,
    ) -> Result<EmailPayment> {
        let sender = by.user;
        let plan = || async {
            let mut change = self.core.change();
            let mut payment = self.sent_by(sender, id).await?;
            self.plan_cancel(&mut change, &mut payment, sender).await?;
            by.does(self.core, &mut change, Deed::Cancelled, id).await?;
            Ok((change, payment.into_inner()))
        };
        self.core.write_once(Idempotency::of(sender.id, key, "cancel email payment", &id)?, plan).await
    }

    /// Ends its row too. A sender who did not cancel it themselves is told.
    pub(crate) async fn plan_cancel(
        self,
        change: &mut Change,
        payment: &mut Stored<EmailPayment>,
        sender: &User,
    ) -> Result<()> {
        self.withdraw(change, payment, sender)?;
        if let Some(row) = payment.row {
            payout_row::end_row(self.core, change, sender.id, row, RowStatus::Cancelled).await?;
        }
        if payment.cancelled_by.is_some() {
            let message = messages::returned(payment, "was cancelled by support");
            self.mail.post(change, Recipient::User(sender.id), &message)?;
        }
        Ok(())
    }

    /// Mails the same link again: at most once an hour, and five times in all.
    pub async fn resend(
        self,
        by: Payer<'_>,
        id: PaymentId,
        key: Option<IdempotencyKey>,
    ) -> Result<EmailPayment> {
        let sender = by.user;
        let plan = || async {
            let mut change = self.core.change();
            let mut payment = self.sent_by(sender, id).await?;
            self.plan_resend(&mut change, &mut payment, sender, Resends::BY_SENDER)?;
            by.does(self.core, &mut change, Deed::Reminded, id).await?;
            Ok((change, payment.into_inner()))
        };
        self.core.write_once(Idempotency::of(sender.id, key, "resend email payment", &id)?, plan).await
    }

    pub(crate) fn plan_resend(
        self,
        change: &mut Change,
        payment: &mut Stored<EmailPayment>,
        sender: &User,
        resends: Resends,
    ) -> Result<()> {
        resends.count(change, payment)?;
        self.tell_recipient(change, payment, sender, messages::offer(payment, sender, self.link(payment)?))
    }

    /// For a row of a payout whose sender reminds everyone. That counts as a resend, and skips one that may have none now.
    pub(crate) fn remind(
        self,
        change: &mut Change,
        payment: &mut Stored<EmailPayment>,
        sender: &User,
    ) -> Result<()> {
        if Resends::BY_SENDER.count(change, payment).is_err() {
            return Ok(());
        }
        self.send_bulk_mail(change, payment, sender, messages::reminder(payment, sender, self.link(payment)?))
    }

    /// Someone else's payment answers as one that does not exist.
    pub async fn sent_by(self, sender: &User, id: PaymentId) -> Result<Stored<EmailPayment>> {
        let payment = self.core.store().get::<EmailPayment>(&Key::payment(id)).await?;
        payment.filter(|payment| payment.sender == sender.id).ok_or_else(|| Error::not_found("Payment"))
    }
}
