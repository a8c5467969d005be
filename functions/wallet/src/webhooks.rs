//! `/api/webhooks`: an account's own endpoints, which hear only of its wallet. No key can call these routes.

use axum::extract::State;
use maya_shared::{
    App, Result,
    app::http::{
        Acting, Group, PathValue, Query, Valid, right,
        wallet::{self, Created, Reply, Success},
        webhooks::{DeliveriesQuery, DeliveryList, DeliveryView, WebhookList, WebhookView},
    },
    base::id::{EndpointId, EventId},
    endpoints,
    platform::webhook::{EndpointChanges, NewEndpoint, WebhookManager},
};

pub fn group() -> Group {
    let routes = endpoints![
        list_wallet_webhooks,
        register_wallet_webhook,
        update_wallet_webhook,
        delete_wallet_webhook,
        rotate_wallet_secret,
        list_wallet_deliveries,
        redeliver_wallet
    ];
    wallet::group(routes)
}

/// List the caller's webhooks
#[utoipa::path(get, path = "/api/webhooks", tag = "Wallet webhooks", security(("bearer" = [])),
    responses((status = 200, description = "All of them", body = Success<WebhookList>)))]
async fn list_wallet_webhooks(State(app): State<App>, by: Acting<right::Read>) -> Reply<WebhookList> {
    Ok(WebhookList::from(app.webhooks().endpoints(&WebhookManager::of_wallet(by.into_inner())).await?).into())
}

/// Register a webhook for the caller's payments, payouts and deposits
#[utoipa::path(post, path = "/api/webhooks", tag = "Wallet webhooks", security(("bearer" = [])),
    request_body = NewEndpoint,
    responses((status = 201, description = "The webhook and its secret", body = Success<WebhookView>)))]
async fn register_wallet_webhook(
    State(app): State<App>,
    by: Acting<right::Manage>,
    Valid(body): Valid<NewEndpoint>,
) -> Result<Created<WebhookView>> {
    Ok(Created(app.webhooks().register(&WebhookManager::of_wallet(by.into_inner()), body).await?.into()))
}

/// Change a webhook, or turn it on or off
#[utoipa::path(patch, path = "/api/webhooks/{id}", tag = "Wallet webhooks", security(("bearer" = [])),
    params(("id" = String, Path)), request_body = EndpointChanges,
    responses((status = 200, description = "The webhook", body = Success<WebhookView>)))]
async fn update_wallet_webhook(
    State(app): State<App>,
    by: Acting<right::Manage>,
    PathValue(id): PathValue<EndpointId>,
    Valid(body): Valid<EndpointChanges>,
) -> Reply<WebhookView> {
    Ok(WebhookView::from(app.webhooks().update(&WebhookManager::of_wallet(by.into_inner()), id, body).await?)
        .into())
}

/// Delete a webhook
#[utoipa::path(delete, path = "/api/webhooks/{id}", tag = "Wallet webhooks", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "What it was", body = Success<WebhookView>)))]
async fn delete_wallet_webhook(
    State(app): State<App>,
    by: Acting<right::Manage>,
    PathValue(id): PathValue<EndpointId>,
) -> Reply<WebhookView> {
    Ok(WebhookView::from(app.webhooks().remove(&WebhookManager::of_wallet(by.into_inner()), id).await?)
        .into())
}

/// Give a webhook a new secret
#[utoipa::path(post, path = "/api/webhooks/{id}/rotate-secret", tag = "Wallet webhooks", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "The webhook and its new secret", body = Success<WebhookView>)))]
async fn rotate_wallet_secret(
    State(app): State<App>,
    by: Acting<right::Manage>,
    PathValue(id): PathValue<EndpointId>,
) -> Reply<WebhookView> {
    Ok(WebhookView::from(
        app.webhooks().rotate_secret(&WebhookManager::of_wallet(by.into_inner()), id).await?,
    )
    .into())
}

/// List a webhook's deliveries
#[utoipa::path(get, path = "/api/webhooks/{id}/deliveries", tag = "Wallet webhooks", security(("bearer" = [])),
    params(("id" = String, Path), DeliveriesQuery),
    responses((status = 200, description = "One page, newest first", body = Success<DeliveryList>)))]
async fn list_wallet_deliveries(
    State(app): State<App>,
    by: Acting<right::Read>,
    PathValue(id): PathValue<EndpointId>,
    Query(query): Query<DeliveriesQuery>,
) -> Reply<DeliveryList> {
    Ok(DeliveryList::from(
        app.webhooks()
            .deliveries(&WebhookManager::of_wallet(by.into_inner()), id, query.status, query.page())
            .await?,
    )
    .into())
}

/// Send an event again
#[utoipa::path(post, path = "/api/webhooks/{id}/deliveries/{eventId}/redeliver", tag = "Wallet webhooks", security(("bearer" = [])),
    params(("id" = String, Path), ("eventId" = String, Path)),
    responses((status = 200, description = "The delivery, pending again", body = Success<DeliveryView>)))]
async fn redeliver_wallet(
    State(app): State<App>,
    by: Acting<right::Manage>,
    PathValue(id): PathValue<EndpointId>,
    PathValue(event): PathValue<EventId, 1>,
) -> Reply<DeliveryView> {
    Ok(DeliveryView::from(
        app.webhooks().redeliver(&WebhookManager::of_wallet(by.into_inner()), id, event).await?,
    )
    .into())
}
