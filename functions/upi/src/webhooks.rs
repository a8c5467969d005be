//! `/upi/api/webhooks`: a merchant's own endpoints, which hear only of their own orders.

use axum::{
    Json,
    extract::{FromRequestParts, State},
    http::request::Parts,
};
use maya_shared::{
    App, Error, Result,
    app::http::{
        Group, PathValue, Query, Valid,
        upi::{self, Created, Reply},
        webhooks::{DeliveriesQuery, DeliveryList, DeliveryView, WebhookList, WebhookView},
    },
    base::id::{EndpointId, EventId},
    endpoints,
    platform::{
        rate_limit::RatePolicy,
        webhook::{EndpointChanges, NewEndpoint, WebhookManager},
    },
    products::upi::Member,
};

pub fn group() -> Group {
    let routes = endpoints![
        list_own_webhooks,
        register_own_webhook,
        update_own_webhook,
        delete_own_webhook,
        rotate_own_secret,
        list_own_deliveries,
        redeliver_own
    ];
    upi::group(routes, RatePolicy::Upi)
}

struct Merchant(WebhookManager);

impl FromRequestParts<App> for Merchant {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        Member::from_request_parts(parts, app).await?.into_webhook_manager().map(Self)
    }
}

/// List the merchant's webhooks
#[utoipa::path(get, path = "/upi/api/webhooks", tag = "UPI: webhooks", security(("bearer" = [])),
    responses((status = 200, description = "All of them", body = WebhookList)))]
async fn list_own_webhooks(State(app): State<App>, Merchant(by): Merchant) -> Reply<WebhookList> {
    Ok(Json(app.webhooks().endpoints(&by).await?.into()))
}

/// Register a webhook for the merchant's orders
#[utoipa::path(post, path = "/upi/api/webhooks", tag = "UPI: webhooks", security(("bearer" = [])),
    request_body = NewEndpoint,
    responses((status = 201, description = "The webhook and its secret", body = WebhookView)))]
async fn register_own_webhook(
    State(app): State<App>,
    Merchant(by): Merchant,
    Valid(body): Valid<NewEndpoint>,
) -> Result<Created<WebhookView>> {
    Ok(Created(app.webhooks().register(&by, body).await?.into()))
}

/// Change a webhook, or turn it on or off
#[utoipa::path(patch, path = "/upi/api/webhooks/{id}", tag = "UPI: webhooks", security(("bearer" = [])),
    params(("id" = String, Path)), request_body = EndpointChanges,
    responses((status = 200, description = "The webhook", body = WebhookView)))]
async fn update_own_webhook(
    State(app): State<App>,
    Merchant(by): Merchant,
    PathValue(id): PathValue<EndpointId>,
    Valid(body): Valid<EndpointChanges>,
) -> Reply<WebhookView> {
    Ok(Json(app.webhooks().update(&by, id, body).await?.into()))
}

/// Delete a webhook
#[utoipa::path(delete, path = "/upi/api/webhooks/{id}", tag = "UPI: webhooks", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "What it was", body = WebhookView)))]
async fn delete_own_webhook(
    State(app): State<App>,
    Merchant(by): Merchant,
    PathValue(id): PathValue<EndpointId>,
) -> Reply<WebhookView> {
    Ok(Json(app.webhooks().remove(&by, id).await?.into()))
}

/// Give a webhook a new secret
#[utoipa::path(post, path = "/upi/api/webhooks/{id}/rotate-secret", tag = "UPI: webhooks", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "The webhook and its new secret", body = WebhookView)))]
async fn rotate_own_secret(
    State(app): State<App>,
    Merchant(by): Merchant,
    PathValue(id): PathValue<EndpointId>,
) -> Reply<WebhookView> {
    Ok(Json(app.webhooks().rotate_secret(&by, id).await?.into()))
}

/// List a webhook's deliveries
#[utoipa::path(get, path = "/upi/api/webhooks/{id}/deliveries", tag = "UPI: webhooks", security(("bearer" = [])),
    params(("id" = String, Path), DeliveriesQuery),
    responses((status = 200, description = "One page, newest first", body = DeliveryList)))]
async fn list_own_deliveries(
    State(app): State<App>,
    Merchant(by): Merchant,
    PathValue(id): PathValue<EndpointId>,
    Query(query): Query<DeliveriesQuery>,
) -> Reply<DeliveryList> {
    Ok(Json(app.webhooks().deliveries(&by, id, query.status, query.page()).await?.into()))
}

/// Send an event again
#[utoipa::path(post, path = "/upi/api/webhooks/{id}/deliveries/{eventId}/redeliver", tag = "UPI: webhooks", security(("bearer" = [])),
    params(("id" = String, Path), ("eventId" = String, Path)),
    responses((status = 200, description = "The delivery, pending again", body = DeliveryView)))]
async fn redeliver_own(
    State(app): State<App>,
    Merchant(by): Merchant,
    PathValue(id): PathValue<EndpointId>,
    PathValue(event): PathValue<EventId, 1>,
) -> Reply<DeliveryView> {
    Ok(Json(app.webhooks().redeliver(&by, id, event).await?.into()))
}
