//! Who listens, and to what.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::{Event, EventFilter, TargetUrl, Webhooks};
use crate::{
    Error, Result,
    id::{EndpointId, UserId},
    input::Note,
    secret::Sealed,
    store::{Key, Record, Stored},
    time::Timestamp,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Owner {
    /// The operator, whose endpoints can hear of everything.
    Platform,
    /// Hears only of their own orders.
    #[strum(to_string = "{0}")]
    Merchant(UserId),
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
        Key::webhook_endpoints(self.owner)
    }
}

impl Endpoints {
    pub fn get(&mut self, id: EndpointId) -> Result<&mut Endpoint> {
        self.all.iter_mut().find(|endpoint| endpoint.id == id).ok_or_else(|| Error::not_found("Webhook"))
    }
}

impl Webhooks<'_> {
    pub(super) async fn endpoints_of(self, owner: Owner) -> Result<Stored<Endpoints>> {
        let none = || Endpoints { owner, all: Vec::new() };
        self.0.store().get_or(&Key::webhook_endpoints(owner), none).await
    }
}
