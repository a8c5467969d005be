//! A payment to an email address, as its sender sees it.

use askama::Template;
use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{Acting, Idempotent, PathValue, right},
    base::id::PaymentId,
    platform::{mail::MailOutcome, team::Right},
    products::wallet::email_payment::{EmailPayment, Status},
};

use crate::{
    forms::{Done, Form, done},
    wallet::view::{Page, Tab},
    wording::payment_status,
};

pub fn routes() -> Router<App> {
    Router::new()
        .route("/wallet/payments/{id}", get(show))
        .route("/wallet/payments/{id}/resend", post(resend))
        .route("/wallet/payments/{id}/cancel", post(cancel))
}

#[derive(Template)]
#[template(path = "wallet/payment.html")]
struct Sent<'a> {
    payment: &'a EmailPayment,
    status: Status,
    claim_url: String,
    takes_notices: bool,
    /// What became of the newest mail with the link, while it waits.
    mail: Option<MailOutcome>,
    may_pay: bool,
    refreshes: bool,
    form: &'a Form,
}

async fn show(
    State(app): State<App>,
    by: Acting<right::Read>,
    PathValue(id): PathValue<PaymentId>,
    form: Form,
) -> Result<Page> {
    let payment = app.email_payments().sent_by(by.account(), id).await?;
    let status = payment.status_at(app.now());
    let refreshes = status == Status::Pending && form.asked("paused").is_empty();
    let mailings = match status {
        Status::WaitingClaim => app.email_payments().mailings(&payment).await?,
        _ => Vec::new(),
    };
    let screen = Sent {
        payment: &payment,
        status,
        claim_url: app.email_payments().link(&payment)?.url,
        takes_notices: status != Status::WaitingClaim
            || app.mail().takes_notices(&payment.recipient_email).await?,
        mail: mailings.last().map(|mailing| mailing.outcome),
        may_pay: by.may(Right::Pay),
        refreshes,
        form: &form,
    };
    Ok(Page::new(payment_status(status), &screen)?.under(Tab::Activity).refreshing(refreshes))
}

async fn resend(
    State(app): State<App>,
    by: Acting<right::Pay>,
    PathValue(id): PathValue<PaymentId>,
    Idempotent(key): Idempotent,
) -> Result<Done> {
    done(
        app.email_payments().resend(by.payer(), id, key).await?.wallet_path(),
        "We are emailing the link again.",
    )
}

async fn cancel(
    State(app): State<App>,
    by: Acting<right::Pay>,
    PathValue(id): PathValue<PaymentId>,
    Idempotent(key): Idempotent,
) -> Result<Done> {
    let payment = app.email_payments().cancel(by.payer(), id, key).await?;
    done(payment.wallet_path(), format!("{} USDC is back in your balance.", payment.amount.grouped()))
}
