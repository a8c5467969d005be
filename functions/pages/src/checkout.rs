//! `/upi/checkout/{token}`: the page where an order is paid. Its script only keeps it up to date.

use askama::Template;
use axum::{
    Json,
    extract::State,
    http::header::CONTENT_TYPE,
    response::{IntoResponse, Redirect, Response},
    routing::get,
};
use maya_shared::{
    App, Error, Result,
    app::http::{self, Group, HtmlForm, PathValue, Routes},
    base::{brand::Brand, money::Money},
    endpoints, form,
    platform::{bank::Utr, rate_limit::RatePolicy},
    products::upi::{Checkout, CheckoutToken, OrderStatus},
};
use serde::Serialize;
use utoipa::ToSchema;

const SCRIPT: &str = include_str!("../assets/checkout.mjs");
const POLICY: &str = "; script-src 'self'; connect-src 'self'";

pub fn group() -> Group {
    let script = get(([(CONTENT_TYPE, "text/javascript; charset=utf-8")], SCRIPT));
    let routes = Routes::from(axum::Router::new().route("/upi/checkout/page.js", script)).merge(endpoints![
        open_checkout,
        submit_at_checkout,
        get_checkout_status
    ]);
    http::page::group(routes).except(&[
        ("/upi/checkout/{token}/status", RatePolicy::UpiStatus),
        ("/upi/checkout/page.js", RatePolicy::UpiStatus),
    ])
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct UtrForm {
        utr: Utr,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct CheckoutStatus {
    status: OrderStatus,
    /// By Maya's clock, since a phone's may be wrong.
    seconds_left: u64,
}

#[derive(Template)]
#[template(path = "checkout.html")]
struct CheckoutPage<'a> {
    brand: &'a Brand,
    token: &'a CheckoutToken,
    checkout: Checkout,
    amount: String,
    qr_code: String,
    seconds_left: u64,
    problem: Option<String>,
}

async fn page(app: &App, token: &CheckoutToken, problem: Option<&Error>) -> Result<Response> {
    let checkout = app.upi().checkout(token).await?;
    let explain = |error: &Error| match error.fields.contains_key("utr") {
        true => "A UTR is exactly 12 digits. Please check it and try again.".into(),
        false => format!("{}.", error.message),
    };
    let page = CheckoutPage {
        brand: app.brand(),
        token,
        amount: in_lakhs(checkout.order.amount),
        qr_code: checkout.qr_code()?,
        seconds_left: checkout.order.expires_at.since(app.now()).as_secs(),
        problem: problem.map(explain),
        checkout,
    };
    Ok(http::page::respond_allowing(app.brand(), &page, POLICY))
}

/// `1,00,000.00`.
fn in_lakhs(amount: Money) -> String {
    let mut digits = amount.digits();
    let thousands = digits.len().saturating_sub("000.00".len());
    (1..=thousands).rev().step_by(2).for_each(|at| digits.insert(at, ','));
    digits
}

/// Show an order to its payer
#[utoipa::path(get, path = "/upi/checkout/{token}", tag = "UPI: checkout page", params(("token" = String, Path)),
    responses((status = "default", description = "The QR code and the form, or where the order stands", content_type = "text/html")))]
async fn open_checkout(
    State(app): State<App>,
    PathValue(token): PathValue<CheckoutToken>,
) -> Result<Response> {
    page(&app, &token, None).await
}

/// Submit the payment's UTR
#[utoipa::path(post, path = "/upi/checkout/{token}", tag = "UPI: checkout page", params(("token" = String, Path)),
    request_body(content = UtrForm, content_type = "application/x-www-form-urlencoded"),
    responses((status = 303, description = "Back to the order")))]
async fn submit_at_checkout(
    State(app): State<App>,
    PathValue(token): PathValue<CheckoutToken>,
    form: Result<HtmlForm<UtrForm>>,
) -> Result<Response> {
    match async { app.upi().submit_at_checkout(&token, &form?.0.utr).await }.await {
        Ok(()) => Ok(Redirect::to(&format!("/upi/checkout/{token}")).into_response()),
        Err(error) if error.is_ours() => Err(error),
        Err(error) => Ok(http::explaining(&error, page(&app, &token, Some(&error)).await?)),
    }
}

/// Get where an order stands
#[utoipa::path(get, path = "/upi/checkout/{token}/status", tag = "UPI: checkout page",
    params(("token" = String, Path)),
    responses((status = 200, description = "Its status", body = CheckoutStatus)))]
async fn get_checkout_status(
    State(app): State<App>,
    PathValue(token): PathValue<CheckoutToken>,
) -> Result<Json<CheckoutStatus>> {
    let Checkout { order, status, .. } = app.upi().checkout(&token).await?;
    Ok(Json(CheckoutStatus { status, seconds_left: order.expires_at.since(app.now()).as_secs() }))
}
