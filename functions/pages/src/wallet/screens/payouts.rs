//! Uploading a list, and the lists that were uploaded before.

use askama::Template;
use axum::{
    Router,
    extract::State,
    http::header::{CONTENT_DISPOSITION, CONTENT_TYPE},
    response::IntoResponse,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{Acting, Idempotent, PayoutBody, Query, right},
    base::id::PayoutId,
    form,
    kernel::store::{PageRequest, PageSize},
    platform::team::Right,
    products::wallet::payout::{Summary, TEMPLATE},
};

use crate::{
    forms::{Done, Form, go},
    wallet::view::{Cell, Page, Row, Tab, Table},
    wording::payout_status,
};

const PATH: &str = "/wallet/payouts";
const AT_A_DESK: u32 = 100;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list).merge(post(upload)))
        .route("/wallet/payouts/template.csv", get(template))
}

#[derive(Template)]
#[template(path = "wallet/payouts.html")]
struct Payouts<'a> {
    may_prepare: bool,
    /// A company has the first, and a person the second.
    table: Option<Table>,
    rows: Vec<Row>,
    older: Option<String>,
    form: &'a Form,
}

form! { Snake:
 struct PayoutsQuery {
  before: Option<PayoutId>,
 }
}

async fn list(
    State(app): State<App>,
    by: Acting<right::Read>,
    Query(query): Query<PayoutsQuery>,
    form: Form,
) -> Result<Page> {
    by.account().require_more_than_recipient(app.core())?;
    let is_company = by.account().is_company();
    let page = PageRequest::new(None, is_company.then_some(PageSize(AT_A_DESK)), query.before);
    let page = app.payouts().list(by.account(), page).await?;
    let screen = Payouts {
        may_prepare: by.may(Right::Propose),
        table: (is_company && !page.items.is_empty()).then(|| table(&page.items, &form)),
        rows: page.items.iter().filter(|_| !is_company).map(Row::of_payout).collect(),
        older: page.place.next_cursor,
        form: &form,
    };
    Ok(Page::new("Pay a list of people", &screen)?.under(Tab::Payouts))
}

fn table(payouts: &[Summary], form: &Form) -> Table {
    let cells = |summary: &Summary| {
        let payout = &summary.payout;
        let total = Cell::amount((!summary.awaits_a_choice()).then_some(payout.total));
        vec![
            Cell::text(payout.title()).link(payout.wallet_path()),
            Cell::day(payout.dated.as_ref().map_or(payout.created_at, |dated| dated.at)),
            Cell::text(payout.labels.created_by.as_ref().map(ToString::to_string).unwrap_or_default()),
            Cell::text(payout_status(summary)),
            Cell::number(payout.rows),
            total.uncounted(),
            Cell::amount(summary.paid().filter(|_| payout.has_started())),
        ]
    };
    Table::new(
        "Payouts",
        &["Payout", "Date (UTC)", "Prepared by", "Status", "Rows", "USDC", "Of which paid"],
        payouts.iter().map(cells).collect(),
        form,
    )
}

async fn upload(
    State(app): State<App>,
    by: Acting<right::Propose>,
    Idempotent(key): Idempotent,
    form: Form,
    body: Result<PayoutBody>,
) -> Result<Done> {
    let created = async { app.payouts().create(by.payer(), body?.0, key).await }.await;
    go(format!("{PATH}/{}", created.map_err(|error| form.at("file", error))?))
}

async fn template() -> impl IntoResponse {
    let headers = [
        (CONTENT_TYPE, "text/csv; charset=utf-8"),
        (CONTENT_DISPOSITION, "attachment; filename=\"payout.csv\""),
    ];
    (headers, TEMPLATE)
}
