//! What a sender does about rows that are not paid.

use axum::extract::State;
use maya_shared::{
    App, Result,
    app::http::{
        Idempotent, PathValue, Principal, Routes, Valid,
        payouts::PayoutView,
        right,
        wallet::{Created, Reply, Success},
    },
    base::{email::Email, id::PayoutId, input::Figure, input::Whole},
    endpoints, form,
};
use utoipa::ToSchema;

use super::view;

pub fn routes() -> Routes {
    endpoints![remind_payout, redraft_payout, readdress_payout_item]
}

/// Remind everyone who has not claimed
///
/// At most once a day. It counts among each payment's five resends. A key needs the scope `pay`.
#[utoipa::path(post, path = "/api/payouts/{id}/remind", tag = "Payouts", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent),
    responses((status = 200, description = "The payout, whose reminders are on their way", body = Success<PayoutView>)))]
async fn remind_payout(
    State(app): State<App>,
    by: Principal<right::Pay>,
    PathValue(id): PathValue<PayoutId>,
    Idempotent(key): Idempotent,
) -> Reply<PayoutView> {
    app.payouts().remind(by.payer(), id, key).await?;
    Ok(view(&app, by.payer(), id).await?.into())
}

/// Make a draft of the rows that failed or expired
///
/// It leaves out any that an earlier such draft has, unless that was deleted or never started. A key needs the scope `propose`.
#[utoipa::path(post, path = "/api/payouts/{id}/redraft", tag = "Payouts", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent),
    responses((status = 201, description = "The new draft", body = Success<PayoutView>)))]
async fn redraft_payout(
    State(app): State<App>,
    by: Principal<right::Propose>,
    PathValue(id): PathValue<PayoutId>,
    Idempotent(key): Idempotent,
) -> Result<Created<PayoutView>> {
    let draft = app.payouts().redraft(by.payer(), id, key).await?;
    view(&app, by.payer(), draft).await.map(Created)
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(as = PayoutItemAddress)]
    struct AddressBody {
        to: Email,
    }
}

/// Send a row to another email address
///
/// Cancels the row's payment if that still waits, and makes a draft of the row to the new address. That has to be
/// confirmed, and approved like any payout. A key needs the scopes `pay` and `propose`.
#[utoipa::path(post, path = "/api/payouts/{id}/items/{row}/readdress", tag = "Payouts", security(("bearer" = [])),
    params(("id" = String, Path), ("row" = u32, Path), Idempotent), request_body = AddressBody,
    responses((status = 201, description = "The new draft", body = Success<PayoutView>)))]
async fn readdress_payout_item(
    State(app): State<App>,
    by: Principal<right::Pay>,
    PathValue(id): PathValue<PayoutId>,
    PathValue(Whole(row)): PathValue<Figure, 1>,
    Idempotent(key): Idempotent,
    Valid(AddressBody { to }): Valid<AddressBody>,
) -> Result<Created<PayoutView>> {
    let draft = app.payouts().readdress(by.payer(), id, row, &to, key).await?;
    view(&app, by.payer(), draft).await.map(Created)
}
