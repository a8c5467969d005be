//! The rest of `/prizes/api`: admins and what they have done, alerts, the dashboard and export jobs.

mod activity;
mod admins;
mod alerts;
mod dashboard;
mod fulfilments;
mod referrals;
mod revenue;

use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        Group, PathValue, Routes,
        export::ExportView,
        prizes::{self, Reply, Success},
    },
    base::{id::ExportId, origin::Origin},
    endpoints,
    platform::user::Caller,
};

pub fn group() -> Group {
    let routes = endpoints![get_export_job];
    prizes::group(
        [
            admins::routes(),
            activity::routes(),
            alerts::routes(),
            dashboard::routes(),
            fulfilments::routes(),
            referrals::routes(),
        ]
        .into_iter()
        .fold(routes, Routes::merge),
    )
}

/// Follow a long export
#[utoipa::path(get, path = "/prizes/api/export-jobs/{id}", tag = "Prizes: back office", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "The job", body = Success<ExportView>)))]
async fn get_export_job(
    State(app): State<App>,
    caller: Caller,
    origin: Origin,
    PathValue(id): PathValue<ExportId>,
) -> Reply<ExportView> {
    let (job, link) = app.exports().status(&caller, id).await?;
    Ok(ExportView::new(&job, link, &origin, prizes::EXPORT_JOBS).into())
}
