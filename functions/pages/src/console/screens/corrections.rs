//! Reversing a mistaken entry of the vault or of prizes. One admin asks, and another decides.

use std::collections::HashMap;

use axum::{
    Extension, Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::{
        back_office::{Correction, CorrectionStatus, Mistake},
        http::{HtmlForm, Idempotent, PathValue, Query},
    },
    base::{id::EntryId, input::Note, money::Money},
    form,
    platform::access::{Staff, need},
};

use super::{Paging, Version};
use crate::{
    console::{
        view::{Action, Block, Cell, Field, Page, grouped},
        viewer::Viewing,
    },
    forms::{Confirmed, Done, Form, done},
};

const PATH: &str = "/console/corrections";

const SHORT: &str = "Nothing was reversed, since whoever would lose the money no longer has that much available. Approve it once they do, or reject it";

type Admin = Staff<need::CorrectLedger>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list).merge(post(request)))
        .route("/console/corrections/{id}/approve", post(approve))
        .route("/console/corrections/{id}/reject", post(reject))
}

form! { Snake:
    struct CorrectionsQuery {
        status: Option<CorrectionStatus>,
    }
}

async fn list(
    State(app): State<App>,
    Extension(viewer): Viewing,
    staff: Staff<need::ReadTransactions>,
    Query(query): Query<CorrectionsQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let status = query.status.unwrap_or(CorrectionStatus::Pending);
    let found = app.back_office().corrections(&staff, Some(status), paging.request()).await?;
    let people = found.items.iter().flat_map(|correction| {
        correction.entry.user_postings().map(|posting| posting.user).chain([correction.requested_by])
    });
    let (users, may_act) =
        (app.users().get_many(people.collect()).await?, viewer.may::<need::CorrectLedger>());
    let losses = found.items.iter().flat_map(|correction| correction.entry.user_postings());
    let mut available = HashMap::new();
    for loss in losses
        .filter(|posting| status == CorrectionStatus::Pending && posting.amount.minor > 0)
        .collect::<Vec<_>>()
    {
        let currency = loss.amount.currency;
        let has = Money::new(currency, app.ledger().balance(loss.user, currency).await?.available);
        available.extend((has.minor < loss.amount.minor).then_some(((loss.entry, loss.user), has)));
    }
    let row = |Correction { entry, reason, requested_by, requested_at, .. }| {
        let effects = entry.user_postings().map(|posting| {
            let name = users.get(&posting.user).map(|user| user.name_and_address()).unwrap_or_default();
            let (verb, amount) =
                if posting.amount.minor > 0 { ("loses", posting.amount) } else { ("gets", -posting.amount) };
            let short = available
                .get(&(entry.id, posting.user))
                .map(|has| format!(", but has only {}", grouped(has)));
            format!("{name} {verb} {}{}", grouped(amount), short.unwrap_or_default())
        });
        let (is_open, is_own) =
            (may_act && status == CorrectionStatus::Pending, requested_by == staff.caller.user.id);
        let action =
            |path, label| Action::new(format!("{PATH}/{}/{path}", entry.id), label).about(requested_at);
        [
            Cell::time(requested_at),
            Cell::or_none(users.get(&requested_by), Cell::user),
            Cell::Link("The transaction".into(), format!("/console/search?q={}", entry.reference)),
            Cell::Text(Vec::from_iter(effects).join("\n")),
            Cell::text(reason),
            Cell::actions([
                (
                    is_open && !is_own,
                    action("approve", "Approve").irreversible("Reverse the entry, and tell its users."),
                ),
                (is_open, action("reject", if is_own { "Take it back" } else { "Reject" })),
            ]),
        ]
    };
    let request = Action::new(PATH, "Ask for a correction").fields([
        Field::text("id", "The transaction's id")
            .hint("A user's history shows it. USDC is on the chain, and cannot be reversed."),
        super::reason(),
    ]);
    Ok(Page::new("Corrections")
        .with(Block::Text(
            "A correction reverses a transaction of the vault or of prizes. It takes a second admin.".into(),
        ))
        .with(Block::actions([(may_act, request)]))
        .with(Block::Filter(vec![Field::choice::<CorrectionStatus>("status", "Status").defaulted()]))
        .with(Block::paged(
            ["Asked (UTC)", "By", "Of", "Effect", "Reason", "Decide"],
            "There are none.",
            found.map(row),
        )))
}

form! { Snake:
    struct RequestForm {
        id: Mistake,
        reason: Note,
    }
}

async fn request(State(app): State<App>, staff: Admin, form: Form) -> Result<Done> {
    let RequestForm { id, reason } = form.read()?;
    app.back_office().request_correction(&staff, id, reason).await.map_err(|error| form.at("id", error))?;
    done(PATH, "It waits for a second admin.")
}

async fn approve(
    State(app): State<App>,
    staff: Admin,
    _: Confirmed,
    PathValue(id): PathValue<EntryId>,
    Idempotent(key): Idempotent,
    HtmlForm(form): HtmlForm<Version>,
) -> Result<Done> {
    let decided = app.back_office().decide_correction(&staff, id, true, &form.version, key).await;
    decided.map_err(|error| match error.reason {
        "INSUFFICIENT_FUNDS" => Error::conflict(error.reason, SHORT),
        _ => error,
    })?;
    done(PATH, "The entry is reversed.")
}

async fn reject(
    State(app): State<App>,
    staff: Admin,
    PathValue(id): PathValue<EntryId>,
    HtmlForm(form): HtmlForm<Version>,
) -> Result<Done> {
    app.back_office().decide_correction(&staff, id, false, &form.version, None).await?;
    done(PATH, "The entry stays as it is.")
}
