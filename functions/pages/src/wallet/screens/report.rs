//! A payout's report, and the wait for one that is too large to come at once.

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::{IntoResponse, Redirect, Response},
    routing::get,
};
use maya_shared::{
    App, Result,
    app::http::PathValue,
    base::id::{ExportId, PayoutId},
    platform::{export::Export, export::Started, user::Caller},
};

use super::payout::find;
use crate::wallet::view::{Page, Tab};

pub fn routes() -> Router<App> {
    Router::new()
        .route("/wallet/payouts/{id}/report", get(download))
        .route("/wallet/payouts/{id}/report/{export}", get(follow))
}

async fn download(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PayoutId>,
) -> Result<Response> {
    Ok(match app.payouts().report(caller.user.id, &find(&app, &caller, id).await?).await? {
        Started::Ready(file) => file.into_response(),
        Started::Job(export) => {
            Redirect::to(&format!("/wallet/payouts/{id}/report/{}", export.id)).into_response()
        }
    })
}

#[derive(Template)]
#[template(path = "wallet/report.html")]
struct Screen {
    payout: PayoutId,
    export: Export,
    link: Option<String>,
}

async fn follow(
    State(app): State<App>,
    caller: Caller,
    PathValue(payout): PathValue<PayoutId>,
    PathValue(export): PathValue<ExportId, 1>,
) -> Result<Page> {
    let (export, link) = app.exports().report((&caller.user).into(), payout, export).await?;
    let is_pending = export.is_pending();
    Ok(Page::new("The report", &Screen { payout, export, link })?.under(Tab::Home).refreshing(is_pending))
}
