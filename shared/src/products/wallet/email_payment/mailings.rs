//! Each time that a payment's link was mailed, and what became of that mail.

use futures::future::try_join_all;

use super::{EmailPayment, EmailPayments};
use crate::base::{error::Result, time::Timestamp};
use crate::platform::mail::MailOutcome;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Occasion {
    Offer,
    Resend,
    Reminder,
}

pub struct Mailing {
    pub occasion: Occasion,
    pub at: Timestamp,
    pub outcome: MailOutcome,
}

impl EmailPayments<'_> {
    /// Oldest first.
    pub async fn mailings(self, payment: &EmailPayment) -> Result<Vec<Mailing>> {
        let halfway = payment.created_at + payment.expires_at.since(payment.created_at) / 2;
        let reminded_at = payment.reminded_at.or(payment.remind_at.is_none().then_some(halfway));
        let mut times = vec![(payment.created_at, Occasion::Offer)];
        times.extend(payment.resent_at.iter().map(|at| (*at, Occasion::Resend)));
        times.extend(reminded_at.map(|at| (at, Occasion::Reminder)));
        times.sort_by_key(|(at, _)| *at);
        let mailing = |(at, occasion)| async move {
            Ok(Mailing { occasion, at, outcome: self.mail.outcome_of(&payment.recipient_email, at).await? })
        };
        try_join_all(times.into_iter().map(mailing).collect::<Vec<_>>()).await
    }
}
