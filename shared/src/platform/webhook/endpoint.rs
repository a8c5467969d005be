//! Who listens, and to what.

use std::{collections::BTreeSet, str::FromStr};

use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::ToSchema;

use super::{TargetUrl, Webhooks};
use crate::base::{error::Error, error::Result, id::EndpointId, id::UserId, input::Note, input::from_text};
use crate::base::{secret::Sealed, time::DAY, time::Timestamp};
use crate::kernel::core::Core;
use crate::kernel::store::{Key, Record, Stored};
use crate::kernel::write::Change;
use crate::platform::{access::RoleTable, event::Event, event::EventType};
use crate::platform::{mail::EmailMessage, mail::Recipient};

const MAX_WARNED: usize = 10;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Owner {
    /// The operator, whose endpoints can hear of everything.
    Platform,
    /// Hears only of their own orders.
    #[strum(to_string = "{0}")]
    Merchant(UserId),
    /// Hears only of their own wallet.
    #[strum(to_string = "{0}")]
    User(UserId),
}

impl Owner {
    fn key(self) -> Key {
        if let Self::User(user) = self {
            Key::user_webhook_endpoints(user)
        } else {
            Key::webhook_endpoints(self)
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Endpoint {
    pub id: EndpointId,
    pub url: TargetUrl,
    pub events: BTreeSet<EventFilter>,
    pub description: Option<Note>,
    pub enabled: bool,
    pub(super) secret: Sealed,
    /// The secret before the last rotation, and until when it still signs.
    pub(super) retiring: Option<(Sealed, Timestamp)>,
    /// When its owner was last mailed about a delivery that was given up.
    pub(super) warned_at: Option<Timestamp>,
    pub created_at: Timestamp,
}

impl Endpoint {
    pub(super) fn wants(&self, event: &Event) -> bool {
        self.enabled
            && self.created_at <= event.timestamp
            && self.events.iter().any(|filter| filter.admits(&event.r#type))
    }

    pub(super) fn secrets(&self, now: Timestamp) -> impl Iterator<Item = &Sealed> {
        let retiring = self.retiring.iter().filter(move |(_, until)| *until > now).map(|(secret, _)| secret);
        [&self.secret].into_iter().chain(retiring)
    }
}

/// All of an owner's endpoints in one item, so that an event costs one read.
#[derive(Serialize, Deserialize)]
pub(super) struct Endpoints {
    owner: Owner,
    pub all: Vec<Endpoint>,
}

impl Record for Endpoints {
    const TYPE: &'static str = "webhook_endpoints";

    fn key(&self) -> Key {
        self.owner.key()
    }
}

impl Endpoints {
    pub fn get(&mut self, id: EndpointId) -> Result<&mut Endpoint> {
        self.all.iter_mut().find(|endpoint| endpoint.id == id).ok_or_else(|| Error::not_found("Webhook"))
    }
}

impl Webhooks<'_> {
    /// Tells the owner that a delivery was given up, once a day at most. An endpoint that is gone is disabled.
    pub(super) async fn plan_warning(
        self,
        change: &mut Change,
        owner: Owner,
        id: EndpointId,
        is_gone: bool,
    ) -> Result<()> {
        let mut endpoints = self.endpoints_of(owner).await?;
        let now = change.now();
        let is_due = |endpoint: &&mut Endpoint| {
            endpoint.enabled && (is_gone || endpoint.warned_at.is_none_or(|at| now.since(at) >= DAY))
        };
        let Some(endpoint) = endpoints.get(id).ok().filter(is_due) else { return Ok(()) };
        (endpoint.enabled, endpoint.warned_at) = (!is_gone, Some(now));
        let news = if is_gone {
            "answered 410, so it is disabled"
        } else {
            "did not take an event in any of nine attempts"
        };
        let message = EmailMessage::announcement("A webhook could not be delivered").paragraph(format!(
            "Your endpoint {id} {news}. Once it works again, send the failed deliveries again."
        ));
        let message = match owner {
            Owner::User(_) => message.paragraph(format!("GET /api/webhooks/{id}/deliveries lists them.")),
            _ => message.button("See its deliveries", format!("/console/webhooks/{id}")),
        };
        let owners = match owner {
            Owner::Merchant(user) | Owner::User(user) => vec![user],
            Owner::Platform => RoleTable::read(self.core).await?.super_admins().take(MAX_WARNED).collect(),
        };
        change.save(&endpoints);
        owners.into_iter().try_for_each(|user| self.mail.post(change, Recipient::User(user), &message))
    }

    pub(super) async fn endpoints_of(self, owner: Owner) -> Result<Stored<Endpoints>> {
        let none = || Endpoints { owner, all: Vec::new() };
        self.core.store().get_or(&owner.key(), none).await
    }
}

/// Where an account's events go.
pub(crate) async fn urls_of(core: &Core, account: UserId) -> Result<Vec<String>> {
    let endpoints = core.store().get::<Endpoints>(&Owner::User(account).key()).await?;
    Ok(endpoints
        .iter()
        .flat_map(|endpoints| &endpoints.all)
        .map(|endpoint| endpoint.url.to_string())
        .collect())
}

/// An event's type, the start of one as in `vault.*`, or `*` for all.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[schema(example = "vault.deposit.*")]
pub struct EventFilter(String);

impl EventFilter {
    pub(crate) fn everything() -> Self {
        Self("*".into())
    }

    pub(crate) fn admits(&self, event_type: &str) -> bool {
        self.0.strip_suffix('*').map_or(self.0 == event_type, |start| event_type.starts_with(start))
    }
}

impl FromStr for EventFilter {
    type Err = String;

    /// A mistyped filter would stay silent for ever, so it is refused.
    fn from_str(text: &str) -> Result<Self, String> {
        Some(Self(text.to_lowercase()))
            .filter(|filter| EventType::VARIANTS.iter().any(|known| filter.admits(&known.to_string())))
            .ok_or_else(|| {
                "matches no type of event: try one such as vault.deposit.completed, vault.* or *".into()
            })
    }
}

from_text!(EventFilter);
