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
    app::http::{Idempotent, PayoutBody, Query},
    base::id::PayoutId,
    form,
    kernel::store::PageRequest,
    platform::user::Caller,
    products::wallet::payout::TEMPLATE,
};

use crate::{
    forms::{Done, Form, go},
    wallet::view::{Page, Row, Tab},
};

const PATH: &str = "/wallet/payouts";

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list).merge(post(upload)))
        .route("/wallet/payouts/template.csv", get(template))
}

#[derive(Template)]
#[template(path = "wallet/payouts.html")]
struct Payouts<'a> {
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
    caller: Caller,
    Query(query): Query<PayoutsQuery>,
    form: Form,
) -> Result<Page> {
    let page = PageRequest::new(None, None, query.before);
    let page = app.payouts().list(&caller.user, page).await?.map(|summary| Row::of_payout(&summary));
    let screen = Payouts { rows: page.items, older: page.place.next_cursor, form: &form };
    Ok(Page::new("Pay a list of people", &screen)?.under(Tab::Home))
}

async fn upload(
    State(app): State<App>,
    caller: Caller,
    Idempotent(key): Idempotent,
    form: Form,
    body: Result<PayoutBody>,
) -> Result<Done> {
    let created = async { app.payouts().create((&caller.user).into(), body?.0, key).await }.await;
    go(format!("{PATH}/{}", created.map_err(|error| form.at("file", error))?))
}

async fn template() -> impl IntoResponse {
    let headers = [
        (CONTENT_TYPE, "text/csv; charset=utf-8"),
        (CONTENT_DISPOSITION, "attachment; filename=\"payout.csv\""),
    ];
    (headers, TEMPLATE)
}
