//! Registering endpoints, and looking after their deliveries.

use std::{collections::BTreeSet, time::Duration};

use serde::Serialize;
use serde_json::json;

use super::{Delivery, DeliveryStatus, Endpoint, EventFilter, Owner, TargetUrl, Webhooks, signing};
use crate::base::{error::Error, error::Result, id::EndpointId, id::EventId, input::Note, time::DAY};
use crate::kernel::store::{Key, List, Page, PageRequest, TagFilter};
use crate::kernel::write::Change;
use crate::platform::audit::{self, Action, Target};
use crate::platform::{access::Staff, access::need, team::Actor, team::Right};

const MAX_ENDPOINTS: usize = 20;
/// How long the old secret signs beside the new one.
const OVERLAP: Duration = DAY;

/// Someone who may manage one owner's endpoints.
pub struct WebhookManager {
    pub(crate) owner: Owner,
    pub(crate) actor: Actor,
}

impl From<Staff<need::ManageSettings>> for WebhookManager {
    fn from(staff: Staff<need::ManageSettings>) -> Self {
        Self { owner: Owner::Platform, actor: staff.caller.into() }
    }
}

impl WebhookManager {
    pub fn of_wallet(actor: Actor) -> Self {
        Self { owner: Owner::User(actor.account().id), actor }
    }

    /// What users do for their own wallets is not for the audit trail.
    fn audit(
        &self,
        change: &mut Change,
        action: Action,
        id: EndpointId,
        before: &impl Serialize,
        after: &impl Serialize,
    ) -> Result<()> {
        if let Owner::User(_) = self.owner {
            Ok(())
        } else {
            audit::action(change, &self.actor.caller, action, Target::Webhook(id), before, after)
        }
    }
}

crate::base::input::form! { Camel:
    #[derive(utoipa::ToSchema)]
    #[schema(as = NewWebhook)]
    pub struct NewEndpoint {
        url: TargetUrl,
        /// The default is every event.
        events: Option<BTreeSet<EventFilter>>,
        description: Option<Note>,
    }
}

crate::base::input::form! { Camel:
    /// A field that is left out stays as it is.
    #[derive(utoipa::ToSchema)]
    #[schema(as = WebhookChanges)]
    pub struct EndpointChanges {
        url: Option<TargetUrl>,
        events: Option<BTreeSet<EventFilter>>,
        description: Option<Note>,
        enabled: Option<bool>,
    }
}

/// What the audit log keeps of an endpoint.
fn settings(endpoint: &Endpoint) -> impl Serialize + use<> {
    json!({ "url": endpoint.url, "events": endpoint.events, "enabled": endpoint.enabled })
}

impl Webhooks<'_> {
    pub async fn endpoints(self, by: &WebhookManager) -> Result<Vec<Endpoint>> {
        Ok(self.endpoints_of(by.owner).await?.into_inner().all)
    }

    /// Returns the secret too, which is not shown again.
    pub async fn register(self, by: &WebhookManager, new: NewEndpoint) -> Result<(Endpoint, String)> {
        let secret = signing::new_secret();
        let plan = || async {
            let mut change = self.core.change();
            let mut endpoints = self.endpoints_of(by.owner).await?;
            if endpoints.all.len() >= MAX_ENDPOINTS {
                return Err(Error::conflict(
                    "TOO_MANY_WEBHOOKS",
                    format!("There can be at most {MAX_ENDPOINTS} webhooks"),
                ));
            }
            let endpoint = Endpoint {
                id: EndpointId::generate(),
                url: new.url.clone(),
                events: new.events.clone().unwrap_or_else(|| [EventFilter::everything()].into()),
                description: new.description.clone(),
                enabled: true,
                secret: self.core.data_key()?.seal(&secret)?,
                retiring: None,
                warned_at: None,
                created_at: change.now(),
            };
            self.check(&endpoint)?;
            if let Owner::User(_) = by.owner {
                by.actor.rely_on_managing(self.core, &mut change).await?;
            }
            endpoints.all.push(endpoint.clone());
            change.save(&endpoints);
            by.audit(&mut change, Action::WebhookCreated, endpoint.id, &(), &settings(&endpoint))?;
            Ok((change, endpoint))
        };
        Ok((self.core.write(plan).await?, secret))
    }

    pub async fn update(
        self,
        by: &WebhookManager,
        id: EndpointId,
        changes: EndpointChanges,
    ) -> Result<Endpoint> {
        let update = |endpoint: &mut Endpoint| {
            endpoint.url = changes.url.clone().unwrap_or(endpoint.url.clone());
            endpoint.events = changes.events.clone().unwrap_or(endpoint.events.clone());
            endpoint.description = changes.description.clone().or(endpoint.description.take());
            endpoint.enabled = changes.enabled.unwrap_or(endpoint.enabled);
            self.check(endpoint)
        };
        self.edit(by, id, Action::WebhookUpdated, update).await
    }

    pub async fn rotate_secret(self, by: &WebhookManager, id: EndpointId) -> Result<(Endpoint, String)> {
        let secret = signing::new_secret();
        let rotate = |endpoint: &mut Endpoint| {
            let old = std::mem::replace(&mut endpoint.secret, self.core.data_key()?.seal(&secret)?);
            endpoint.retiring = Some((old, self.core.now() + OVERLAP));
            Ok(())
        };
        Ok((self.edit(by, id, Action::WebhookSecretRotated, rotate).await?, secret))
    }

    pub async fn remove(self, by: &WebhookManager, id: EndpointId) -> Result<Endpoint> {
        let plan = || async {
            let mut change = self.core.change();
            by.actor.rely_on(self.core, &mut change, Right::Manage).await?;
            let mut endpoints = self.endpoints_of(by.owner).await?;
            let endpoint = endpoints.get(id)?.clone();
            endpoints.all.retain(|other| other.id != id);
            change.save(&endpoints);
            by.audit(&mut change, Action::WebhookDeleted, id, &settings(&endpoint), &())?;
            Ok((change, endpoint))
        };
        self.core.write(plan).await
    }

    /// Newest first.
    pub async fn deliveries(
        self,
        by: &WebhookManager,
        id: EndpointId,
        status: Option<DeliveryStatus>,
        page: PageRequest<EventId>,
    ) -> Result<Page<Delivery>> {
        self.endpoints_of(by.owner).await?.get(id)?;
        let tags = TagFilter::default().with(status);
        self.core
            .store()
            .page(
                &List::webhook_deliveries(id),
                |tag| tags.admits(tag),
                page,
                |event| Key::webhook_delivery(id, event),
            )
            .await
    }

    /// Posts it again, under the same `webhook-id`.
    pub async fn redeliver(self, by: &WebhookManager, id: EndpointId, event: EventId) -> Result<Delivery> {
        let plan = || async {
            if !self.endpoints_of(by.owner).await?.get(id)?.enabled {
                return Err(Error::conflict("WEBHOOK_DISABLED", "Enable this webhook first"));
            }
            let delivery = self.core.store().get::<Delivery>(&Key::webhook_delivery(id, event)).await?;
            let mut change = self.core.change();
            by.actor.rely_on(self.core, &mut change, Right::Manage).await?;
            let mut delivery = delivery.ok_or_else(|| Error::not_found("Delivery"))?;
            delivery.restart(&mut change)?;
            change.save(&delivery);
            by.audit(&mut change, Action::WebhookRedelivered, id, &(), &json!({ "event": event }))?;
            Ok((change, delivery.into_inner()))
        };
        self.core.write(plan).await
    }

    async fn edit(
        self,
        by: &WebhookManager,
        id: EndpointId,
        action: Action,
        edit: impl Fn(&mut Endpoint) -> Result<()> + Sync,
    ) -> Result<Endpoint> {
        let plan = || async {
            let mut change = self.core.change();
            by.actor.rely_on(self.core, &mut change, Right::Manage).await?;
            let mut endpoints = self.endpoints_of(by.owner).await?;
            let endpoint = endpoints.get(id)?;
            let before = settings(endpoint);
            edit(endpoint)?;
            let endpoint = endpoint.clone();
            change.save(&endpoints);
            by.audit(&mut change, action, id, &before, &settings(&endpoint))?;
            Ok((change, endpoint))
        };
        self.core.write(plan).await
    }

    fn check(self, endpoint: &Endpoint) -> Result<()> {
        if endpoint.events.is_empty() {
            return Err(Error::invalid_field("events", "must not be empty"));
        }
        let checked = endpoint.url.check(self.client.allow_loopback);
        checked.map(drop).map_err(|problem| Error::invalid_field("url", problem))
    }
}
