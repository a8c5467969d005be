//! A small export downloads at once. A large one is listed here while it is made.

use axum::{
    Extension, Router,
    extract::State,
    http::Uri,
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::{exports, http::PathValue},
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
        view::{Action, Block, Cell, Field, Page, words},
        viewer::Viewing,
    },
    forms::{Done, Form, onward},
};

const PATH: &str = "/console/exports";

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/console/exports/transactions", get(transactions).merge(post(ask)))
        .route("/console/exports/users", get(users).merge(post(ask)))
        .route("/console/exports/{id}", get(download))
}

pub fn deliver(started: Started<File>) -> Response {
    match started {
        Started::Ready(file) => file.into_response(),
        Started::Job(_) => Redirect::to(PATH).into_response(),
    }
}

pub fn period_fields() -> [Field; 2] {
    [("start_date", "First day"), ("end_date", "Last day")]
        .map(|(name, label)| Field::typed("date", name, label).optional())
}

/// A file is the answer to a GET, like a page. Its form leads there, and hands on what was typed.
pub async fn ask(uri: Uri, form: Form) -> Result<Done> {
    form.read::<ExportForm>()?.period()?;
    onward(uri.path())
}

/// What that form asked for. Without it nothing is exported, so that no link starts an export.
pub fn asked(form: &Form) -> Result<ExportForm> {
    let stale = || Error::conflict("NOT_ASKED", "This download has expired. Ask for the file again");
    form.was_sent().then(|| form.read()).ok_or_else(stale)?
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
    let mut page = Page::new("Exports")
        .with(Block::actions([
            (
                viewer.may::<need::ReadTransactions>(),
                Action::new(format!("{PATH}/transactions"), "Export transactions")
                    .fields(period_fields())
                    .field(Field::choice::<Status>("status", "Status").optional()),
            ),
            (
                app.settings().prizes.enabled && viewer.may::<need::InspectUsers>(),
                Action::new(format!("{PATH}/users"), "Export players").fields(period_fields()),
            ),
        ]))
        .with(Block::table(
            ["Asked for (UTC)", "Of", "Rows", "File"],
            "A small export downloads at once. Large ones appear here, for seven days.",
            rows,
        ));
    page.is_under_way = exports.iter().any(|export| export.is_pending());
    Ok(page)
}

form! { Snake:
    pub struct ExportForm {
        start_date: Option<Moment>,
        end_date: Option<Moment>,
        status: Option<Status>,
    }
}

impl ExportForm {
    pub fn period(&self) -> Result<Period> {
        Period::new(self.start_date, self.end_date)
    }
}

async fn transactions(
    State(app): State<App>,
    staff: Staff<need::ReadTransactions>,
    form: Form,
) -> Result<Response> {
    let form = asked(&form)?;
    let selection =
        Selection { period: form.period()?, kind: None, status: form.status, format: Format::Csv };
    Ok(deliver(match app.transfers().export(&staff, selection).await? {
        Started::Ready(rows) => Started::Ready(Format::Csv.file_of(&rows)?),
        Started::Job(job) => Started::Job(job),
    }))
}

async fn users(State(app): State<App>, staff: Staff<need::InspectUsers>, form: Form) -> Result<Response> {
    if !app.settings().prizes.enabled {
        return Err(Error::not_found("Page"));
    }
    let joined = asked(&form)?.period()?;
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
