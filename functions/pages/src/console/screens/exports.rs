//! A small export is the answer to its form. A large one is listed here while it is made.

use axum::{
    Extension, Router,
    extract::State,
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::{
        exports,
        http::{HtmlForm, PathValue},
    },
    base::{
        id::ExportId,
        time::{Moment, Period},
    },
    form,
    platform::{
        access::{Staff, need},
        export::{File, Started},
        user::Caller,
    },
    products::{
        prizes::{CsvExport, UserExport},
        wallet::transfer::{
            Status,
            export::{Format, Selection},
        },
    },
};

use crate::{
    console::{
        guard::Viewing,
        view::{Block, Cell, Field, Form, Page, words},
    },
    site::done,
};

const PATH: &str = "/console/exports";

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/console/exports/transactions", post(transactions))
        .route("/console/exports/users", post(users))
        .route("/console/exports/{id}", get(download))
}

pub fn deliver(started: Started<File>) -> Response {
    match started {
        Started::Ready(file) => file.into_response(),
        Started::Job(_) => done::<Response>(PATH, "The export has started.").into_response(),
    }
}

async fn list(State(app): State<App>, Extension(viewer): Viewing) -> Result<Page> {
    let exports = app.exports().recent(&viewer.caller).await?;
    let rows = exports.iter().map(|export| {
        [
            Cell::time(export.created_at),
            Cell::Text(words(exports::title(export).unwrap_or_default())),
            match &export.failure {
                Some(failure) => Cell::Text(failure.clone()),
                None => {
                    export.rows.map_or(Cell::Progress(export.rows_so_far, export.expected_rows), Cell::figure)
                }
            },
            export.rows.map_or_else(
                || Cell::status(if export.is_pending() { "pending" } else { "failed" }),
                |_| Cell::Link("Download".into(), format!("{PATH}/{}", export.id)),
            ),
        ]
    });
    let period = || {
        [Field::typed("date", "from", "From").optional(), Field::typed("date", "until", "Until").optional()]
    };
    let mut page = Page::new("Exports")
        .with(Block::actions([
            (
                viewer.may::<need::ReadTransactions>(),
                Form::new(format!("{PATH}/transactions"), "Export transactions")
                    .fields(period())
                    .field(Field::choice::<Status>("status", "Status").optional()),
            ),
            (
                app.settings().prizes.enabled && viewer.may::<need::InspectUsers>(),
                Form::new(format!("{PATH}/users"), "Export players").fields(period()),
            ),
        ]))
        .with(Block::table(
            ["Asked for (UTC)", "Of", "Rows", "File"],
            "A small export downloads at once. Large ones appear here, for seven days.",
            rows,
        ));
    page.refreshes = exports.iter().any(|export| export.is_pending());
    Ok(page)
}

form! { Snake:
 struct ExportForm {
  from: Option<Moment>,
  until: Option<Moment>,
  status: Option<Status>,
 }
}

async fn transactions(
    State(app): State<App>,
    staff: Staff<need::ReadTransactions>,
    HtmlForm(form): HtmlForm<ExportForm>,
) -> Result<Response> {
    let selection = Selection {
        period: Period::new(form.from, form.until)?,
        kind: None,
        status: form.status,
        format: Format::Csv,
    };
    Ok(deliver(match app.transfers().export(&staff, selection).await? {
        Started::Ready(rows) => Started::Ready(Format::Csv.file_of(&rows)?),
        Started::Job(job) => Started::Job(job),
    }))
}

async fn users(
    State(app): State<App>,
    staff: Staff<need::InspectUsers>,
    HtmlForm(form): HtmlForm<ExportForm>,
) -> Result<Response> {
    if !app.settings().prizes.enabled {
        return Err(Error::not_found("Page"));
    }
    let joined = Period::new(form.from, form.until)?;
    let sheet = UserExport {
        name: "users".into(),
        search: None,
        role: None,
        is_age_verified: None,
        is_active: None,
        tier_level: None,
        joined,
        detailed: None,
    };
    Ok(deliver(app.prizes().export(&staff.caller, CsvExport::Users(sheet)).await?))
}

async fn download(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<ExportId>,
) -> Result<Redirect> {
    Ok(Redirect::to(app.exports().status(&caller, id).await?.1.as_deref().unwrap_or(PATH)))
}
