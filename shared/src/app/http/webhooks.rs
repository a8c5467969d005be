//! How webhooks look to whoever registers them.

use serde::Serialize;
use serde_json::Value;
use utoipa::{IntoParams, ToSchema};

use super::wallet::Pagination;
use crate::base::{id::EndpointId, id::EventId, input::Note, time::Timestamp};
use crate::kernel::store::{Page, PageNumber, PageRequest, PageSize};
use crate::platform::webhook::{Attempt, Delivery, DeliveryStatus, Endpoint, EventFilter, TargetUrl};

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct WebhookView {
    id: EndpointId,
    url: TargetUrl,
    events: Vec<EventFilter>,
    description: Option<Note>,
    enabled: bool,
    /// Shown only when it is made.
    #[serde(skip_serializing_if = "Option::is_none")]
    secret: Option<String>,
    created_at: Timestamp,
}

impl From<Endpoint> for WebhookView {
    fn from(Endpoint { id, url, events, description, enabled, created_at, .. }: Endpoint) -> Self {
        Self { id, url, events: events.into_iter().collect(), description, enabled, secret: None, created_at }
    }
}

impl From<(Endpoint, String)> for WebhookView {
    fn from((endpoint, secret): (Endpoint, String)) -> Self {
        Self { secret: Some(secret), ..endpoint.into() }
    }
}

#[derive(Serialize, ToSchema)]
pub struct WebhookList {
    webhooks: Vec<WebhookView>,
}

impl From<Vec<Endpoint>> for WebhookList {
    fn from(endpoints: Vec<Endpoint>) -> Self {
        Self { webhooks: endpoints.into_iter().map(Into::into).collect() }
    }
}

crate::base::input::form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    pub struct DeliveriesQuery {
        #[param(inline)]
        pub status: Option<DeliveryStatus>,
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        cursor: Option<EventId>,
    }
}

impl DeliveriesQuery {
    pub fn page(&self) -> PageRequest<EventId> {
        PageRequest::new(self.page, self.limit, self.cursor)
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DeliveryView {
    /// The event's id, which is also its `webhook-id`.
    id: EventId,
    r#type: String,
    status: DeliveryStatus,
    payload: Value,
    attempts: Vec<Attempt>,
    next_attempt_at: Option<Timestamp>,
}

impl From<Delivery> for DeliveryView {
    fn from(delivery: Delivery) -> Self {
        Self {
            id: delivery.event,
            r#type: delivery.event_type,
            status: delivery.status,
            payload: delivery.body.parse().unwrap_or_default(),
            attempts: delivery.attempts,
            next_attempt_at: delivery.retry_at,
        }
    }
}

#[derive(Serialize, ToSchema)]
pub struct DeliveryList {
    deliveries: Vec<DeliveryView>,
    pagination: Pagination,
}

impl From<Page<Delivery>> for DeliveryList {
    fn from(page: Page<Delivery>) -> Self {
        Self { deliveries: page.items.into_iter().map(Into::into).collect(), pagination: page.place.into() }
    }
}
