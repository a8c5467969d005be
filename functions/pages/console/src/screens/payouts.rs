//! Players' withdrawals in pounds.

use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    access::{Staff, need},
    form,
    http::{HtmlForm, Idempotent, PathValue, Query},
    id::DealingId,
    input::Note,
    prizes::{DealingStatus, WithdrawalVerdict},
};

use super::{Paging, Reason};
use crate::{
    guard::{Confirmed, Done, done},
    view::{Block, Cell, Field, Form, Page},
};

const PATH: &str = "/console/payouts";

type Cashier = Staff<need::PayOut>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/console/payouts/{id}/start", post(start))
        .route("/console/payouts/{id}/approve", post(approve))
        .route("/console/payouts/{id}/reject", post(reject))
}

form! { Snake:
 struct PayoutsQuery {
  status: Option<DealingStatus>,
 }
}

async fn list(
    State(app): State<App>,
    staff: Cashier,
    Query(query): Query<PayoutsQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let status = query.status.unwrap_or(DealingStatus::Pending);
    let rows = app.prizes().withdrawals(&staff, Some(status), paging.request()).await?.map(
        |(dealing, user, account)| {
            let (id, amount, is_open) =
                (dealing.id, dealing.amount(), dealing.status == DealingStatus::Pending);
            let actions = Cell::actions([
                (
                    is_open && dealing.started_at.is_none(),
                    Form::new(format!("{PATH}/{id}/start"), "Start paying"),
                ),
                (
                    is_open && dealing.started_at.is_some(),
                    Form::new(format!("{PATH}/{id}/approve"), "Mark as paid")
                        .field(Field::text("reference", "The bank's reference").optional())
                        .irreversible(format!("{amount} has been sent from the bank.")),
                ),
                (
                    is_open,
                    Form::new(format!("{PATH}/{id}/reject"), "Reject")
                        .field(super::mailed_reason())
                        .irreversible("Return the money to the player's wallet."),
                ),
            ]);
            [
                Cell::time(dealing.created_at()),
                Cell::or_none(user.as_ref(), Cell::user),
                Cell::or_none(user.as_ref(), super::users::standing),
                Cell::figure(amount),
                Cell::record(&account),
                actions,
            ]
        },
    );
    Ok(Page::new("Prize withdrawals")
        .with(Block::Filter(vec![Field::choice::<DealingStatus>("status", "Status").defaulted()]))
        .with(Block::paged(
            ["When (UTC)", "Player", "Standing", "Amount", "Bank details", "Decide"],
            "There is no such withdrawal.",
            rows,
        )))
}

form! { Snake:
    struct PaymentForm {
        reference: Option<Note>,
    }
}

async fn start(State(app): State<App>, staff: Cashier, PathValue(id): PathValue<DealingId>) -> Result<Done> {
    app.prizes().start_withdrawal(&staff, id).await?;
    done(PATH, super::STARTED)
}

async fn approve(
    State(app): State<App>,
    staff: Cashier,
    _: Confirmed,
    PathValue(id): PathValue<DealingId>,
    Idempotent(key): Idempotent,
    HtmlForm(form): HtmlForm<PaymentForm>,
) -> Result<Done> {
    app.prizes()
        .rule_on_withdrawal(&staff, id, WithdrawalVerdict::Paid { reference: form.reference }, key)
        .await?;
    done(PATH, "The withdrawal is complete.")
}

async fn reject(
    State(app): State<App>,
    staff: Cashier,
    _: Confirmed,
    PathValue(id): PathValue<DealingId>,
    Idempotent(key): Idempotent,
    HtmlForm(form): HtmlForm<Reason>,
) -> Result<Done> {
    app.prizes()
        .rule_on_withdrawal(&staff, id, WithdrawalVerdict::Rejected { reason: Some(form.reason) }, key)
        .await?;
    done(PATH, "The withdrawal is rejected.")
}
