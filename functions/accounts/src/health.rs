//! `/api/v1/health` and `/config`, and the answer to every other path under `/api/v1` that has no function.

use axum::{Json, extract::State};
use maya_shared::{
    App,
    app::http::{
        Group,
        accounts::{self, Reply},
    },
    endpoints,
};
use serde::Serialize;
use utoipa::ToSchema;

pub fn group() -> Group {
    accounts::group(endpoints![check_health, get_app_config])
}

#[derive(Serialize, ToSchema)]
struct Health {
    status: &'static str,
    version: &'static str,
}

/// Check health
///
/// Reads from the table, and answers 503 if that fails.
#[utoipa::path(get, path = "/api/v1/health", tag = "Accounts: health",
    responses((status = 200, description = "The table answers", body = Health)))]
async fn check_health(State(app): State<App>) -> Reply<Health> {
    app.core().check_table().await?;
    Ok(Json(Health { status: "healthy", version: env!("CARGO_PKG_VERSION") }))
}

#[derive(Serialize, ToSchema)]
struct AppConfig {
    enable_registration: bool,
}

/// Get what a front end needs before anyone signs in
#[utoipa::path(get, path = "/api/v1/config/app", tag = "Accounts: health",
    responses((status = 200, description = "The settings", body = AppConfig)))]
async fn get_app_config(State(app): State<App>) -> Json<AppConfig> {
    Json(AppConfig { enable_registration: app.core().config().registration_is_open })
}
