//! `/api/payouts`: many people paid from one list.

mod draft;
mod follow_up;
mod policy;
mod shapes;

use axum::{extract::State, response::IntoResponse, response::Response};
use maya_shared::{
    App, Result,
    app::http::{
        Acting, Group, Idempotent, PathValue, PayoutBody, Principal, Query, Valid,
        export::ExportView,
        payouts::{PayoutList, PayoutView, PayoutsQuery},
        right,
        wallet::{self, Accepted, Created, Reply, Success},
    },
    base::{id::ExportId, id::PayoutId, origin::Origin, time::Moment},
    endpoints,
    platform::export::Started,
    products::wallet::{
        outflow::Payer,
        payout::{Confirmation, IfRepeat, Viewer},
    },
};
use shapes::{ConfirmQuery, DecisionBody, ItemList, ItemsQuery, PayoutFile, PayoutItems};

pub fn group() -> Group {
    let routes = endpoints![
        list_payouts,
        create_payout,
        get_payout,
        list_payout_items,
        get_payout_report,
        get_payout_report_export,
        confirm_payout,
        approve_payout,
        reject_payout,
        cancel_payout
    ];
    wallet::group(routes.merge(draft::routes()).merge(follow_up::routes()).merge(policy::routes()))
        .taking_keys()
}

async fn view(app: &App, viewer: Payer<'_>, id: PayoutId) -> Result<PayoutView> {
    let payouts = app.payouts();
    Ok(payouts.all_problems(payouts.examine(viewer, id).await?).await?.into())
}

/// Make a draft
///
/// From JSON or from a file, of at most 15,000 rows and 4 MB. Nothing is held. What is wrong with a row is
/// listed in `problems`, and is no error. `reading` says how a file was read. `obstacles` names every limit that confirming would pass, and a short
/// balance. A `currency` or a `network` in the JSON that is not USDC on this network is refused. A key needs the scope `propose`.
#[utoipa::path(post, path = "/api/payouts", tag = "Payouts", security(("bearer" = [])), params(Idempotent),
    request_body(content((PayoutItems = "application/json"), (PayoutFile = "multipart/form-data"))),
    responses((status = 201, description = "The draft", body = Success<PayoutView>)))]
async fn create_payout(
    State(app): State<App>,
    by: Principal<right::Propose>,
    Idempotent(key): Idempotent,
    PayoutBody(new): PayoutBody,
) -> Result<Created<PayoutView>> {
    let id = app.payouts().create(by.payer(), new, key).await?;
    view(&app, by.payer(), id).await.map(Created)
}

/// List payouts
#[utoipa::path(get, path = "/api/payouts", tag = "Payouts", security(("bearer" = [])), params(PayoutsQuery),
    responses((status = 200, description = "One page, newest first", body = Success<PayoutList>)))]
async fn list_payouts(
    State(app): State<App>,
    by: Principal<right::Read>,
    Query(query): Query<PayoutsQuery>,
) -> Reply<PayoutList> {
    Ok(PayoutList::from(app.payouts().list(&by.user, query.into()).await?).into())
}

/// Get a payout
///
/// For its sender, and for an approver who was asked about it.
#[utoipa::path(get, path = "/api/payouts/{id}", tag = "Payouts", security(("bearer" = [])), params(("id" = String, Path)),
    responses((status = 200, description = "The payout", body = Success<PayoutView>)))]
async fn get_payout(
    State(app): State<App>,
    by: Principal<right::Read>,
    PathValue(id): PathValue<PayoutId>,
) -> Reply<PayoutView> {
    Ok(view(&app, by.payer(), id).await?.into())
}

/// List a payout's rows
#[utoipa::path(get, path = "/api/payouts/{id}/items", tag = "Payouts", security(("bearer" = [])),
    params(("id" = String, Path), ItemsQuery),
    responses((status = 200, description = "One page, in the order of the list", body = Success<ItemList>)))]
async fn list_payout_items(
    State(app): State<App>,
    by: Principal<right::Read>,
    PathValue(id): PathValue<PayoutId>,
    Query(query): Query<ItemsQuery>,
) -> Reply<ItemList> {
    let payout = app.payouts().find(Viewer::User(by.payer()), id).await?;
    let comparison = if query.compare == Some(true) { app.payouts().compare(&payout).await? } else { None };
    Ok(ItemList::new(&app, app.payouts().items(&payout, query.status, query.page()).await?, comparison)
        .await?
        .into())
}

/// Download a payout's report
///
/// One of more than 4 MB is made in the background.
#[utoipa::path(get, path = "/api/payouts/{id}/report", tag = "Payouts", security(("bearer" = [])), params(("id" = String, Path)),
    responses((status = 200, description = "Each row with its result, fee and hash", body = String, content_type = "text/csv"),
        (status = 202, description = "An export to follow", body = Success<ExportView>)))]
async fn get_payout_report(
    State(app): State<App>,
    by: Principal<right::Read>,
    origin: Origin,
    PathValue(id): PathValue<PayoutId>,
) -> Result<Response> {
    let payout = app.payouts().find(Viewer::User(by.payer()), id).await?;
    Ok(match app.payouts().report(by.user.id, &payout).await? {
        Started::Ready(file) => file.into_response(),
        Started::Job(export) => {
            Accepted(ExportView::new(&export, None, &origin, &report_path(id))).into_response()
        }
    })
}

fn report_path(id: PayoutId) -> String {
    format!("/api/payouts/{id}/report")
}

/// Follow a large report
#[utoipa::path(get, path = "/api/payouts/{id}/report/{exportId}", tag = "Payouts", security(("bearer" = [])),
    params(("id" = String, Path), ("exportId" = String, Path)),
    responses((status = 200, description = "The export", body = Success<ExportView>)))]
async fn get_payout_report_export(
    State(app): State<App>,
    by: Principal<right::Read>,
    origin: Origin,
    PathValue(id): PathValue<PayoutId>,
    PathValue(export): PathValue<ExportId, 1>,
) -> Reply<ExportView> {
    let (export, link) = app.exports().report(by.payer(), id, export).await?;
    Ok(ExportView::new(&export, link, &origin, &report_path(id)).into())
}

/// Confirm a draft
///
/// Holds `total` and `maxFees`, or nothing. Past the approval policy's threshold the payout then waits for
/// an approver. A list that another payout pays too is paid, with a warning. With `payAt`, nothing is held until then.
/// The parameters can come as a JSON body too. A key needs the scope `pay`.
#[utoipa::path(post, path = "/api/payouts/{id}/confirm", tag = "Payouts", security(("bearer" = [])),
    params(("id" = String, Path), ConfirmQuery, Idempotent),
    responses((status = 200, description = "The payout", body = Success<PayoutView>)))]
async fn confirm_payout(
    State(app): State<App>,
    by: Principal<right::Pay>,
    PathValue(id): PathValue<PayoutId>,
    Query(query): Query<ConfirmQuery>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<ConfirmQuery>,
) -> Reply<PayoutView> {
    let (version, pay_at) = (query.version.or(body.version), query.pay_at.or(body.pay_at));
    let confirmation = Confirmation {
        version: version.map(|version| version.0),
        if_repeat: IfRepeat::Pay,
        pay_at: pay_at.map(Moment::first),
    };
    app.payouts().confirm(by.payer(), id, confirmation, key).await?;
    Ok(view(&app, by.payer(), id).await?.into())
}

/// Approve a payout
///
/// For an approver, signed in as themselves.
#[utoipa::path(post, path = "/api/payouts/{id}/approve", tag = "Payouts", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent), request_body = DecisionBody,
    responses((status = 200, description = "The payout", body = Success<PayoutView>)))]
async fn approve_payout(
    State(app): State<App>,
    by: Acting<right::Read>,
    PathValue(id): PathValue<PayoutId>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<DecisionBody>,
) -> Reply<PayoutView> {
    app.payouts().decide(&by.caller, id, true, body.reason, IfRepeat::Pay, key).await?;
    Ok(view(&app, (&by.caller.user).into(), id).await?.into())
}

/// Reject a payout
///
/// For an approver, signed in as themselves.
#[utoipa::path(post, path = "/api/payouts/{id}/reject", tag = "Payouts", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent), request_body = DecisionBody,
    responses((status = 200, description = "The payout", body = Success<PayoutView>)))]
async fn reject_payout(
    State(app): State<App>,
    by: Acting<right::Read>,
    PathValue(id): PathValue<PayoutId>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<DecisionBody>,
) -> Reply<PayoutView> {
    app.payouts().decide(&by.caller, id, false, body.reason, IfRepeat::Pay, key).await?;
    Ok(view(&app, (&by.caller.user).into(), id).await?.into())
}

/// Cancel a payout
///
/// Takes back whatever is neither signed nor claimed. The rows of a large payout follow within moments:
/// `finishedAt` is set when the last has ended. A key needs the scope `pay`.
#[utoipa::path(post, path = "/api/payouts/{id}/cancel", tag = "Payouts", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent),
    responses((status = 200, description = "The payout", body = Success<PayoutView>)))]
async fn cancel_payout(
    State(app): State<App>,
    by: Principal<right::Pay>,
    PathValue(id): PathValue<PayoutId>,
    Idempotent(key): Idempotent,
) -> Reply<PayoutView> {
    app.payouts().cancel(by.payer(), id, key).await?;
    Ok(view(&app, by.payer(), id).await?.into())
}
