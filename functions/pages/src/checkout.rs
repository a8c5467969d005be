//! `/upi/checkout/{token}`: the page where an order is paid. Its script only keeps it up to date.

use askama::Template;
use axum::{Json, extract::State, http::header::CONTENT_TYPE, response::Response, routing::get};
use maya_shared::{
    App, Error, Result,
    app::http::{self, Group, HtmlForm, PathValue, Routes},
    base::brand::Brand,
    endpoints, form,
    platform::{bank::Utr, rate_limit::RatePolicy},
    products::upi::{Checkout, CheckoutToken, OrderStatus},
};
use serde::Serialize;
use thousands::{Separable, SeparatorPolicy, digits::ASCII_DECIMAL};
use utoipa::ToSchema;

use crate::forms::{Done, Form, Site, go};

static SITE: Site = Site { root: "/upi/checkout", cookies: None };
/// `1,00,000.00`.
const LAKHS: SeparatorPolicy = SeparatorPolicy { separator: ",", groups: &[3, 2], digits: ASCII_DECIMAL };
const SCRIPT: &str = include_str!("../assets/checkout.mjs");
const POLICY: &str = "; script-src 'self'; connect-src 'self'";

pub fn group() -> Group {
    let script = get(([(CONTENT_TYPE, "text/javascript; charset=utf-8")], SCRIPT));
    let routes = Routes::from(axum::Router::new().route("/upi/checkout/page.js", script)).merge(endpoints![
        open_checkout,
        submit_at_checkout,
        get_checkout_status
    ]);
    http::page::group(routes).guarded(|routes, app| SITE.handle_forms(routes, app)).except(&[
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
    form: &'a Form,
}

/// Show an order to its payer
#[utoipa::path(get, path = "/upi/checkout/{token}", tag = "UPI: checkout page", params(("token" = String, Path)),
    responses((status = "default", description = "The QR code and the form, or where the order stands", content_type = "text/html")))]
async fn open_checkout(
    State(app): State<App>,
    PathValue(token): PathValue<CheckoutToken>,
    form: Form,
) -> Result<Response> {
    let checkout = app.upi().checkout(&token).await?;
    let page = CheckoutPage {
        brand: app.brand(),
        token: &token,
        amount: checkout.order.amount.digits().separate_by_policy(LAKHS),
        qr_code: checkout.qr_code()?,
        seconds_left: checkout.order.expires_at.since(app.now()).as_secs(),
        checkout,
        form: &form,
    };
    Ok(http::page::respond_allowing(app.brand(), &page, POLICY))
}

/// Submit the payment's UTR
///
/// It can come after the deadline, and be corrected until the order is verified.
#[utoipa::path(post, path = "/upi/checkout/{token}", tag = "UPI: checkout page", params(("token" = String, Path)),
    request_body(content = UtrForm, content_type = "application/x-www-form-urlencoded"),
    responses((status = 303, description = "Back to the order")))]
async fn submit_at_checkout(
    State(app): State<App>,
    PathValue(token): PathValue<CheckoutToken>,
    form: Form,
    typed: Result<HtmlForm<UtrForm>>,
) -> Result<Done> {
    let malformed = |_| {
        Error::refused("utr", "INVALID_FIELD", "A UTR is exactly 12 digits. Please check it and try again")
    };
    let HtmlForm(UtrForm { utr }) = typed.map_err(malformed)?;
    app.upi().submit_at_checkout(&token, &utr).await.map_err(|error| form.at("utr", error))?;
    go(format!("/upi/checkout/{token}"))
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
