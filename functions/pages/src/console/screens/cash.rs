//! The vault's deposits and withdrawals, which wait for staff to look at the bank.

use axum::{
    Extension, Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{HtmlForm, Idempotent, PathValue, Query},
    base::id::MovementId,
    form,
    platform::access::{Staff, need},
    products::vault::{BankReference, CashMethod, MovementKind, MovementStatus, Overseen, Verdict},
};

use super::{Paging, Reason};
use crate::{
    console::{
        queues::cash_filter,
        view::{Action, Block, Cell, Field, Page, grouped, words},
        viewer::Viewing,
    },
    forms::{Confirmed, Done, done},
};

const PATH: &str = "/console/cash";

type Manager = Staff<need::ManageTransactions>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/console/cash/{id}/start", post(start))
        .route("/console/cash/{id}/approve", post(approve))
        .route("/console/cash/{id}/reject", post(reject))
}

form! { Snake:
 struct CashQuery {
  status: Option<MovementStatus>,
  kind: Option<MovementKind>,
 }
}

async fn list(
    State(app): State<App>,
    Extension(viewer): Viewing,
    staff: Staff<need::ReadTransactions>,
    Query(query): Query<CashQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let filter = cash_filter(query.status.unwrap_or(MovementStatus::Pending), query.kind);
    let may_act = viewer.may::<need::ManageTransactions>();
    let rows =
        app.vault().movements(&staff, filter, paging.request()).await?.map(|overseen| row(overseen, may_act));
    Ok(Page::new("Vault cash")
        .with(Block::Filter(vec![
            Field::choice::<MovementStatus>("status", "Status").defaulted(),
            Field::choice::<MovementKind>("kind", "Type"),
        ]))
        .with(Block::paged(
            ["When (UTC)", "User", "Account", "Type", "Amount", "Bank details", "Decide"],
            "There is nothing here.",
            rows,
        )))
}

fn row(Overseen { movement, user, payee, .. }: Overseen, may_act: bool) -> [Cell; 7] {
    let id = movement.id;
    let amount = grouped(movement.amount);
    let is_open = may_act && movement.status == MovementStatus::Pending;
    let (label, warning) = match movement.kind() {
        MovementKind::Deposit => ("Approve", format!("{amount} has reached the bank. Credit it.")),
        _ => ("Mark as paid", format!("{amount} has been sent from the bank.")),
    };
    // Until staff have started a withdrawal, its user can cancel it.
    let is_unstarted = movement.kind() == MovementKind::Withdrawal && movement.started_at.is_none();
    let reference = Field::text("reference", "The bank's reference");
    let needs_reference = movement.kind() == MovementKind::Deposit && movement.reference().is_none();
    let approve = Action::new(format!("{PATH}/{id}/approve"), label)
        .field(if needs_reference { reference } else { reference.optional() })
        .irreversible(warning);
    let reject = Action::new(format!("{PATH}/{id}/reject"), "Reject")
        .field(super::mailed_reason())
        .irreversible("Close this request without paying it.");
    [
        Cell::time(movement.created_at),
        Cell::user(&user),
        super::users::account_status(&user),
        Cell::Text(words(movement.kind())),
        Cell::figure(&amount),
        match payee {
            Some(payee) => super::bank_details(&payee, movement.started_at.is_some()),
            None => Cell::or_none(movement.reference(), Cell::code),
        },
        Cell::actions([
            (is_open && is_unstarted, super::start_paying(format!("{PATH}/{id}/start"))),
            (is_open && !is_unstarted && movement.method() != Some(CashMethod::Card), approve),
            (is_open, reject),
        ]),
    ]
}

form! { Snake:
 struct ApprovalForm {
  reference: Option<BankReference>,
 }
}

async fn start(
    State(app): State<App>,
    staff: Manager,
    _: Confirmed,
    PathValue(id): PathValue<MovementId>,
) -> Result<Done> {
    app.vault().start_withdrawal(&staff, id).await?;
    done(PATH, super::STARTED)
}

async fn approve(
    State(app): State<App>,
    staff: Manager,
    _: Confirmed,
    PathValue(id): PathValue<MovementId>,
    Idempotent(key): Idempotent,
    HtmlForm(form): HtmlForm<ApprovalForm>,
) -> Result<Done> {
    let ruled = app.vault().decide_cash_movement(&staff, id, Verdict::Approve(form.reference), key).await?;
    done(PATH, format!("The {} of {} is complete.", ruled.movement.kind(), grouped(ruled.movement.amount)))
}

async fn reject(
    State(app): State<App>,
    staff: Manager,
    _: Confirmed,
    PathValue(id): PathValue<MovementId>,
    Idempotent(key): Idempotent,
    HtmlForm(form): HtmlForm<Reason>,
) -> Result<Done> {
    app.vault().decide_cash_movement(&staff, id, Verdict::Reject(Some(form.reason)), key).await?;
    done(PATH, "The request is rejected.")
}
