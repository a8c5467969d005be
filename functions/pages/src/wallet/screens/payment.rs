//! A payment to an email address, as its sender sees it.

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::Response,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{Idempotent, PathValue},
    base::id::PaymentId,
    platform::user::Caller,
    products::wallet::email_payment::{EmailPayment, Status},
};

use crate::{
    site::done,
    wallet::view::{Form, Page, Tab, payment_status},
};

pub fn routes() -> Router<App> {
    Router::new()
        .route("/wallet/payments/{id}", get(show))
        .route("/wallet/payments/{id}/resend", post(resend).merge(get(show)))
        .route("/wallet/payments/{id}/cancel", post(cancel).merge(get(show)))
}

#[derive(Template)]
#[template(path = "wallet/payment.html")]
struct Sent<'a> {
    payment: &'a EmailPayment,
    status: Status,
    claim_url: String,
    takes_notices: bool,
    refreshes: bool,
    form: &'a Form,
}

async fn show(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PaymentId>,
    form: Form,
) -> Result<Response> {
    let payment = app.email_payments().sent_by(&caller.user, id).await?;
    let status = payment.status_at(app.now());
    let refreshes = status == Status::Pending && form.refusal().is_none() && form.value("paused").is_empty();
    let screen = Sent {
        payment: &payment,
        status,
        claim_url: app.email_payments().link(&payment)?.url,
        takes_notices: status != Status::WaitingClaim
            || app.mail().takes_notices(&payment.recipient_email).await?,
        refreshes,
        form: &form,
    };
    Page::new(payment_status(status), &screen)?.under(Tab::Activity).refreshing(refreshes).with_form(&form)
}

async fn resend(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PaymentId>,
    Idempotent(key): Idempotent,
    form: Form,
) -> Result<Response> {
    match app.email_payments().resend(&caller.user, id, key).await {
        Ok(payment) => done(payment.wallet_path(), "The link has been emailed again."),
        Err(error) => show(State(app), caller, PathValue(id), form.refused(error)?).await,
    }
}

async fn cancel(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PaymentId>,
    Idempotent(key): Idempotent,
    form: Form,
) -> Result<Response> {
    match app.email_payments().cancel(&caller.user, id, key).await {
        Ok(payment) => {
            done(payment.wallet_path(), format!("{} USDC is back in your balance.", payment.amount))
        }
        Err(error) => show(State(app), caller, PathValue(id), form.refused(error)?).await,
    }
}
