//! Deliveries to the platform's endpoints, or to a merchant's own.

use axum::{
    Extension, Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{PathValue, Query},
    base::id::{EndpointId, EventId},
    form,
    platform::{
        access::need,
        webhook::{DeliveryStatus, WebhookManager},
    },
    products::upi::Member,
};

use super::Paging;
use crate::{
    console::{
        view::{Action, Block, Cell, Field, Page},
        viewer::{Viewer, Viewing},
    },
    forms::{Done, done},
};

const PATH: &str = "/console/webhooks";

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/console/webhooks/{id}", get(deliveries))
        .route("/console/webhooks/{id}/{event}/redeliver", post(redeliver))
}

fn manager(viewer: Viewer) -> Result<WebhookManager> {
    if viewer.is_merchant() && viewer.app.settings().upi.enabled && !viewer.may::<need::ManageSettings>() {
        return Member::from(viewer.caller).into_webhook_manager();
    }
    viewer.require::<need::ManageSettings>().map(Into::into)
}

async fn list(State(app): State<App>, Extension(viewer): Viewing) -> Result<Page> {
    let rows = app.webhooks().endpoints(&manager(viewer)?).await?.into_iter().map(|endpoint| {
        [
            Cell::Link(endpoint.url.to_string(), format!("{PATH}/{}", endpoint.id)),
            Cell::or_none(endpoint.description, Cell::text),
            Cell::status(if endpoint.enabled { "active" } else { "off" }),
        ]
    });
    Ok(Page::new("Webhooks").with(Block::table(
        ["Endpoint", "Description", "Status"],
        "There is no endpoint. Register one through the API.",
        rows,
    )))
}

form! { Snake:
 struct DeliveriesQuery {
  status: Option<DeliveryStatus>,
 }
}

async fn deliveries(
    State(app): State<App>,
    Extension(viewer): Viewing,
    PathValue(id): PathValue<EndpointId>,
    Query(query): Query<DeliveriesQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let rows = app.webhooks().deliveries(&manager(viewer)?, id, query.status, paging.request()).await?.map(
        |delivery| {
            [
                Cell::Code(delivery.event_type),
                Cell::status(delivery.status),
                Cell::figure(delivery.attempts.len()),
                Cell::record(&delivery.attempts.last()),
                Cell::or_none(delivery.retry_at, Cell::time),
                Cell::actions([(
                    true,
                    Action::new(format!("{PATH}/{id}/{}/redeliver", delivery.event), "Send again"),
                )]),
            ]
        },
    );
    Ok(Page::new("Webhook deliveries")
        .with(Block::Filter(vec![Field::choice::<DeliveryStatus>("status", "Status")]))
        .with(Block::paged(
            ["Event", "Status", "Attempts", "Last attempt", "Next (UTC)", "Act"],
            "No delivery matches.",
            rows,
        )))
}

async fn redeliver(
    State(app): State<App>,
    Extension(viewer): Viewing,
    PathValue(id): PathValue<EndpointId>,
    PathValue(event): PathValue<EventId, 1>,
) -> Result<Done> {
    app.webhooks().redeliver(&manager(viewer)?, id, event).await?;
    done(format!("{PATH}/{id}"), "It is on its way again.")
}
