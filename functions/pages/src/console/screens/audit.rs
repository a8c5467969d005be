use axum::{Router, extract::State, routing::get};
use maya_shared::{
    App, Result,
    app::http::Query,
    form,
    platform::{
        access::{Staff, need},
        audit::{Action, AuditFilter, Scope, TargetId},
    },
};
use serde_json::Value;

use super::Paging;
use crate::console::view::{Block, Cell, Field, Page, words};

pub fn routes() -> Router<App> {
    Router::new().route("/console/audit", get(list))
}

form! { Snake:
 struct AuditQuery {
  action: Option<Action>,
  target: Option<TargetId>,
 }
}

async fn list(
    State(app): State<App>,
    staff: Staff<need::ReadAudit>,
    Query(query): Query<AuditQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let filter = AuditFilter {
        scope: query.target.map_or(Scope::Everything, Scope::About),
        action: query.action,
        ..AuditFilter::default()
    };
    let rows = app.back_office().audit_log(&staff, filter, paging.request()).await?.map(|record| {
        let (before, after) = record.before_and_after();
        let actor = Cell::or_none(record.actor, |actor| {
            Cell::Text(format!("{}\n{}", actor.email, actor.device.address))
        });
        let (before, after) = differences(before, after);
        [
            Cell::time(record.at),
            actor,
            Cell::Text(words(record.action)),
            Cell::Code(record.target),
            Cell::record(&before),
            Cell::record(&after),
        ]
    });
    Ok(Page::new("Audit log")
        .with(Block::Filter(vec![
            Field::choice::<Action>("action", "Action"),
            Field::typed("search", "target", "The id of what was acted on"),
        ]))
        .with(Block::paged(
            ["When (UTC)", "Who", "What", "Target", "Before", "After"],
            "No record matches.",
            rows,
        )))
}

/// Leaves out the fields that stayed as they were.
fn differences(mut before: Value, mut after: Value) -> (Value, Value) {
    if let (Value::Object(old), Value::Object(new)) = (&mut before, &mut after) {
        old.retain(|name, value| new.get(name) != Some(value) || new.remove(name).is_none());
    }
    (before, after)
}
