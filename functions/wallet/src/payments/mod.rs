//! `/api/payments`: USDC sent to an email address.

mod shapes;

use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        Group, Idempotent, InPerson, InUsdc, MaxWait, PathValue, Principal, Query, right,
        wallet::{self, Reply, Success},
    },
    base::{id::PaymentId, input::Token},
    endpoints,
    products::wallet::{config::ClaimUrl, email_payment::Destination},
};
use shapes::{
    ClaimBody, ClaimView, OfferView, PageQuery, PaymentBody, ReceivedListView, SentListView, SentQuery,
    SentView,
};

pub fn group() -> Group {
    let routes = endpoints![
        send_payment,
        claim_payment,
        look_up_payment,
        list_sent_payments,
        list_received_payments,
        get_payment,
        cancel_payment,
        resend_payment
    ];
    wallet::group(routes).taking_keys()
}

/// Send USDC to an email address
///
/// Holds the amount and a gas reserve, and mails the recipient a link. Nothing touches the chain
/// until they claim. A `currency` or a `network` that is not USDC on this network is refused.
#[utoipa::path(post, path = "/api/payments/send", tag = "Email payments", security(("bearer" = [])),
    params(Idempotent), request_body = PaymentBody,
    responses((status = 200, description = "The payment, waiting to be claimed", body = Success<SentView>)))]
async fn send_payment(
    State(app): State<App>,
    by: Principal<right::Pay>,
    claim_url: ClaimUrl,
    Idempotent(key): Idempotent,
    InUsdc(body): InUsdc<PaymentBody>,
) -> Reply<SentView> {
    let payment = app.email_payments().send(by.payer(), body.into(), claim_url, key).await?;
    Ok(SentView::new(&app, &by.user, &payment).await?.into())
}

/// Claim a payment
///
/// The caller's verified email address must be the one that was paid. `status` is `CLAIMED`, `PENDING`
/// while the transfer is on its way, or `FAILED`. With `toAddress` it is a payment of the caller's: their
/// approval policy binds it, and so do limits that staff have set.
#[utoipa::path(post, path = "/api/payments/claim", tag = "Email payments", security(("bearer" = [])),
    params(Idempotent, MaxWait), request_body = ClaimBody,
    responses((status = 200, description = "The claim, finished or pending", body = Success<ClaimView>)))]
async fn claim_payment(
    State(app): State<App>,
    InPerson(caller): InPerson,
    Idempotent(key): Idempotent,
    MaxWait(deadline): MaxWait,
    InUsdc(body): InUsdc<ClaimBody>,
) -> Reply<ClaimView> {
    let payments = app.email_payments();
    let token = &body.claim_token;
    let claim = match body.to_address.map(|address| Destination { address, name: None }) {
        Some(destination) => payments.claim_to(&caller, destination, token, key, deadline).await?,
        None => payments.claim(&caller.user, token, key, deadline).await?,
    };
    Ok(ClaimView::from(claim).into())
}

/// Look at a payment
///
/// Needs no sign-in, changes nothing and shows no email address.
#[utoipa::path(get, path = "/api/payments/claim/{claimToken}", tag = "Email payments", params(("claimToken" = String, Path)),
    responses((status = 200, description = "Who sent what", body = Success<OfferView>)))]
async fn look_up_payment(State(app): State<App>, PathValue(token): PathValue<Token>) -> Reply<OfferView> {
    Ok(OfferView::new(&app, &app.email_payments().look_up(&token).await?).into())
}

/// List sent payments
#[utoipa::path(get, path = "/api/payments/sent", tag = "Email payments", security(("bearer" = [])), params(PageQuery, SentQuery),
    responses((status = 200, description = "One page, newest first", body = Success<SentListView>)))]
async fn list_sent_payments(
    State(app): State<App>,
    by: Principal<right::Read>,
    Query(query): Query<PageQuery>,
    Query(filter): Query<SentQuery>,
) -> Reply<SentListView> {
    let page = app.email_payments().sent(&by.user, &filter.try_into()?, query.into()).await?;
    Ok(SentListView::new(&app, &by.user, page).await?.into())
}

/// List received payments
///
/// Includes payments from before the caller signed up. Empty until their address is verified.
#[utoipa::path(get, path = "/api/payments/received", tag = "Email payments", security(("bearer" = [])), params(PageQuery),
    responses((status = 200, description = "One page, newest first", body = Success<ReceivedListView>)))]
async fn list_received_payments(
    State(app): State<App>,
    by: Principal<right::Read>,
    Query(query): Query<PageQuery>,
) -> Reply<ReceivedListView> {
    Ok(ReceivedListView::new(&app, app.email_payments().received(&by.user, query.into()).await?)?.into())
}

/// Get a payment that the caller sent
#[utoipa::path(get, path = "/api/payments/{id}", tag = "Email payments", security(("bearer" = [])), params(("id" = String, Path)),
    responses((status = 200, description = "The payment", body = Success<SentView>)))]
async fn get_payment(
    State(app): State<App>,
    by: Principal<right::Read>,
    PathValue(id): PathValue<PaymentId>,
) -> Reply<SentView> {
    Ok(SentView::new(&app, &by.user, &*app.email_payments().sent_by(&by.user, id).await?).await?.into())
}

/// Cancel a payment
///
/// The sender gets the whole hold back. Only a payment that is still waiting can be cancelled.
#[utoipa::path(post, path = "/api/payments/{id}/cancel", tag = "Email payments", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent),
    responses((status = 200, description = "The payment, cancelled", body = Success<SentView>)))]
async fn cancel_payment(
    State(app): State<App>,
    by: Principal<right::Pay>,
    PathValue(id): PathValue<PaymentId>,
    Idempotent(key): Idempotent,
) -> Reply<SentView> {
    Ok(SentView::new(&app, &by.user, &app.email_payments().cancel(by.payer(), id, key).await?).await?.into())
}

/// Mail the claim link again
///
/// At most once an hour, and five times for one payment.
#[utoipa::path(post, path = "/api/payments/{id}/resend", tag = "Email payments", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent),
    responses((status = 200, description = "The payment, unchanged", body = Success<SentView>)))]
async fn resend_payment(
    State(app): State<App>,
    by: Principal<right::Pay>,
    PathValue(id): PathValue<PaymentId>,
    Idempotent(key): Idempotent,
) -> Reply<SentView> {
    Ok(SentView::new(&app, &by.user, &app.email_payments().resend(by.payer(), id, key).await?).await?.into())
}
