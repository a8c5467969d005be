//! The mail that staff can read: what was sent and how it fared, without its codes and links.

use futures::FutureExt;
use serde::{Deserialize, Serialize};
use serde_json::json;
use utoipa::ToSchema;

use super::{Delivery, EmailMessage, Mail, MailKind, Recipient, message::Fallback};
use crate::base::id::{Id, MailId, Subject, UserId};
use crate::base::{email::Email, error::Error, error::Result, secret::Sealed};
use crate::base::{time::Period, time::Timestamp};
use crate::kernel::store::{Key, Page, PageRequest, Record, Stored, TagFilter};
use crate::kernel::write::{Change, Changed};
use crate::platform::projection::{Contribution, Feed, FeedFilter, Projections, Search, fold};
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target};
use crate::platform::{request_context::RequestContext, user::User};

pub(crate) const MAIL_LOG: Feed = Feed::rolled_up("mail");

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum MailStatus {
    /// SES could not take it yet, and it is being tried again.
    Pending,
    Sent,
    /// Rejected, bounced, or held back from an address that takes no such mail.
    Failed,
    /// Marked so by staff. Maya does not track whether a recipient opens anything.
    Read,
}
crate::base::input::one_of!(MailStatus);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct LoggedMail {
    pub id: MailId,
    pub kind: MailKind,
    /// This is never `Read`, which is stored apart.
    pub delivery: MailStatus,
    /// `None` once it is deleted. The rest stays, so that a repeated job does not send it again.
    content: Option<Content>,
    pub sent_at: Option<Timestamp>,
    pub read_at: Option<Timestamp>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Content {
    pub to: Email,
    user: Option<UserId>,
    pub subject: String,
    pub body: String,
    #[serde(rename = "occasion")]
    pub request_context: Option<RequestContext>,
    /// The message's [`Fallback`], until it is posted.
    fallback: Option<Sealed>,
}

impl Record for LoggedMail {
    const TYPE: &'static str = "mail";

    fn key(&self) -> Key {
        Key::mail(self.id)
    }

    fn subject(&self) -> Option<Subject> {
        Some(Subject::Mail(self.id))
    }
}

impl LoggedMail {
    pub fn status(&self) -> MailStatus {
        if self.read_at.is_some() { MailStatus::Read } else { self.delivery }
    }

    pub fn created_at(&self) -> Timestamp {
        self.id.made_at()
    }

    pub(super) fn address(&self) -> Option<&Email> {
        self.content.as_ref().map(|content| &content.to)
    }

    pub(super) fn tag(&self) -> String {
        format!("{} {}", self.status(), self.kind)
    }

    pub(super) fn erase(&mut self) {
        self.content = None;
    }

    pub(crate) fn project(&self, contribution: &mut Contribution) {
        if let Some(Content { to, subject, .. }) = &self.content {
            contribution.list(MAIL_LOG, self.id, &self.tag(), &fold(&format!("{to} {subject}")), [""; 0]);
        }
    }
}

/// Mail that a delivery has found or put in the log.
#[derive(Clone, Default)]
pub struct Logged(pub(super) Vec<MailId>);

pub struct Shown {
    pub mail: LoggedMail,
    pub content: Content,
    /// Who had the address when it was sent.
    pub user: Option<User>,
}

pub struct MailFilter {
    pub status: Option<MailStatus>,
    pub kind: Option<MailKind>,
    /// A part of the address or of the subject.
    pub search: Option<Search>,
    pub period: Period,
}

impl Mail<'_> {
    pub(super) async fn logged(&self, id: MailId) -> Result<Option<Stored<LoggedMail>>> {
        self.core.store().get(&Key::mail(id)).await
    }

    pub(super) async fn log(
        &self,
        delivery: &Delivery,
        (to, user): (&Email, Option<&User>),
        message: &EmailMessage,
        status: MailStatus,
    ) -> Result<()> {
        let id = delivery.id;
        let user = user.map(|user| user.id);
        let content = Content {
            to: to.clone(),
            user,
            subject: message.subject.clone(),
            body: message.clone().redacted().text(self.core.brand(), None)?,
            fallback: message
                .fallback
                .as_ref()
                .map(|fallback| self.core.data_key()?.seal_json(fallback))
                .transpose()?,
            request_context: delivery.request_context.clone(),
        };
        let new = LoggedMail {
            id,
            kind: message.kind,
            delivery: MailStatus::Pending,
            content: Some(content),
            sent_at: None,
            read_at: None,
        };
        // Nearly every mail goes at the first try. Nothing follows from that, so it needs no transaction.
        let sent = LoggedMail { delivery: status, sent_at: Some(self.core.now()), ..new.clone() };
        if let Some(row) = self.row_of(&sent)?.filter(|_| status == MailStatus::Sent) {
            // The row first, so that the log never holds what the deletion of a user would not find.
            let store = self.core.store();
            if store.try_save(&Stored::new(row)).await? && store.try_save(&Stored::new(sent)).await? {
                return Ok(());
            }
        }
        let plan = || async {
            let mut change = self.core.change();
            let mut mail = self.logged(id).await?.unwrap_or_else(|| Stored::new(new.clone()));
            if mail.delivery == MailStatus::Pending {
                (mail.delivery, mail.sent_at) = (status, (status == MailStatus::Sent).then(|| change.now()));
                self.fall_back(&mut change, &mut mail)?;
                change.save(&mail);
                self.row_of(&mail)?.iter().for_each(|row| change.overwrite(row));
            }
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    /// Puts mail into the staff's list, which spares the events worker a job. It gets one after all if
    /// the figures are contended, since no mail should wait for them.
    pub async fn project(&self, logged: Vec<Logged>) -> Result<()> {
        let subjects: Vec<_> = logged.into_iter().flat_map(|Logged(ids)| ids).map(Subject::Mail).collect();
        if subjects.is_empty() {
            return Ok(());
        }
        let project = |empty: Contribution| {
            let read = async move {
                let Subject::Mail(id) = empty.subject else { return Err(Error::internal("that is no mail")) };
                Ok(empty.of(&self.core.store().require(&Key::mail(id)).await?, LoggedMail::project))
            };
            read.boxed()
        };
        for projections in Projections::live(self.core).await? {
            if !projections.try_refresh(&subjects, &project).await? {
                return self.core.enqueue(&Changed::<()> { subjects, events: Vec::new() }).await;
            }
        }
        Ok(())
    }

    /// Fails if the bounce has overtaken the worker's own record, and Lambda then delivers it again.
    pub(super) async fn log_bounce(&self, id: MailId) -> Result<()> {
        let fail = |change: &mut Change, mail: &mut LoggedMail| {
            mail.delivery = MailStatus::Failed;
            self.fall_back(change, mail)
        };
        self.edit(id, fail).await.map(drop)
    }

    fn fall_back(&self, change: &mut Change, mail: &mut LoggedMail) -> Result<()> {
        let content = mail.content.as_mut().filter(|_| mail.delivery == MailStatus::Failed);
        let Some(sealed) = content.and_then(|content| content.fallback.take()) else { return Ok(()) };
        let Fallback { user, message } = self.core.data_key()?.open_json(&sealed)?;
        self.post(change, Recipient::User(user), &message)
    }

    /// Newest first.
    pub async fn list(
        &self,
        _: &Staff<need::ReadMail>,
        filter: MailFilter,
        page: PageRequest<MailId>,
    ) -> Result<Page<Shown>> {
        // A whole address has rows of its own. A bare `+` in it arrives as a space.
        let address =
            filter.search.as_ref().and_then(|search| search.as_str().replace(' ', "+").parse::<Email>().ok());
        let tags = TagFilter::default().with(filter.status).with(filter.kind);
        let ids = match address {
            Some(address) => page.among(self.ids_in_mailbox(&address, &tags, filter.period).await?),
            None => {
                let matches = |text: &str| filter.search.as_ref().is_none_or(|words| words.is_in(text));
                let detail = filter.search.as_ref().map(|_| &matches as _);
                let feed_filter = FeedFilter { tags, period: filter.period, party: None, detail };
                Projections::in_use(self.core).await?.page(MAIL_LOG, &feed_filter, page).await?
            }
        };
        let Page { items, place } = self.core.store().resolve(ids, Key::mail).await?;
        Ok(Page { items: self.show(items).await?, place })
    }

    pub async fn get(&self, _: &Staff<need::ReadMail>, id: MailId) -> Result<Shown> {
        let mail = self.logged(id).await?.map(Stored::into_inner);
        self.show(mail.into_iter().collect()).await?.pop().ok_or_else(no_such_mail)
    }

    pub async fn mark_read(&self, staff: &Staff<need::ManageMail>, id: MailId) -> Result<LoggedMail> {
        let mark = |change: &mut Change, mail: &mut LoggedMail| {
            mail.content.as_ref().ok_or_else(no_such_mail)?;
            let before = json!({ "status": mail.status() });
            mail.read_at.get_or_insert(change.now());
            staff.audit(
                change,
                Action::MailMarkedRead,
                Target::Mail(id),
                &before,
                &json!({ "status": mail.status() }),
            )
        };
        self.edit(id, mark).await
    }

    pub async fn delete(&self, staff: &Staff<need::ManageMail>, id: MailId) -> Result<()> {
        let delete = |change: &mut Change, mail: &mut LoggedMail| {
            let content = mail.content.take().ok_or_else(no_such_mail)?;
            staff.audit(
                change,
                Action::MailDeleted,
                Target::Mail(id),
                &json!({ "user": content.user, "type": mail.kind }),
                &(),
            )
        };
        self.edit(id, delete).await.map(drop)
    }

    async fn edit(
        &self,
        id: MailId,
        edit: impl Fn(&mut Change, &mut LoggedMail) -> Result<()> + Sync,
    ) -> Result<LoggedMail> {
        let plan = || async {
            let mut change = self.core.change();
            let mut mail = self.logged(id).await?.ok_or_else(no_such_mail)?;
            let before = self.row_of(&mail)?;
            edit(&mut change, &mut mail)?;
            match (before, self.row_of(&mail)?) {
                (_, Some(row)) => change.overwrite(&row),
                (Some(row), None) => change.delete(row.key()),
                (None, None) => {}
            }
            change.save(&mail);
            Ok((change, mail.into_inner()))
        };
        self.core.write(plan).await
    }

    async fn show(&self, mail: Vec<LoggedMail>) -> Result<Vec<Shown>> {
        let users =
            self.users.get_many(mail.iter().filter_map(|mail| mail.content.as_ref()?.user).collect()).await?;
        let show = |mut mail: LoggedMail| {
            let content = mail.content.take()?;
            Some(Shown { user: content.user.and_then(|user| users.get(&user).cloned()), content, mail })
        };
        Ok(mail.into_iter().filter_map(show).collect())
    }
}

fn no_such_mail() -> Error {
    Error::not_found("Email")
}
