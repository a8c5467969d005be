//! The audit trail, in this API's words.

use axum::extract::State;
use maya_shared::{
    App, Result,
    app::http::{
        Query, Routes,
        prizes::{self, PrizesPaging, Reply, Success},
    },
    base::{
        email::Email,
        id::{AuditId, UserId},
        input::{Input, Value},
        time::{Moment, Period, Timestamp},
    },
    endpoints, form,
    kernel::store::{PageNumber, PageRequest, PageSize},
    platform::{
        access::{Staff, need},
        audit::{Action, AuditFilter, AuditRecord, Scope},
        role::Permission,
        user::{Name, User},
    },
    products::prizes::Duties,
};
use serde::Serialize;
use serde_json::{Value as Facts, json};
use strum::VariantArray;
use utoipa::{IntoParams, ToSchema};

const VERBS: [(&str, &str); 9] = [
    ("CREATED", "CREATE"),
    ("UPDATED", "UPDATE"),
    ("DELETED", "DELETE"),
    ("SUSPENDED", "SUSPEND"),
    ("UNSUSPENDED", "ACTIVATE"),
    ("IMPERSONATED", "IMPERSONATE"),
    ("DISMISSED", "DISMISS"),
    ("DRAWN", "DRAW"),
    ("RESET", "RESET"),
];

pub fn routes() -> Routes {
    endpoints![list_activity]
}

/// `admin_created` is `CREATE_ADMIN` here.
fn name_of(action: Action) -> String {
    let name = action.to_string().to_uppercase();
    let reworded = name.rsplit_once('_').and_then(|(object, done)| {
        VERBS.iter().find(|(known, _)| *known == done).map(|(_, verb)| format!("{verb}_{object}"))
    });
    reworded.unwrap_or(name)
}

/// As this log shows it, or as the accounts API's does.
#[derive(ToSchema)]
#[schema(value_type = String, example = "CREATE_ADMIN")]
struct ActionName(Action);

impl Input for ActionName {
    fn read(value: Value) -> Result<Self, String> {
        let text = value.clone().into_text()?.to_uppercase();
        let action = Action::VARIANTS
            .iter()
            .copied()
            .find(|action| name_of(*action) == text)
            .or_else(|| Action::read(value).ok());
        action.map(Self).ok_or_else(|| "must be an action such as CREATE_ADMIN or SUSPEND_USER".into())
    }
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct ActivityQuery {
        #[param(inline)]
        page: Option<PageNumber>,
        /// The default is 50.
        #[param(inline)]
        limit: Option<PageSize>,
        cursor: Option<AuditId>,
        admin_id: Option<UserId>,
        #[param(inline)]
        action: Option<ActionName>,
        #[param(inline)]
        start_date: Option<Moment>,
        #[param(inline)]
        end_date: Option<Moment>,
    }
}

#[derive(Serialize, ToSchema)]
pub struct StaffActivity {
    pub id: String,
    pub admin_id: Option<String>,
    pub admin_email: Option<Email>,
    pub action: String,
    pub entity_type: String,
    entity_id: String,
    ip_address: Option<String>,
    user_agent: Option<String>,
    /// The fields that changed, as they are now and as they were.
    #[schema(value_type = Object)]
    details: Facts,
    #[schema(value_type = Object)]
    before: Facts,
    created_at: Timestamp,
}

impl From<&AuditRecord> for StaffActivity {
    fn from(record: &AuditRecord) -> Self {
        let ((before, details), (entity_type, entity_id), actor) =
            (record.before_and_after(), record.entity(), record.actor.as_ref());
        let [before, details] = [before, details]
            .map(|facts| if facts.is_null() { Facts::Object(Default::default()) } else { facts });
        Self {
            id: record.id.uuid(),
            admin_id: actor.map(|actor| actor.id.uuid()),
            admin_email: actor.map(|actor| actor.email.clone()),
            action: name_of(record.action),
            entity_type: entity_type.into(),
            entity_id,
            ip_address: actor.map(|actor| actor.device.address.to_string()),
            user_agent: actor.map(|actor| actor.device.agent.clone()),
            details,
            before,
            created_at: record.at,
        }
    }
}

impl StaffActivity {
    /// The record holds nothing personal about them, so the address is the one that they have now.
    fn describe_new_admin(&mut self, admin: &User) {
        let ceiling = serde_json::from_value(self.details["ceiling"].clone());
        let duties = Duties::among(&ceiling.unwrap_or_else(|_| Permission::ALL.iter().copied().collect()));
        self.details["permissions"] = json!(duties);
        self.details["admin_email"] = json!(admin.email);
        self.details["created_by"] = json!(self.admin_id);
    }
}

#[derive(Serialize, ToSchema)]
struct ActivityLog {
    logs: Vec<LoggedActivity>,
    pagination: PrizesPaging,
}

#[derive(Serialize, ToSchema)]
struct LoggedActivity {
    #[serde(flatten)]
    activity: StaffActivity,
    /// These three are of whoever acted.
    sup_admin_email: Option<Email>,
    admin_first_name: Option<Name>,
    admin_last_name: Option<Name>,
}

/// List what staff have done
#[utoipa::path(get, path = "/prizes/api/activity-logs", tag = "Prizes: admins", security(("bearer" = [])),
    params(ActivityQuery),
    responses((status = 200, description = "One page, newest first", body = Success<ActivityLog>)))]
async fn list_activity(
    State(app): State<App>,
    staff: Staff<need::ReadAudit>,
    Query(query): Query<ActivityQuery>,
) -> Reply<ActivityLog> {
    let filter = AuditFilter {
        scope: query.admin_id.map_or(Scope::Everything, Scope::By),
        action: query.action.map(|name| name.0),
        period: Period::new(query.start_date, query.end_date)?,
    };
    let page = app
        .back_office()
        .audit_log(
            &staff,
            filter,
            PageRequest::new(query.page, query.limit.or(Some(PageSize(50))), query.cursor),
        )
        .await?;
    let created =
        |record: &AuditRecord| record.target.parse().ok().filter(|_| record.action == Action::AdminCreated);
    let named =
        page.items.iter().flat_map(|record| [record.actor.as_ref().map(|actor| actor.id), created(record)]);
    let named = named.flatten().collect();
    let actors = app.users().get_many(named).await?;
    let (logs, pagination) = prizes::paged(page, |record| {
        let profile = record
            .actor
            .as_ref()
            .and_then(|actor| actors.get(&actor.id))
            .map(|user| user.profile.clone())
            .unwrap_or_default();
        let mut activity = StaffActivity::from(&record);
        if let Some(admin) = created(&record).and_then(|id| actors.get(&id)) {
            activity.describe_new_admin(admin);
        }
        LoggedActivity {
            activity,
            sup_admin_email: record.actor.map(|actor| actor.email),
            admin_first_name: profile.first_name,
            admin_last_name: profile.last_name,
        }
    });
    Ok(ActivityLog { logs, pagination }.into())
}
