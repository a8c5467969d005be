//! Mail: posted with the change that it reports, and delivered through SES by the email worker.
//!
//! SES has no idempotency, so a worker that dies just after sending makes a mail arrive twice.

mod anonymous;
mod company;
mod log;
mod mailbox;
mod message;
mod opt_out;
mod preflight;
mod ses;
mod suppression;

pub(crate) use anonymous::CANCELLED_TAG;
pub(crate) use log::MAIL_LOG;
pub use log::{Logged, LoggedMail, MailFilter, MailStatus, Shown};
pub use mailbox::MailOutcome;
pub use message::{EmailMessage, MailKind};
pub use opt_out::Reach;
pub use preflight::Dkim;
pub(crate) use suppression::lift_suppression;
pub use suppression::{Suppression, SuppressionKind};

use std::time::Duration;

use serde::{Deserialize, Serialize};

use crate::base::{email::Email, error::Result, id::MailId, id::UserId, secret::Sealed, time::HOUR};
use crate::kernel::{core::Core, outbox::Queue, outbox::Shared, outbox::Work, store::Reader, write::Change};
use crate::platform::{rate_limit::RateLimits, rate_limit::RatePolicy, request_context::RequestContext};
use crate::platform::{user::User, user::Users};

pub(crate) const RECORDS: &[Reader] = &[
    Reader::of::<log::LoggedMail>(),
    Reader::of::<opt_out::OptOut>(),
    Reader::of::<suppression::Suppression>(),
];

/// SES repeats this tag in its reports, which ties a bounce to its mail.
const TAG: &str = "maya-mail";

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Recipient {
    /// Their address may be unverified, and so a stranger's: send it nothing that opens anything.
    /// A company's mail goes to its owners and payers.
    User(UserId),
    /// Whoever reads this address, user or not.
    Address(Email),
    /// The same, but only if a user has the address.
    Holder(Email),
    /// The same, but only if that user has not verified it.
    Unverified(Email),
}

#[derive(Serialize, Deserialize)]
pub struct Delivery {
    id: MailId,
    #[serde(rename = "occasion")]
    request_context: Option<RequestContext>,
    to: Recipient,
    /// A message can hold a code or a claim link.
    #[serde(rename = "letter")]
    message: Sealed,
    /// Anyone could have asked for it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    is_anonymous: bool,
}

impl Work for Delivery {
    const QUEUE: Queue = Queue::Email;
}

/// One of many, on a queue of its own so that no other mail waits behind them.
#[derive(Serialize, Deserialize)]
pub struct BulkDelivery(Delivery);

impl Work for BulkDelivery {
    const QUEUE: Queue = Queue::BulkEmail;
    /// Longer than the largest payout's mail takes at the default pace.
    const RESEND_AFTER: Duration = HOUR;
}

#[derive(Clone, Copy)]
pub struct Mail<'a> {
    core: &'a Core,
    users: Users<'a>,
    is_bulk: bool,
}

impl<'a> Mail<'a> {
    pub(crate) fn new(core: &'a Core) -> Self {
        Self { core, users: Users::new(core), is_bulk: false }
    }

    pub fn post(&self, change: &mut Change, to: Recipient, message: &EmailMessage) -> Result<()> {
        let delivery = self.delivery(change, to, message)?;
        if self.is_bulk { change.enqueue(&BulkDelivery(delivery)) } else { change.enqueue_shared(&delivery) }
    }

    fn delivery(&self, change: &Change, to: Recipient, message: &EmailMessage) -> Result<Delivery> {
        self.delivery_as(MailId::at(change.now()), RequestContext::current(), to, message)
    }

    /// What this posts yields to all other mail.
    pub(crate) fn in_bulk(self) -> Self {
        Self { is_bulk: true, ..self }
    }

    pub async fn deliver_bulk(
        &self,
        BulkDelivery(delivery): BulkDelivery,
        rates: &RateLimits,
    ) -> Result<Logged> {
        // A batch that ran out of time comes again whole, and what it had sent must not use up the pace.
        if self.logged(delivery.id).await?.is_none_or(|logged| logged.delivery == MailStatus::Pending) {
            rates.pace(self.core, RatePolicy::BulkMail).await?;
        }
        // This reads the log again, since another worker may have sent the mail during the pause.
        self.deliver_all(Shared::One(delivery), rates).await
    }

    /// For a worker, which may run twice. Once a message with this `id` has gone, no other does.
    pub(crate) fn delivery_as(
        &self,
        id: MailId,
        request_context: Option<RequestContext>,
        to: Recipient,
        message: &EmailMessage,
    ) -> Result<Delivery> {
        let message = self.core.data_key()?.seal_json(message)?;
        Ok(Delivery { id, request_context, to, message, is_anonymous: false })
    }

    /// One that fails holds up none of the others. What this returns has to be [projected](Self::project).
    pub async fn deliver_all(&self, deliveries: Shared<Delivery>, rates: &RateLimits) -> Result<Logged> {
        let (mut logged, mut failure) = (Logged::default(), None);
        for delivery in deliveries.into_pieces() {
            match self.deliver(delivery, rates).await {
                Ok(id) => logged.0.extend(id),
                Err(error) => failure = Some(error),
            }
        }
        match failure {
            // Staff need not wait for the retry to see the others.
            Some(error) => self.project(vec![logged]).await.and(Err(error)),
            None => Ok(logged),
        }
    }

    /// Returns the mail's id if it is in the log.
    async fn deliver(&self, delivery: Delivery, rates: &RateLimits) -> Result<Option<MailId>> {
        let (logged, recipient) =
            tokio::join!(self.logged(delivery.id), self.address_for(delivery.to.clone()));
        let status = logged?.map(|logged| logged.delivery);
        if status.is_some_and(|status| status != MailStatus::Pending) {
            return Ok(Some(delivery.id));
        }
        let message: EmailMessage = self.core.data_key()?.open_json(&delivery.message)?;
        let (address, user) = recipient?;
        if let Some(company) =
            user.as_ref().filter(|user| user.is_company() && matches!(delivery.to, Recipient::User(_)))
        {
            return self.pass_to_team(company, &delivery, message).await.map(|()| None);
        }
        let Some(address) = address else { return Ok(None) };
        let message = message.linked_to(self.core.config().public_url.as_ref());
        if status.is_none() && self.is_over_a_cap(rates, &delivery, &address, user.as_ref()).await? {
            return Ok(None);
        }
        let outcome = match self.reach(&address, user.as_ref()).await? {
            Reach::Everything => self.send(delivery.id, &address, &message).await,
            Reach::OptedOut | Reach::Complained if message.essential => {
                self.send(delivery.id, &address, &message).await
            }
            // Nothing has gone wrong, so the log hears of it only if someone is waiting for it.
            Reach::OptedOut if message.fallback.is_none() => return Ok(None),
            Reach::OptedOut | Reach::Complained | Reach::Bounced => Ok(MailStatus::Failed),
        };
        self.log(
            &delivery,
            (&address, user.as_ref()),
            &message,
            outcome.clone().unwrap_or(MailStatus::Pending),
        )
        .await?;
        outcome.map(|_| Some(delivery.id))
    }

    async fn address_for(&self, recipient: Recipient) -> Result<(Option<Email>, Option<User>)> {
        let user = match &recipient {
            Recipient::User(id) => Some(self.users.get(*id).await?),
            Recipient::Address(email) | Recipient::Holder(email) | Recipient::Unverified(email) => {
                self.users.with_email(email).await?
            }
        };
        let address = match recipient {
            Recipient::User(_) => user.as_ref().map(|user| user.email.clone()),
            Recipient::Address(email) => Some(email),
            Recipient::Holder(email) => user.as_ref().map(|_| email),
            Recipient::Unverified(email) => {
                user.as_ref().filter(|user| user.verified_email().is_none()).map(|_| email)
            }
        };
        Ok((address.filter(Email::is_real), user))
    }
}
