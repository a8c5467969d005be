//! Prizes that are not money.

use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{HtmlForm, Idempotent, PathValue, Query},
    base::{
        id::{Id, PlayerTransactionId},
        input::{Note, Seen},
        money::Pounds,
    },
    form,
    platform::access::{Staff, need},
    products::prizes::competition::{FulfilmentStatus, Handover},
};

use super::Paging;
use crate::{
    console::view::{Action, Block, Cell, Field, Page},
    forms::{Confirmed, Done, done},
};

const PATH: &str = "/console/prizes";

type Manager = Staff<need::ManageWinners>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/console/prizes/{id}/sent", post(mark_sent))
        .route("/console/prizes/{id}/cash", post(pay_cash))
}

form! { Snake:
    struct FulfilmentsQuery {
        status: Option<FulfilmentStatus>,
    }
}

async fn list(
    State(app): State<App>,
    staff: Manager,
    Query(query): Query<FulfilmentsQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let status = query.status.unwrap_or(FulfilmentStatus::Pending);
    let page = app.competitions().fulfilments(&staff, Some(status), paging.request()).await?;
    let rows = page.map(|(fulfilment, user, address)| {
        let id = fulfilment.id;
        let is_open = status == FulfilmentStatus::Pending;
        let sent = Action::new(format!("{PATH}/{id}/sent"), "Mark as sent")
            .about(fulfilment.version())
            .field(Field::text("note", "A note for the winner, such as a tracking number").optional())
            .irreversible("The prize is on its way. Tell the winner, and erase their address.");
        let cash = Action::new(format!("{PATH}/{id}/cash"), "Pay as cash")
            .field(Field::text("amount", "Amount, in pounds"))
            .irreversible("Put this into the winner's wallet in place of the prize.");
        [
            Cell::time(id.made_at()),
            Cell::or_none(user.as_ref(), Cell::user),
            Cell::Text(fulfilment.title),
            Cell::Text(fulfilment.prizes.join("\n")),
            if is_open && address.is_none() { Cell::text("Not given yet") } else { Cell::record(&address) },
            Cell::actions([(is_open, sent), (is_open, cash)]),
        ]
    });
    Ok(Page::new("Prizes to deliver")
        .with(Block::Filter(vec![Field::choice::<FulfilmentStatus>("status", "Status").defaulted()]))
        .with(Block::paged(
            ["Won (UTC)", "Winner", "Competition", "Prize", "Address", "Decide"],
            "There are none.",
            rows,
        )))
}

form! { Snake:
    struct SentForm {
        note: Option<Note>,
        version: Seen,
    }
}

async fn mark_sent(
    State(app): State<App>,
    staff: Manager,
    _: Confirmed,
    PathValue(id): PathValue<PlayerTransactionId>,
    Idempotent(key): Idempotent,
    HtmlForm(form): HtmlForm<SentForm>,
) -> Result<Done> {
    app.competitions().fulfil(&staff, id, Handover::Sent(form.note), &form.version, key).await?;
    done(PATH, "It is marked as sent, and we are emailing the winner.")
}

form! { Snake:
    struct CashForm {
        amount: Pounds,
    }
}

async fn pay_cash(
    State(app): State<App>,
    staff: Manager,
    _: Confirmed,
    PathValue(id): PathValue<PlayerTransactionId>,
    Idempotent(key): Idempotent,
    HtmlForm(form): HtmlForm<CashForm>,
) -> Result<Done> {
    app.competitions().fulfil(&staff, id, Handover::Cash(form.amount), &Seen::default(), key).await?;
    done(PATH, format!("{} is in the winner's wallet.", form.amount))
}
