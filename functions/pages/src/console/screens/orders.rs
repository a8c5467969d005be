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
    platform::{bank::Utr, projection::Search},
    products::upi::{Finding, Member, OrderFilter, OrderStatus, Placed, Reconciliation, Reported},
};
use serde::{Deserialize, Serialize};

use super::{Paging, ReasonAndVersion, Version};
use crate::{
    console::view::{Action, Block, Cell, Field, Page, Tone, grouped},
    forms::{Confirmed, Done, Form, done, showing},
};

pub const PATH: &str = "/console/orders";
const STATEMENT: &str = "/console/orders/statement";
/// Those that need a person come first.
const MAX_SHOWN_CREDITS: usize = 1000;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/console/orders/statement", get(show_statement).merge(post(reconcile)))
        .route("/console/orders/{id}/utr", post(give_utr))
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
        Action::new(format!("{STATEMENT}{query}"), label).field(Field::typed(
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
                Action::new(format!("{PATH}/{id}/verify"), "Verify")
                    .about(order.version())
                    .irreversible(format!("{} has reached the bank under this UTR.", grouped(order.amount))),
            ),
            (
                matches!(status, OrderStatus::Submitted | OrderStatus::Expired) && member.may_submit(&order),
                Action::new(
                    format!("{PATH}/{id}/utr"),
                    if order.utr.is_some() { "Correct the UTR" } else { "Enter a late UTR" },
                )
                .field(Field::text("utr", "UTR")),
            ),
            (
                matches!(status, OrderStatus::Pending | OrderStatus::Submitted),
                Action::new(format!("{PATH}/{id}/cancel"), "Cancel")
                    .about(order.version())
                    .field(super::reason())
                    .irreversible("Close this order unpaid."),
            ),
        ]);
        [
            Cell::time(order.created_at()),
            Cell::figure(id.reference()),
            Cell::text(user.name()),
            Cell::amount(order.amount),
            Cell::or_none(order.utr.as_ref(), Cell::figure),
            if status == OrderStatus::Submitted && order.submitted_late_at().is_some() {
                Cell::badge("Submitted late")
            } else {
                Cell::status(status)
            },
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

/// What an upload has found, for the page that it leads to.
#[derive(Serialize, Deserialize)]
struct Report {
    summary: String,
    warnings: Vec<String>,
    credits: Vec<[String; 5]>,
}

async fn reconcile(
    State(app): State<App>,
    member: Member,
    confirmed: Result<Confirmed>,
    Query(query): Query<Fields>,
    form: Form,
    upload: Upload,
) -> Result<Done> {
    let dry_run = query.switch("dryRun")?;
    if !dry_run {
        confirmed?;
    }
    let found =
        app.upi().reconcile(&member, &upload.file, dry_run).await.map_err(|error| form.at("file", error))?;
    let (matched, deferred) = (found.count(&Finding::Verified), found.count(&Finding::Deferred));
    let Reconciliation { mut credits, debits, passed_over } = found;
    let outcome =
        if dry_run { "Nothing was changed. Orders that it would verify" } else { "Orders verified" };
    let left_out = credits.len().saturating_sub(MAX_SHOWN_CREDITS);
    let warnings = [
        (deferred > 0).then(|| format!("{deferred} more match. Upload the statement again to verify them.")),
        (left_out > 0)
            .then(|| format!("{left_out} credits are not listed. Upload a shorter period to see them.")),
    ];
    credits.sort_by_key(|credit| {
        matches!(credit.finding, Finding::Verified | Finding::AlreadyVerified | Finding::NoOrder)
    });
    let row = |Reported { credit, order, finding }| {
        let cells = [
            credit.utr.ok().map(|utr| utr.to_string()),
            credit.amount.map(grouped),
            order.map(|order| order.id.reference()),
        ];
        let [utr, amount, order] = cells.map(|cell| cell.unwrap_or_else(|| "–".into()));
        [credit.line.to_string(), utr, amount, order, finding.to_string().chars().take(150).collect()]
    };
    let report = Report {
        summary: format!(
            "{outcome}: {matched}. Debits left out: {debits}. Rows without a payment: {passed_over}."
        ),
        warnings: warnings.into_iter().flatten().collect(),
        credits: credits.into_iter().take(MAX_SHOWN_CREDITS).map(row).collect(),
    };
    showing(STATEMENT, &report)
}

async fn show_statement(_: Member, form: Form) -> Page {
    let page = Page::new("Statement");
    let Some(Report { summary, warnings, credits }) = form.shown() else {
        return page.with(statement_forms());
    };
    let row = |[line, utr, amount, order, finding]: [String; 5]| {
        [
            Cell::Figure(line),
            Cell::Figure(utr),
            Cell::Figure(amount),
            Cell::Figure(order),
            Cell::Text(finding),
        ]
    };
    page.with(Block::Banner(Tone::Good, summary, None))
        .maybe(warnings.into_iter().map(|warning| Block::Banner(Tone::Waiting, warning, None)))
        .with(Block::table(
            ["Row", "UTR", "Amount", "Order", "Finding"],
            "The statement has no credit.",
            credits.into_iter().map(row),
        ))
        .with(statement_forms())
}

form! { Snake:
    struct UtrForm {
        utr: Utr,
    }
}

async fn give_utr(
    State(app): State<App>,
    member: Member,
    PathValue(id): PathValue<OrderId>,
    HtmlForm(form): HtmlForm<UtrForm>,
) -> Result<Done> {
    app.upi().submit_utr(&member, id, form.utr, true).await?;
    done(PATH, "The order has that UTR now. Verify it once you have found it at the bank.")
}

async fn verify(
    State(app): State<App>,
    member: Member,
    _: Confirmed,
    PathValue(id): PathValue<OrderId>,
    HtmlForm(form): HtmlForm<Version>,
) -> Result<Done> {
    app.upi().verify(&member, id, &form.version).await?;
    done(PATH, "The order is verified.")
}

async fn cancel(
    State(app): State<App>,
    member: Member,
    _: Confirmed,
    PathValue(id): PathValue<OrderId>,
    HtmlForm(form): HtmlForm<ReasonAndVersion>,
) -> Result<Done> {
    app.upi().cancel(&member, id, Some(form.reason), &form.version).await?;
    done(PATH, "The order is cancelled.")
}
