//! The mail log, which holds what every API has sent.

use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        PathValue, Query, Routes,
        vault::{Metadata, Reply, Success},
    },
    base::{
        email::Email,
        id::{MailId, UserId},
        time::{Moment, Period, Timestamp},
    },
    endpoints, form,
    kernel::store::{Offset, Page, PageRequest, PageSize},
    platform::{
        access::{Staff, need},
        mail::{MailFilter, MailKind, MailStatus, Shown},
        projection::Search,
        user::User,
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

pub fn routes() -> Routes {
    endpoints![list_emails, get_email, delete_email, mark_email_read]
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    struct EmailsQuery {
        #[param(inline)]
        limit: Option<PageSize>,
        #[param(inline)]
        offset: Option<Offset>,
        cursor: Option<MailId>,
        #[param(inline)]
        status: Option<MailStatus>,
        #[param(inline)]
        r#type: Option<MailKind>,
        /// A part of the recipient's address or of the subject.
        #[param(inline)]
        search: Option<Search>,
        #[param(inline)]
        start_date: Option<Moment>,
        #[param(inline)]
        end_date: Option<Moment>,
    }
}

#[derive(Serialize, ToSchema)]
struct EmailList {
    emails: Vec<EmailView>,
    metadata: Metadata,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct EmailView {
    email_id: MailId,
    recipient: EmailRecipient,
    subject: String,
    /// Without its code or link.
    body: String,
    r#type: MailKind,
    status: MailStatus,
    /// The same, whether or not it is marked as read.
    delivery_status: MailStatus,
    created_at: Timestamp,
    sent_at: Option<Timestamp>,
    read_at: Option<Timestamp>,
    metadata: EmailCause,
}

/// Only `email` is set for someone who was no user.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct EmailRecipient {
    user_id: Option<UserId>,
    username: Option<String>,
    full_name: Option<String>,
    email: Email,
}

/// The request that caused it. The first two are null if none did.
#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct EmailCause {
    ip_address: Option<String>,
    device_info: Option<String>,
    triggered_by: String,
}

impl From<Shown> for EmailView {
    fn from(Shown { mail, content, user }: Shown) -> Self {
        let (route, device) = content
            .request_context
            .map(|request_context| (request_context.route, request_context.device))
            .unzip();
        let (ip_address, device_info) =
            device.map(|device| (device.address.to_string(), device.agent)).unzip();
        let user = user.as_ref();
        Self {
            email_id: mail.id,
            recipient: EmailRecipient {
                user_id: user.map(|user| user.id),
                username: user.map(User::handle),
                full_name: user.map(User::name),
                email: content.to,
            },
            subject: content.subject,
            body: content.body,
            r#type: mail.kind,
            status: mail.status(),
            delivery_status: mail.delivery,
            created_at: mail.created_at(),
            sent_at: mail.sent_at,
            read_at: mail.read_at,
            metadata: EmailCause {
                ip_address,
                device_info,
                triggered_by: route.unwrap_or_else(|| "background work".into()),
            },
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct DeletedEmail {
    email_id: MailId,
    deleted_at: Timestamp,
    deleted_by: String,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct ReadEmail {
    email_id: MailId,
    status: MailStatus,
    read_at: Option<Timestamp>,
}

/// List mail
#[utoipa::path(get, path = "/vault/api/admin/emails", tag = "Vault: admin", security(("bearer" = [])),
    params(EmailsQuery),
    responses((status = 200, description = "One page, newest first", body = Success<EmailList>)))]
async fn list_emails(
    State(app): State<App>,
    staff: Staff<need::ReadMail>,
    Query(query): Query<EmailsQuery>,
) -> Reply<EmailList> {
    let filter = MailFilter {
        status: query.status,
        kind: query.r#type,
        search: query.search,
        period: Period::new(query.start_date, query.end_date)?,
    };
    let Page { items, place } = app
        .mail()
        .list(&staff, filter, PageRequest::at(query.offset, query.limit, query.cursor))
        .await?
        .map(Into::into);
    Ok(EmailList { emails: items, metadata: place.into() }.into())
}

/// Get one mail
#[utoipa::path(get, path = "/vault/api/admin/emails/{emailId}", tag = "Vault: admin", security(("bearer" = [])),
    params(("emailId" = String, Path)),
    responses((status = 200, description = "The mail", body = Success<EmailView>)))]
async fn get_email(
    State(app): State<App>,
    staff: Staff<need::ReadMail>,
    PathValue(id): PathValue<MailId>,
) -> Reply<EmailView> {
    Ok(EmailView::from(app.mail().get(&staff, id).await?).into())
}

/// Delete a mail from the log
#[utoipa::path(delete, path = "/vault/api/admin/emails/{emailId}", tag = "Vault: admin", security(("bearer" = [])),
    params(("emailId" = String, Path)),
    responses((status = 200, description = "It is gone", body = Success<DeletedEmail>)))]
async fn delete_email(
    State(app): State<App>,
    staff: Staff<need::ManageMail>,
    PathValue(id): PathValue<MailId>,
) -> Reply<DeletedEmail> {
    app.mail().delete(&staff, id).await?;
    Ok(DeletedEmail { email_id: id, deleted_at: app.now(), deleted_by: staff.caller.user.handle() }.into())
}

/// Mark a mail as read
#[utoipa::path(patch, path = "/vault/api/admin/emails/{emailId}/read", tag = "Vault: admin", security(("bearer" = [])),
    params(("emailId" = String, Path)),
    responses((status = 200, description = "It is marked", body = Success<ReadEmail>)))]
async fn mark_email_read(
    State(app): State<App>,
    staff: Staff<need::ManageMail>,
    PathValue(id): PathValue<MailId>,
) -> Reply<ReadEmail> {
    let mail = app.mail().mark_read(&staff, id).await?;
    Ok(ReadEmail { email_id: id, status: mail.status(), read_at: mail.read_at }.into())
}
