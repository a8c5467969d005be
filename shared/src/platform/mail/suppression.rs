//! Bounces and complaints. SES pauses a sender who keeps mailing such addresses.

use aws_sdk_sesv2::error::ProvideErrorMetadata;
use futures::FutureExt;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Mail;
use crate::base::{email::Email, error::Error, error::Result, time::Timestamp};
use crate::kernel::store::{Key, Record, Stored};
use crate::kernel::write::Change;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = MailTroubleKind)]
pub enum SuppressionKind {
    /// A full mailbox or the like. Mail carries on.
    SoftBounce,
    /// Notices stop.
    Complaint,
    /// All mail stops.
    Bounce,
}

/// The worst that SES has reported about an address.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Suppression {
    pub(super) email: Email,
    pub kind: SuppressionKind,
    pub at: Timestamp,
}

impl Record for Suppression {
    const TYPE: &'static str = "mail_trouble";

    fn key(&self) -> Key {
        Key::mail_suppression(self.email.as_str())
    }
}

#[derive(Deserialize)]
struct Notification {
    bounce: Option<Report>,
    complaint: Option<Report>,
    #[serde(default)]
    mail: Sent,
}

#[derive(Default, Deserialize)]
struct Sent {
    #[serde(default)]
    tags: std::collections::BTreeMap<String, Vec<String>>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Report {
    bounce_type: Option<String>,
    complaint_feedback_type: Option<String>,
    #[serde(alias = "bouncedRecipients", alias = "complainedRecipients")]
    recipients: Vec<Addressee>,
}

#[derive(Deserialize)]
#[serde(rename_all = "camelCase")]
struct Addressee {
    email_address: String,
}

pub(crate) fn lift_suppression(change: &mut Change, email: &Email) {
    change.delete(Key::mail_suppression(email.as_str()));
}

impl Mail<'_> {
    pub async fn suppression(&self, email: &Email) -> Result<Option<Suppression>> {
        Ok(self.core.store().get(&Key::mail_suppression(email.as_str())).await?.map(Stored::into_inner))
    }

    /// SES keeps a list of its own, and drops mail to an address on it without an error.
    pub(crate) async fn unsuppress_at_ses(&self, email: &Email) -> Result<()> {
        let request = self.core.aws().ses_v2().delete_suppressed_destination().email_address(email.as_str());
        match request.send().boxed().await {
            // Only the code is kept, since SES's message repeats the address.
            Err(error) if error.code() != Some("NotFoundException") => {
                Err(Error::unavailable("Mail", error.code().unwrap_or("SES gave no answer")))
            }
            _ => Ok(()),
        }
    }

    /// Records one of SES's event notifications. Repeating one changes nothing.
    pub async fn take_feedback(&self, notification: &str) -> Result<()> {
        // SES tests a new topic with a line of plain text.
        if !notification.starts_with('{') {
            return Ok(());
        }
        let notification: Notification = serde_json::from_str(notification).map_err(Error::internal)?;
        let mail = notification.mail.tags.get(super::TAG).and_then(|values| values.first()?.parse().ok());
        let (kind, report) = match notification {
            Notification { bounce: Some(report), .. }
                if report.bounce_type.as_deref() == Some("Permanent") =>
            {
                (SuppressionKind::Bounce, report)
            }
            Notification { bounce: Some(report), .. } => (SuppressionKind::SoftBounce, report),
            Notification { complaint: Some(report), .. }
                if report.complaint_feedback_type.as_deref() != Some("not-spam") =>
            {
                (SuppressionKind::Complaint, report)
            }
            _ => return Ok(()),
        };
        for recipient in report.recipients {
            // An address may come with a display name: `Ben <ben@example.com>`.
            let address =
                recipient.email_address.trim_end_matches('>').rsplit('<').next().unwrap_or_default();
            self.record(address.parse().map_err(Error::internal)?, kind).await?;
        }
        // SES reports even a soft bounce only once it has given up.
        match mail {
            Some(mail) if kind != SuppressionKind::Complaint => self.log_bounce(mail).await,
            _ => Ok(()),
        }
    }

    async fn record(&self, email: Email, kind: SuppressionKind) -> Result<()> {
        let plan = || async {
            let mut change = self.core.change();
            let suppression = Suppression { email: email.clone(), kind, at: change.now() };
            match self.core.store().get::<Suppression>(&suppression.key()).await? {
                Some(known) if known.kind >= kind => {}
                Some(mut known) => {
                    *known = suppression;
                    change.save(&known);
                }
                None => change.insert(&suppression),
            }
            Ok((change, ()))
        };
        self.core.write(plan).await
    }
}
