//! A file to download, and the wait for one that is too large to come at once.

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::{IntoResponse, Redirect, Response},
    routing::get,
};
use maya_shared::{
    App, Result,
    app::http::{Acting, PathValue, right},
    base::id::ExportId,
    platform::export::{Export, File, Started},
};

use crate::wallet::view::{Page, Tab};

pub fn routes() -> Router<App> {
    Router::new().route("/wallet/files/{id}", get(follow))
}

pub fn deliver(started: Started<File>) -> Response {
    match started {
        Started::Ready(file) => file.into_response(),
        Started::Job(export) => Redirect::to(&format!("/wallet/files/{}", export.id)).into_response(),
    }
}

#[derive(Template)]
#[template(path = "wallet/file.html")]
struct Screen {
    export: Export,
    link: Option<String>,
}

async fn follow(
    State(app): State<App>,
    by: Acting<right::Read>,
    PathValue(id): PathValue<ExportId>,
) -> Result<Page> {
    let (export, link) = app.exports().status_at(&by, id).await?;
    let is_pending = export.is_pending();
    Ok(Page::new("Your file", &Screen { export, link })?.under(Tab::Activity).refreshing(is_pending))
}
