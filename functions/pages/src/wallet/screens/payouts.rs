//! Uploading a list, and the lists that were uploaded before.

use askama::Template;
use axum::{
    Extension, Router,
    extract::State,
    http::header::{CONTENT_DISPOSITION, CONTENT_TYPE},
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{Idempotent, PayoutBody},
    base::id::PayoutId,
    form,
    kernel::store::PageRequest,
    platform::user::Caller,
    products::wallet::payout::TEMPLATE,
};

use crate::wallet::{
    guard::CsrfToken,
    view::{Form, Page, Row, Tab},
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

async fn list(State(app): State<App>, caller: Caller, form: Form) -> Result<Response> {
    let page = PageRequest::new(None, None, form.read::<PayoutsQuery>()?.before);
    let page = app.payouts().list(&caller.user, page).await?.map(|summary| Row::of_payout(&summary));
    let screen = Payouts { rows: page.items, older: page.place.next_cursor, form: &form };
    Page::new("Pay a list of people", &screen)?.under(Tab::Home).with_form(&form)
}

async fn upload(
    State(app): State<App>,
    caller: Caller,
    Extension(csrf): Extension<CsrfToken>,
    Idempotent(key): Idempotent,
    body: Result<PayoutBody>,
) -> Result<Response> {
    match async { app.payouts().create((&caller.user).into(), body?.0, key).await }.await {
        Ok(id) => Ok(Redirect::to(&format!("{PATH}/{id}")).into_response()),
        Err(error) => list(State(app), caller, Form::of_upload(csrf).refused(error)?).await,
    }
}

async fn template() -> impl IntoResponse {
    let headers = [
        (CONTENT_TYPE, "text/csv; charset=utf-8"),
        (CONTENT_DISPOSITION, "attachment; filename=\"payout.csv\""),
    ];
    (headers, TEMPLATE)
}
