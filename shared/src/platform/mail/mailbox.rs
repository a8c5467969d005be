//! The log's mail to one address: what staff search by, and what the deletion of a user erases.
//!
//! A row has its mail's status and kind as its tag, and is written with the mail.

use std::time::Duration;

use super::{LoggedMail, Mail, MailStatus};
use crate::base::error::{Error, Result};
use crate::base::{email::Email, id::MailId, secret::Digest, time::DAY, time::Period, time::Timestamp};
use crate::kernel::store::{Key, Range, Record, Row, TagFilter};

/// A mail that is not in the log after this will not be.
const LONGEST_QUEUE: Duration = DAY;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum MailOutcome {
    Queued,
    /// SES took it, and has reported no bounce.
    Sent,
    Bounced,
    /// It was not sent, since the address takes no such mail.
    Withheld,
    /// The log does not have it: it was deleted, or was a notice to someone who had turned those off.
    Unknown,
}

impl Mail<'_> {
    /// Names an address's mail, in records that must not hold the address.
    pub(crate) fn mailbox(&self, address: &Email) -> Result<Digest> {
        Ok(self.core.data_key()?.digest(&format!("mailbox {address}")))
    }

    /// `None` once the mail is deleted.
    pub(super) fn row_of(&self, mail: &LoggedMail) -> Result<Option<Row>> {
        let mailbox = mail.address().map(|address| self.mailbox(address)).transpose()?;
        Ok(mailbox.map(|mailbox| Row::new(Range::mail_to(&mailbox).key(mail.id), mail.id, &mail.tag())))
    }

    /// Newest first.
    pub(super) async fn ids_in_mailbox(
        &self,
        address: &Email,
        tags: &TagFilter,
        period: Period,
    ) -> Result<Vec<String>> {
        let store = self.core.store();
        let rows = store.rows_within::<MailId>(&Range::mail_to(&self.mailbox(address)?), period).await?;
        // Earlier releases wrote rows without a tag, and kept them when staff deleted the mail.
        let (untagged, mut rows): (Vec<_>, Vec<_>) = rows.into_iter().partition(|row| row.tag.is_empty());
        for some in untagged.chunks(1000) {
            let ids: Vec<_> = some.iter().map(|row| row.id.clone()).collect();
            for mail in store.get_by_ids::<LoggedMail, _>(&ids, Key::mail).await? {
                rows.extend(self.row_of(&mail)?);
            }
        }
        rows.sort_by(|one, other| other.id.cmp(&one.id));
        Ok(rows.into_iter().filter(|row| tags.admits(&row.tag)).map(|row| row.id).collect())
    }

    /// What became of the mail to `address` that a change posted at `at`. A mail's id has the time of its change.
    pub(crate) async fn outcome_of(&self, address: &Email, at: Timestamp) -> Result<MailOutcome> {
        let ids = self.ids_in_mailbox(address, &TagFilter::default(), Period::at(at)).await?;
        let mail = self.core.store().get_by_ids::<LoggedMail, _>(&ids, Key::mail).await?.pop();
        Ok(match mail.map(|mail| (mail.delivery, mail.sent_at)) {
            Some((MailStatus::Sent | MailStatus::Read, _)) => MailOutcome::Sent,
            Some((MailStatus::Failed, Some(_))) => MailOutcome::Bounced,
            Some((MailStatus::Failed, None)) => MailOutcome::Withheld,
            Some((MailStatus::Pending, _)) => MailOutcome::Queued,
            None if self.core.now().since(at) > LONGEST_QUEUE => MailOutcome::Unknown,
            None if self.takes_notices(address).await? => MailOutcome::Queued,
            None => MailOutcome::Withheld,
        })
    }

    /// Deletes what was mailed to the address of a user who has been deleted.
    pub(crate) async fn forget(&self, mailbox: &Digest) -> Result<()> {
        for row in self.core.store().all::<Row>(&Range::mail_to(mailbox)).await? {
            let id = row.id.parse().map_err(Error::internal)?;
            let plan = || async {
                let mut change = self.core.change();
                change.delete(row.key());
                // A worker may have died between the row and the record.
                if let Some(mut mail) = self.logged(id).await? {
                    mail.erase();
                    change.save(&mail);
                }
                Ok((change, ()))
            };
            self.core.write(plan).await?;
        }
        Ok(())
    }
}
