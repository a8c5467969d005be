//! Players' withdrawals in pounds.

use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{HtmlForm, Idempotent, PathValue, Query},
    base::{id::PlayerTransactionId, input::Note},
    form,
    platform::access::{Staff, need},
    products::prizes::{TransactionStatus, WithdrawalVerdict},
};

use super::{Paging, Reason};
use crate::{
    console::view::{Action, Block, Cell, Field, Page},
    forms::{Confirmed, Done, done},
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
  status: Option<TransactionStatus>,
 }
}

async fn list(
    State(app): State<App>,
    staff: Cashier,
    Query(query): Query<PayoutsQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let status = query.status.unwrap_or(TransactionStatus::Pending);
    let rows = app.prizes().withdrawals(&staff, Some(status), paging.request()).await?.map(
        |(transaction, user, account)| {
            let (id, amount, is_open) =
                (transaction.id, transaction.amount(), transaction.status == TransactionStatus::Pending);
            let actions = Cell::actions([
                (
                    is_open && transaction.started_at.is_none(),
                    super::start_paying(format!("{PATH}/{id}/start")),
                ),
                (
                    is_open && transaction.started_at.is_some(),
                    Action::new(format!("{PATH}/{id}/approve"), "Mark as paid")
                        .field(Field::text("reference", "The bank's reference").optional())
                        .irreversible(format!("{amount} has been sent from the bank.")),
                ),
                (
                    is_open,
                    Action::new(format!("{PATH}/{id}/reject"), "Reject")
                        .field(super::mailed_reason())
                        .irreversible("Return the money to the player's wallet."),
                ),
            ]);
            [
                Cell::time(transaction.created_at()),
                Cell::or_none(user.as_ref(), Cell::user),
                Cell::or_none(user.as_ref(), super::users::account_status),
                Cell::amount(amount),
                super::bank_details(&account, transaction.started_at.is_some()),
                actions,
            ]
        },
    );
    Ok(Page::new("Prize withdrawals")
        .with(Block::Filter(vec![Field::choice::<TransactionStatus>("status", "Status").defaulted()]))
        .with(Block::paged(
            ["When (UTC)", "Player", "Account", "Amount", "Bank details", "Decide"],
            "There are none.",
            rows,
        )))
}

form! { Snake:
    struct PaymentForm {
        reference: Option<Note>,
    }
}

async fn start(
    State(app): State<App>,
    staff: Cashier,
    _: Confirmed,
    PathValue(id): PathValue<PlayerTransactionId>,
) -> Result<Done> {
    app.prizes().start_withdrawal(&staff, id).await?;
    done(PATH, super::STARTED)
}

async fn approve(
    State(app): State<App>,
    staff: Cashier,
    _: Confirmed,
    PathValue(id): PathValue<PlayerTransactionId>,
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
    PathValue(id): PathValue<PlayerTransactionId>,
    Idempotent(key): Idempotent,
    HtmlForm(form): HtmlForm<Reason>,
) -> Result<Done> {
    app.prizes()
        .rule_on_withdrawal(&staff, id, WithdrawalVerdict::Rejected { reason: Some(form.reason) }, key)
        .await?;
    done(PATH, "The withdrawal is rejected.")
}
