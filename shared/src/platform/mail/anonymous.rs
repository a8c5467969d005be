//! Caps on the mail that anyone can have sent without signing in. Unchecked, it would bounce and be
//! reported until SES paused the account.
//!
//! Only strangers share allowances with each other. A user, or someone who has been paid, is held to
//! those of their own source alone, so no flood can lock them out.

use std::net::IpAddr;

use super::{Delivery, EmailMessage, Mail, Recipient};
use crate::base::error::{Error, Kind, Result};
use crate::base::{email::Email, time::DAY};
use crate::kernel::store::{Count, Key, List};
use crate::kernel::write::Change;
use crate::platform::rate_limit::{RateLimits, RatePolicy, subscriber};
use crate::platform::{incident::Incidents, request_context::RequestContext, user::User};

/// What a cancelled payment is tagged with in the list of those to its address.
pub(crate) const CANCELLED_TAG: &str = "cancelled";

/// From one source to one recipient, whoever that is.
const REQUESTS_PER_DAY: i128 = 30;

impl Mail<'_> {
    /// Counts a request for a code or a link. It looks nobody up, so its answer says nothing about the address.
    pub(crate) async fn admit_request_for(&self, address: &Email) -> Result<()> {
        let (now, source) = (self.core.now(), source_of(RequestContext::current().as_ref()));
        let pair = format!("{source}#{}", self.mailbox(address)?.as_str());
        let window =
            Count::new("rate_window", Key::rate_window("mail-requests", &pair, now.unix_secs() / 86_400));
        let made = self.core.store().count_loosely(window.plus("requests", 1).discard_at(now + DAY)).await?;
        if made.get("requests") > REQUESTS_PER_DAY {
            return Err(Error::too_many("mails were sent to this address", now.day().end().since(now)));
        }
        Ok(())
    }

    /// For such a request. The email worker drops the message if a cap has been reached.
    pub(crate) fn post_anonymous(
        &self,
        change: &mut Change,
        to: Recipient,
        message: &EmailMessage,
    ) -> Result<()> {
        change.enqueue(&Delivery { is_anonymous: true, ..self.delivery(change, to, message)? })
    }

    /// A registration says whether its address is taken, so it can also say that a cap has been reached.
    pub(crate) async fn admit_registration(&self, rates: &RateLimits) -> Result<()> {
        let source = source_of(RequestContext::current().as_ref());
        self.count(rates, RatePolicy::StrangerMailSource, &source, "new accounts from your network").await?;
        self.count(rates, RatePolicy::StrangerMail, "all", "new accounts just now").await
    }

    pub(super) async fn is_over_a_cap(
        &self,
        rates: &RateLimits,
        delivery: &Delivery,
        address: &Email,
        user: Option<&User>,
    ) -> Result<bool> {
        let (source, mailbox) = (source_of(delivery.request_context.as_ref()), self.mailbox(address)?);
        // The narrowest first, so that a source that is being refused uses up nobody else's allowance.
        let caps: &[_] = match user {
            Some(user) if user.verified_email().is_some() => &[],
            // Anyone can register an address, and then do things that each send it a notice.
            Some(_) if matches!(delivery.to, Recipient::User(_)) => {
                &[(RatePolicy::UnverifiedMail, mailbox.as_str())]
            }
            _ if !delivery.is_anonymous => &[],
            _ if user.is_some() || self.has_been_paid(address).await? => {
                &[(RatePolicy::KnownMailSource, &*source)]
            }
            _ => &[
                (RatePolicy::StrangerMailSource, &*source),
                (RatePolicy::StrangerMailRecipient, mailbox.as_str()),
                (RatePolicy::StrangerMail, "all"),
            ],
        };
        for (policy, subject) in caps {
            match self.count(rates, *policy, subject, "mails").await {
                Err(error) if error.kind == Kind::TooMany => return Ok(true),
                counted => counted?,
            }
        }
        Ok(false)
    }

    /// A payment that was cancelled does not count.
    pub(crate) async fn has_been_paid(&self, address: &Email) -> Result<bool> {
        Ok(self
            .core
            .store()
            .length(&List::received_payments(address.as_str()), |tag| tag != CANCELLED_TAG)
            .await?
            > 0)
    }

    async fn count(&self, rates: &RateLimits, policy: RatePolicy, subject: &str, what: &str) -> Result<()> {
        let counted = rates.limit(self.core, policy, subject, what).await;
        if counted.as_ref().is_err_and(|error| error.kind == Kind::TooMany) {
            self.core.store().count_loosely(Incidents::CappedMail.one_more(self.core.now())).await?;
        }
        counted
    }
}

fn source_of(request: Option<&RequestContext>) -> String {
    subscriber(request.map_or(IpAddr::from([0; 4]), |request| request.device.address))
}
