use axum::extract::State;
use maya_shared::{
    App, Result,
    app::http::{
        PathValue, Query, Routes, Valid,
        wallet::{Created, Reply, Success},
        webhooks::{DeliveriesQuery, DeliveryList, DeliveryView, WebhookList, WebhookView},
    },
    base::id::{EndpointId, EventId},
    endpoints,
    platform::{
        access::{Staff, need},
        webhook::{EndpointChanges, NewEndpoint},
    },
};

type Operator = Staff<need::ManageSettings>;

pub fn routes() -> Routes {
    endpoints![
        list_webhooks,
        register_webhook,
        update_webhook,
        delete_webhook,
        rotate_webhook_secret,
        list_deliveries,
        redeliver
    ]
}

/// List webhooks
#[utoipa::path(get, path = "/api/admin/webhooks", tag = "Staff: webhooks", security(("bearer" = [])),
    responses((status = 200, description = "All of them", body = Success<WebhookList>)))]
async fn list_webhooks(State(app): State<App>, staff: Operator) -> Reply<WebhookList> {
    Ok(WebhookList::from(app.webhooks().endpoints(&staff.into()).await?).into())
}

/// Register a webhook
///
/// It hears of events on every API, signed as Standard Webhooks defines.
#[utoipa::path(post, path = "/api/admin/webhooks", tag = "Staff: webhooks", security(("bearer" = [])),
    request_body = NewEndpoint,
    responses((status = 201, description = "The webhook and its secret", body = Success<WebhookView>)))]
async fn register_webhook(
    State(app): State<App>,
    staff: Operator,
    Valid(body): Valid<NewEndpoint>,
) -> Result<Created<WebhookView>> {
    Ok(Created(app.webhooks().register(&staff.into(), body).await?.into()))
}

/// Change a webhook, or turn it on or off
#[utoipa::path(patch, path = "/api/admin/webhooks/{webhookId}", tag = "Staff: webhooks", security(("bearer" = [])),
    params(("webhookId" = String, Path)), request_body = EndpointChanges,
    responses((status = 200, description = "The webhook", body = Success<WebhookView>)))]
async fn update_webhook(
    State(app): State<App>,
    staff: Operator,
    PathValue(id): PathValue<EndpointId>,
    Valid(body): Valid<EndpointChanges>,
) -> Reply<WebhookView> {
    Ok(WebhookView::from(app.webhooks().update(&staff.into(), id, body).await?).into())
}

/// Delete a webhook
#[utoipa::path(delete, path = "/api/admin/webhooks/{webhookId}", tag = "Staff: webhooks", security(("bearer" = [])),
    params(("webhookId" = String, Path)),
    responses((status = 200, description = "What it was", body = Success<WebhookView>)))]
async fn delete_webhook(
    State(app): State<App>,
    staff: Operator,
    PathValue(id): PathValue<EndpointId>,
) -> Reply<WebhookView> {
    Ok(WebhookView::from(app.webhooks().remove(&staff.into(), id).await?).into())
}

/// Give a webhook a new secret
///
/// For 24 hours each delivery is signed with the old one too.
#[utoipa::path(post, path = "/api/admin/webhooks/{webhookId}/rotate-secret", tag = "Staff: webhooks", security(("bearer" = [])),
    params(("webhookId" = String, Path)),
    responses((status = 200, description = "The webhook and its new secret", body = Success<WebhookView>)))]
async fn rotate_webhook_secret(
    State(app): State<App>,
    staff: Operator,
    PathValue(id): PathValue<EndpointId>,
) -> Reply<WebhookView> {
    Ok(WebhookView::from(app.webhooks().rotate_secret(&staff.into(), id).await?).into())
}

/// List a webhook's deliveries
#[utoipa::path(get, path = "/api/admin/webhooks/{webhookId}/deliveries", tag = "Staff: webhooks", security(("bearer" = [])),
    params(("webhookId" = String, Path), DeliveriesQuery),
    responses((status = 200, description = "One page, newest first", body = Success<DeliveryList>)))]
async fn list_deliveries(
    State(app): State<App>,
    staff: Operator,
    PathValue(id): PathValue<EndpointId>,
    Query(query): Query<DeliveriesQuery>,
) -> Reply<DeliveryList> {
    Ok(DeliveryList::from(app.webhooks().deliveries(&staff.into(), id, query.status, query.page()).await?)
        .into())
}

/// Send an event again
#[utoipa::path(post, path = "/api/admin/webhooks/{webhookId}/deliveries/{eventId}/redeliver", tag = "Staff: webhooks", security(("bearer" = [])),
    params(("webhookId" = String, Path), ("eventId" = String, Path)),
    responses((status = 200, description = "The delivery, pending again", body = Success<DeliveryView>)))]
async fn redeliver(
    State(app): State<App>,
    staff: Operator,
    PathValue(id): PathValue<EndpointId>,
    PathValue(event): PathValue<EventId, 1>,
) -> Reply<DeliveryView> {
    Ok(DeliveryView::from(app.webhooks().redeliver(&staff.into(), id, event).await?).into())
}
