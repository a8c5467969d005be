use axum::{Json, extract::State};
use maya_shared::{
    App, Error,
    app::http::{Query, Routes, accounts::Reply},
    base::{
        email::Email,
        id::{AuditId, UserId},
        time::Timestamp,
    },
    endpoints, form,
    kernel::store::{PageNumber, PageRequest, PageSize},
    platform::{
        access::{Staff, need},
        audit::{Action, AuditFilter, AuditRecord, Scope, TargetId},
        user::UserNumber,
    },
};
use serde::Serialize;
use serde_json::{Value, json};
use utoipa::{IntoParams, ToSchema};

use crate::admin::Paging;

pub fn routes() -> Routes {
    endpoints![list_audit_log, list_flat_audit_log]
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct AuditQuery {
        /// Only what this member of staff did.
        actor: Option<UserId>,
        #[param(inline)]
        target: Option<TargetId>,
        action: Option<Action>,
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        cursor: Option<AuditId>,
    }
}

#[derive(Serialize, ToSchema)]
struct AuditLog {
    entries: Vec<AuditEntry>,
    pagination: Paging,
}

#[derive(Serialize, ToSchema)]
struct AuditEntry {
    id: AuditId,
    action: Action,
    target: String,
    /// Null for a command that was run with AWS credentials.
    actor: Option<ActorView>,
    /// The fields that changed, as they were.
    before: Value,
    after: Value,
    created_at: Timestamp,
}

#[derive(Serialize, ToSchema)]
struct ActorView {
    uid: UserId,
    email: Email,
    ip_address: String,
    user_agent: String,
}

impl From<AuditRecord> for AuditEntry {
    fn from(record: AuditRecord) -> Self {
        let (before, after) = record.before_and_after();
        let actor = record.actor.map(|actor| ActorView {
            uid: actor.id,
            email: actor.email,
            ip_address: actor.device.address.to_string(),
            user_agent: actor.device.agent,
        });
        Self {
            id: record.id,
            action: record.action,
            target: record.target,
            actor,
            before,
            after,
            created_at: record.at,
        }
    }
}

/// Read the audit log
#[utoipa::path(get, path = "/api/v1/admin/audit-logs", tag = "Accounts: admin", security(("bearer" = [])), params(AuditQuery),
    responses((status = 200, description = "One page, newest first", body = AuditLog)))]
async fn list_audit_log(
    State(app): State<App>,
    staff: Staff<need::ReadAudit>,
    Query(query): Query<AuditQuery>,
) -> Reply<AuditLog> {
    let scope = match (query.actor, query.target) {
        (Some(_), Some(_)) => return Err(Error::invalid_field("target", "cannot be combined with actor")),
        (Some(actor), None) => Scope::By(actor),
        (None, Some(target)) => Scope::About(target),
        (None, None) => Scope::Everything,
    };
    let page = app
        .back_office()
        .audit_log(
            &staff,
            AuditFilter { scope, action: query.action, ..AuditFilter::default() },
            PageRequest::new(query.page, query.limit, query.cursor),
        )
        .await?;
    Ok(Json(AuditLog {
        entries: page.items.into_iter().map(AuditEntry::from).collect(),
        pagination: page.place.into(),
    }))
}

#[derive(Serialize, ToSchema)]
struct FlatAuditLog {
    logs: Vec<FlatAuditEntry>,
    #[serde(flatten)]
    paging: Paging,
}

#[derive(Serialize, ToSchema)]
struct FlatAuditEntry {
    id: AuditId,
    created_at: Timestamp,
    /// These three are of whoever acted.
    user_id: Option<UserNumber>,
    user_email: Option<Email>,
    ip_address: Option<String>,
    action: Action,
    resource: String,
    /// JSON, with `before` and `after`.
    details: String,
}

/// Read the audit log, without nested objects
#[utoipa::path(get, path = "/api/v1/admin/audit-logs/list", tag = "Accounts: admin", security(("bearer" = [])), params(AuditQuery),
    responses((status = 200, description = "One page, newest first", body = FlatAuditLog)))]
async fn list_flat_audit_log(
    State(app): State<App>,
    staff: Staff<need::ReadAudit>,
    query: Query<AuditQuery>,
) -> Reply<FlatAuditLog> {
    let Json(AuditLog { entries, pagination }) = list_audit_log(State(app.clone()), staff, query).await?;
    let actors = entries.iter().flat_map(|entry| &entry.actor).map(|actor| actor.uid).collect();
    let actors = app.users().get_many(actors).await?;
    let flat = |entry: AuditEntry| {
        let user_id = entry.actor.as_ref().and_then(|actor| actors.get(&actor.uid)).map(|user| user.number);
        let (user_email, ip_address) = entry.actor.map(|actor| (actor.email, actor.ip_address)).unzip();
        FlatAuditEntry {
            id: entry.id,
            created_at: entry.created_at,
            user_id,
            user_email,
            ip_address,
            action: entry.action,
            resource: entry.target,
            details: json!({ "before": entry.before, "after": entry.after }).to_string(),
        }
    };
    Ok(Json(FlatAuditLog { logs: entries.into_iter().map(flat).collect(), paging: pagination }))
}
