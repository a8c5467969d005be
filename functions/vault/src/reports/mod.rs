//! `/vault/api/reports`: statements, and the API's reference as a PDF.

mod reference;

use axum::{
    extract::State,
    response::{IntoResponse, Response},
};
use maya_shared::{
    App, Error, Result,
    app::http::{
        Group, PathValue, Query,
        export::ExportView,
        vault::{self, Accepted, Reply, Success, Whose},
    },
    base::{
        id::ExportId,
        input::Note,
        origin::Origin,
        time::{Moment, Period},
    },
    endpoints, form,
    platform::{
        export::{File, Started},
        rate_limit::RatePolicy,
        user::Caller,
    },
    products::vault::{StatementFormat, StatementRequest},
};
use utoipa::IntoParams;

const JOBS: &str = "/vault/api/reports/jobs";

pub fn group() -> Group {
    let routes = endpoints![download_statement, get_statement_job, download_reference];
    vault::group(routes, RatePolicy::VaultReports)
        .except(&[("/vault/api/reports/jobs/{jobId}", RatePolicy::Vault)])
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    struct StatementQuery {
        #[param(inline)]
        start_date: Option<Moment>,
        #[param(inline)]
        end_date: Option<Moment>,
        /// Whether to list deposits, withdrawals and transfers. The default is true.
        include_transactions: Option<bool>,
        /// Whether to list conversions. The default is true.
        include_conversions: Option<bool>,
        #[param(inline)]
        format: Option<StatementFormat>,
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    struct ReferenceQuery {
        /// Only `v1` exists.
        #[param(inline)]
        version: Option<Note>,
        /// Any of `auth`, `users`, `cash`, `admin` and `reports`, separated by commas. The default is `all`.
        #[param(inline)]
        sections: Option<Note>,
    }
}

/// Download a statement
///
/// `userId` is `me` or the caller's own id. Staff may give anyone's.
#[utoipa::path(get, path = "/vault/api/reports/download/{userId}", tag = "Vault: reports", security(("bearer" = [])),
    params(("userId" = String, Path), StatementQuery),
    responses(
        (status = 200, description = "The file", content((String = "application/pdf"), (String = "text/csv"))),
        (status = 202, description = "Too long for one answer: follow `statusUrl`", body = Success<ExportView>)))]
async fn download_statement(
    State(app): State<App>,
    caller: Caller,
    origin: Origin,
    PathValue(Whose(user)): PathValue<Whose>,
    Query(query): Query<StatementQuery>,
) -> Result<Response> {
    let order = StatementRequest {
        user: user.unwrap_or(caller.user.id),
        period: Period::new(query.start_date, query.end_date)?,
        transactions: query.include_transactions.unwrap_or(true),
        conversions: query.include_conversions.unwrap_or(true),
        format: query.format.unwrap_or_default(),
    };
    Ok(match app.vault().statement(&caller, order).await? {
        Started::Ready(file) => file.into_response(),
        Started::Job(job) => Accepted(ExportView::new(&job, None, &origin, JOBS)).into_response(),
    })
}

/// Follow a long statement
#[utoipa::path(get, path = "/vault/api/reports/jobs/{jobId}", tag = "Vault: reports", security(("bearer" = [])),
    params(("jobId" = String, Path)),
    responses((status = 200, description = "The job", body = Success<ExportView>)))]
async fn get_statement_job(
    State(app): State<App>,
    caller: Caller,
    origin: Origin,
    PathValue(id): PathValue<ExportId>,
) -> Reply<ExportView> {
    let (job, link) = app.exports().status(&caller, id).await?;
    Ok(ExportView::new(&job, link, &origin, JOBS).into())
}

/// Download this API's reference
#[utoipa::path(get, path = "/vault/api/reports/api-docs", tag = "Vault: reports", security(("bearer" = [])), params(ReferenceQuery),
    responses((status = 200, description = "The file", body = String, content_type = "application/pdf")))]
async fn download_reference(
    State(app): State<App>,
    _: Caller,
    Query(query): Query<ReferenceQuery>,
) -> Result<File> {
    if query
        .version
        .is_some_and(|version| !["v1", "1"].contains(&version.to_string().to_lowercase().as_str()))
    {
        return Err(Error::not_found("Version"));
    }
    reference::render(
        maya_shared::platform::logo::letterhead(app.core()).await,
        &query.sections.map_or("all".into(), |sections| sections.to_string()),
    )
}
