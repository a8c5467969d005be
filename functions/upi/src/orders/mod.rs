//! `/upi/api/orders`. Wherever a path has `{id}`, it takes an order's `_id` or its `orderId`.

mod reconcile;
mod shapes;

use axum::{Json, extract::State};
use maya_shared::{
    App, Result,
    app::http::{
        Group, Idempotent, PathValue, Query, Valid,
        upi::{self, Created, Reply},
    },
    base::{id::OrderId, input::Seen, origin::Origin},
    endpoints,
    platform::{directory::PrimaryRole, rate_limit::RatePolicy},
    products::upi::Member,
};
use shapes::{
    CancellationBody, CreatedOrder, InvalidationBody, OrderBody, OrderDetail, OrderList, OrderMessage,
    OrdersQuery, UtrBody, VerificationQuery, Viewer,
};

pub fn group() -> Group {
    let routes = endpoints![
        list_orders,
        create_order,
        get_order,
        submit_utr,
        verify_order,
        cancel_order,
        invalidate_order
    ]
    .merge(reconcile::routes());
    upi::group(routes, RatePolicy::Upi)
}

/// List orders
///
/// A superadmin sees all, a merchant their own and their users', and a user their own.
#[utoipa::path(get, path = "/upi/api/orders", tag = "UPI: orders", security(("bearer" = [])),
    params(OrdersQuery),
    responses((status = 200, description = "One page, newest first", body = OrderList)))]
async fn list_orders(
    State(app): State<App>,
    member: Member,
    origin: Origin,
    Query(query): Query<OrdersQuery>,
) -> Reply<OrderList> {
    let page = app.upi().orders(&member, &query.filter()?, query.page()).await?;
    Ok(Json(Viewer(&app, origin).list(page)?))
}

/// Create an order
///
/// Send the payer to its `checkoutUrl`.
#[utoipa::path(post, path = "/upi/api/orders", tag = "UPI: orders", security(("bearer" = [])),
    params(Idempotent), request_body = OrderBody,
    responses((status = 201, description = "The order", body = CreatedOrder)))]
async fn create_order(
    State(app): State<App>,
    member: Member,
    origin: Origin,
    Idempotent(key): Idempotent,
    Valid(body): Valid<OrderBody>,
) -> Result<Created<CreatedOrder>> {
    let order = app.upi().create_order(&member, body.into_order()?, key).await?;
    Ok(Created(Viewer(&app, origin).saying("Order created successfully", order)?.into()))
}

/// Get an order
#[utoipa::path(get, path = "/upi/api/orders/{id}", tag = "UPI: orders", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "The order", body = OrderDetail)))]
async fn get_order(
    State(app): State<App>,
    member: Member,
    origin: Origin,
    PathValue(id): PathValue<OrderId>,
) -> Reply<OrderDetail> {
    Ok(Json(Viewer(&app, origin).detail(app.upi().order(&member, id).await?)?))
}

/// Say which payment paid an order
///
/// A UTR can be given for one order only. A submitted order no longer expires.
#[utoipa::path(put, path = "/upi/api/orders/{id}/submit-utr", tag = "UPI: orders", security(("bearer" = [])),
    params(("id" = String, Path)), request_body = UtrBody,
    responses((status = 200, description = "The order, submitted", body = OrderMessage)))]
async fn submit_utr(
    State(app): State<App>,
    member: Member,
    origin: Origin,
    PathValue(id): PathValue<OrderId>,
    Valid(body): Valid<UtrBody>,
) -> Reply<OrderMessage> {
    let order = app.upi().submit_utr(&member, id, body.utr, body.amend.unwrap_or_default()).await?;
    Ok(Json(Viewer(&app, origin).saying("UTR submitted successfully", order)?))
}

/// Confirm that the payment has arrived
#[utoipa::path(put, path = "/upi/api/orders/{id}/verify", tag = "UPI: orders", security(("bearer" = [])),
    params(("id" = String, Path), VerificationQuery),
    responses((status = 200, description = "The order, verified", body = OrderMessage)))]
async fn verify_order(
    State(app): State<App>,
    member: Member,
    origin: Origin,
    PathValue(id): PathValue<OrderId>,
    Query(query): Query<VerificationQuery>,
) -> Reply<OrderMessage> {
    let order = app.upi().verify(&member, id, &query.utr.map(Seen::of).unwrap_or_default()).await?;
    Ok(Json(Viewer(&app, origin).saying("Order verified successfully", order)?))
}

/// Cancel an order
///
/// Its merchant can also cancel a submitted one whose payment never came, which frees the UTR.
#[utoipa::path(put, path = "/upi/api/orders/{id}/cancel", tag = "UPI: orders", security(("bearer" = [])),
    params(("id" = String, Path)), request_body = CancellationBody,
    responses((status = 200, description = "The order, cancelled", body = OrderMessage)))]
async fn cancel_order(
    State(app): State<App>,
    member: Member,
    origin: Origin,
    PathValue(id): PathValue<OrderId>,
    Valid(body): Valid<CancellationBody>,
) -> Reply<OrderMessage> {
    let order = app.upi().cancel(&member, id, body.reason, &Seen::default()).await?;
    Ok(Json(Viewer(&app, origin).saying("Order cancelled successfully", order)?))
}

/// Invalidate an order
///
/// A verified order leaves the revenue again, and its UTR stays used.
#[utoipa::path(put, path = "/upi/api/orders/{id}/invalidate", tag = "UPI: orders", security(("bearer" = [])),
    params(("id" = String, Path)), request_body = InvalidationBody,
    responses((status = 200, description = "The order, invalidated", body = OrderMessage)))]
async fn invalidate_order(
    State(app): State<App>,
    member: Member,
    origin: Origin,
    id: Result<PathValue<OrderId>>,
    body: Result<Valid<InvalidationBody>>,
) -> Reply<OrderMessage> {
    member.require(&[PrimaryRole::Superadmin])?;
    let order = app.upi().invalidate(&member, id?.0, body?.0.reason).await?;
    Ok(Json(Viewer(&app, origin).saying("Order invalidated successfully", order)?))
}
