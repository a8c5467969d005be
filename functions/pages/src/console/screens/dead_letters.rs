//! Work that keeps failing.

use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::Query,
    base::id::JobId,
    form,
    kernel::outbox::DeadLetter,
    platform::access::{Staff, need},
};

use crate::{
    console::view::{Action, Block, Cell, Page, words},
    forms::{Done, done},
};

const PATH: &str = "/console/dead-letters";

type Operator = Staff<need::ManageSettings>;

pub fn routes() -> Router<App> {
    Router::new().route(PATH, get(list)).route("/console/dead-letters/redrive", post(redrive))
}

async fn list(State(app): State<App>, staff: Operator) -> Result<Page> {
    let letters = app.back_office().dead_letters(&staff).await?;
    let all =
        Block::actions([(!letters.is_empty(), Action::new(format!("{PATH}/redrive"), "Send all again"))]);
    let rows = letters.into_iter().map(|DeadLetter { queue, job_id, job, .. }| {
        [
            Cell::Text(words(queue)),
            Cell::or_none(job_id, Cell::code),
            Cell::or_none(job.as_ref(), |job| Cell::Code(job.subjects().join(" "))),
            job.map_or_else(|| Cell::text("It has finished since"), |job| Cell::time(job.created_at())),
            Cell::actions(
                job_id.map(|id| (true, Action::new(format!("{PATH}/redrive?job={id}"), "Send again"))),
            ),
        ]
    });
    Ok(Page::new("Dead letters").with(all).with(Block::table(
        ["Queue", "Job", "About", "Since (UTC)", "Act"],
        "No work is failing.",
        rows,
    )))
}

form! { Snake:
 struct RedriveQuery {
  job: Option<JobId>,
 }
}

async fn redrive(State(app): State<App>, staff: Operator, Query(query): Query<RedriveQuery>) -> Result<Done> {
    done(PATH, format!("Sent again: {}.", app.back_office().redrive(&staff, None, query.job).await?))
}
