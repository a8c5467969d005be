use axum::{Json, extract::State};
use maya_shared::{
    App, Result,
    app::{
        alerts::{Alert, Condition},
        http::{
            PathValue, Query, Routes,
            prizes::{Done, Reply, Success},
        },
    },
    base::{id::AlertId, time::Timestamp},
    endpoints, form,
    kernel::store::PageSize,
    platform::access::{Staff, need},
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

pub fn routes() -> Routes {
    endpoints![list_alerts, dismiss_alert]
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct AlertsQuery {
        /// The default is 5.
        #[param(inline)]
        limit: Option<PageSize>,
        include_dismissed: Option<bool>,
    }
}

#[derive(Serialize, ToSchema)]
struct SystemAlert {
    id: AlertId,
    r#type: Condition,
    title: &'static str,
    message: String,
    #[schema(example = "HIGH")]
    priority: &'static str,
    created_at: Timestamp,
    dismissed: bool,
    metadata: AlertMetadata,
}

#[derive(Serialize, ToSchema)]
struct AlertMetadata {
    count: u64,
}

impl From<Alert> for SystemAlert {
    fn from(alert: Alert) -> Self {
        let ((priority, title, message), metadata) = (alert.wording(), AlertMetadata { count: alert.count });
        Self {
            id: alert.id,
            r#type: alert.condition,
            title,
            message,
            priority,
            created_at: alert.created_at(),
            dismissed: alert.dismissed,
            metadata,
        }
    }
}

/// List what needs attention
#[utoipa::path(get, path = "/prizes/api/system-alerts", tag = "Prizes: back office", security(("bearer" = [])),
    params(AlertsQuery),
    responses((status = 200, description = "The most urgent first", body = Success<Vec<SystemAlert>>)))]
async fn list_alerts(
    State(app): State<App>,
    staff: Staff<need::ViewAnalytics>,
    Query(query): Query<AlertsQuery>,
) -> Reply<Vec<SystemAlert>> {
    let alerts = app
        .alerts()
        .current(&staff)
        .await?
        .into_iter()
        .filter(|alert| !alert.dismissed || query.include_dismissed == Some(true));
    Ok(alerts
        .take(query.limit.map_or(5, |limit| limit.0 as usize))
        .map(SystemAlert::from)
        .collect::<Vec<_>>()
        .into())
}

/// Dismiss an alert
#[utoipa::path(patch, path = "/prizes/api/system-alerts/{id}/dismiss", tag = "Prizes: back office", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "It comes back only if its count rises", body = Done)))]
async fn dismiss_alert(
    State(app): State<App>,
    staff: Staff<need::ManageSettings>,
    PathValue(id): PathValue<AlertId>,
) -> Result<Json<Done>> {
    app.alerts().dismiss(&staff, id).await?;
    Ok(Done::saying("Alert dismissed"))
}
