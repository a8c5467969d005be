//! UPI orders. The gateway decides whose a caller sees.

use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{HtmlForm, PathValue, Query, Upload},
    base::{id::OrderId, input::Fields, time::Period},
    form,
    platform::projection::Search,
    products::upi::{Finding, Member, OrderFilter, OrderStatus, Placed, Reconciliation, Reported},
};

use super::{Paging, Reason};
use crate::{
    console::{
        guard::Confirmed,
        view::{Block, Cell, Field, Form, Page, Tone},
    },
    site::{Done, done},
};

pub const PATH: &str = "/console/orders";

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/console/orders/statement", post(reconcile))
        .route("/console/orders/{id}/verify", post(verify))
        .route("/console/orders/{id}/cancel", post(cancel))
}

form! { Snake:
 struct OrdersQuery {
  search: Option<Search>,
  status: Option<OrderStatus>,
 }
}

fn statement_forms() -> Block {
    let form = |query, label| {
        Form::new(format!("{PATH}/statement{query}"), label).field(Field::typed(
            "file",
            "file",
            "The bank's statement, as CSV",
        ))
    };
    Block::Actions(vec![
        form("?dryRun=true", "Try a statement"),
        form("", "Reconcile a statement").irreversible("Verify every submitted order that it pays."),
    ])
}

async fn list(
    State(app): State<App>,
    member: Member,
    Query(OrdersQuery { search, status }): Query<OrdersQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let orders = app
        .upi()
        .orders(&member, &OrderFilter { status, search, period: Period::default() }, paging.request())
        .await?;
    let rows = orders.map(|Placed { order, user, .. }| {
        let (id, status) = (order.id, order.status_at(app.now()));
        let actions = Cell::actions([
            (
                status == OrderStatus::Submitted && member.may_verify(&order),
                Form::new(format!("{PATH}/{id}/verify"), "Verify")
                    .irreversible(format!("{} has reached the bank under this UTR.", order.amount)),
            ),
            (
                matches!(status, OrderStatus::Pending | OrderStatus::Submitted),
                Form::new(format!("{PATH}/{id}/cancel"), "Cancel")
                    .field(super::reason())
                    .irreversible("Close this order unpaid."),
            ),
        ]);
        [
            Cell::time(order.created_at()),
            Cell::figure(id.reference()),
            Cell::text(user.name()),
            Cell::figure(order.amount),
            Cell::or_none(order.utr, Cell::figure),
            Cell::status(status),
            actions,
        ]
    });
    Ok(Page::new("UPI orders")
        .with(statement_forms())
        .with(Block::Filter(vec![
            Field::typed("search", "search", "Search"),
            Field::choice::<OrderStatus>("status", "Status"),
        ]))
        .with(Block::paged(
            ["When (UTC)", "Order", "By", "Amount", "UTR", "Status", "Act"],
            "No order matches.",
            rows,
        )))
}

async fn reconcile(
    State(app): State<App>,
    member: Member,
    confirmed: Result<Confirmed>,
    Query(query): Query<Fields>,
    upload: Upload,
) -> Result<Page> {
    let dry_run = query.switch("dryRun")?;
    if !dry_run {
        confirmed?;
    }
    let found = app.upi().reconcile(&member, &upload.file, dry_run).await?;
    let (matched, deferred) = (found.count(&Finding::Verified), found.count(&Finding::Deferred));
    let Reconciliation { credits, debits, passed_over } = found;
    let unfinished = format!("{deferred} more match. Upload the statement again to verify them.");
    let outcome =
        if dry_run { "Nothing was changed. Orders that it would verify" } else { "Orders verified" };
    let row = |reported: Reported| {
        let Reported { credit, order, finding } = reported;
        [
            Cell::figure(credit.line),
            Cell::or_none(credit.utr.ok(), Cell::figure),
            Cell::or_none(credit.amount, Cell::figure),
            Cell::or_none(order, |order| Cell::figure(order.id.reference())),
            Cell::text(finding),
        ]
    };
    Ok(Page::new("Statement")
        .with(Block::Banner(
            Tone::Good,
            format!(
                "{outcome}: {matched}. Debits left out: {debits}. Rows without a payment: {passed_over}."
            ),
            None,
        ))
        .maybe((deferred > 0).then_some(Block::Banner(Tone::Waiting, unfinished, None)))
        .with(Block::table(
            ["Row", "UTR", "Amount", "Order", "Finding"],
            "The statement has no credit.",
            credits.into_iter().map(row),
        ))
        .with(statement_forms()))
}

async fn verify(
    State(app): State<App>,
    member: Member,
    _: Confirmed,
    PathValue(id): PathValue<OrderId>,
) -> Result<Done> {
    app.upi().verify(&member, id).await?;
    done(PATH, "The order is verified.")
}

async fn cancel(
    State(app): State<App>,
    member: Member,
    _: Confirmed,
    PathValue(id): PathValue<OrderId>,
    HtmlForm(form): HtmlForm<Reason>,
) -> Result<Done> {
    app.upi().cancel(&member, id, Some(form.reason)).await?;
    done(PATH, "The order is cancelled.")
}
