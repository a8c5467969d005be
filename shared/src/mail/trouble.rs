//! Bounces and complaints. SES pauses a sender who keeps mailing such addresses.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::Mail;
use crate::{
    Error, Result,
    identity::Email,
    store::{Key, Record, Stored},
    time::Timestamp,
    write::Change,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = MailTroubleKind)]
pub enum TroubleKind {
    /// A full mailbox or the like. Mail carries on.
    SoftBounce,
    /// Notices stop.
    Complaint,
    /// All mail stops.
    Bounce,
}

/// The worst that SES has reported about an address.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Trouble {
    email: Email,
    pub kind: TroubleKind,
    pub at: Timestamp,
}

impl Record for Trouble {
    const TYPE: &'static str = "mail_trouble";

    fn key(&self) -> Key {
        Key::mail_trouble(self.email.as_str())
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

pub(crate) fn forget_trouble(change: &mut Change, email: &Email) {
    change.delete(Key::mail_trouble(email.as_str()));
}

impl Mail<'_> {
    pub async fn trouble(&self, email: &Email) -> Result<Option<Trouble>> {
        Ok(self.0.store().get(&Key::mail_trouble(email.as_str())).await?.map(Stored::into_inner))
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
                (TroubleKind::Bounce, report)
            }
            Notification { bounce: Some(report), .. } => (TroubleKind::SoftBounce, report),
            Notification { complaint: Some(report), .. }
                if report.complaint_feedback_type.as_deref() != Some("not-spam") =>
            {
                (TroubleKind::Complaint, report)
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
            Some(mail) if kind != TroubleKind::Complaint => self.log_bounce(mail).await,
            _ => Ok(()),
        }
    }

    async fn record(&self, email: Email, kind: TroubleKind) -> Result<()> {
        let plan = || async {
            let mut change = self.0.change();
            let trouble = Trouble { email: email.clone(), kind, at: change.now() };
            match self.0.store().get::<Trouble>(&trouble.key()).await? {
                Some(known) if known.kind >= kind => {}
                Some(mut known) => {
                    *known = trouble;
                    change.save(&known);
                }
                None => change.insert(&trouble),
            }
            Ok((change, ()))
        };
        self.0.write(plan).await
    }
}
