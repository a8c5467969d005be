//! Webhooks: what happens on any of the APIs, posted to the operator's and merchants' endpoints.
//!
//! An event commits with the change that it reports. The events worker makes one delivery for each
//! endpoint that wants it, and the webhook worker posts it until it is taken. So an event arrives at
//! least once, in any order.

mod delivery;
mod endpoint;
mod event;
mod management;
pub(crate) mod signing;
mod target;

pub use delivery::{Attempt, Delivery, DeliveryStatus, Post};
pub use endpoint::{Endpoint, Owner};
pub(crate) use event::{Event, Facts};
pub use event::{EventFilter, EventType};
pub use management::{EndpointChanges, NewEndpoint, Registrar};
pub use signing::Signature;
pub use target::TargetUrl;
pub(crate) use target::client;

use crate::{App, store::Reader};

pub(crate) const RECORDS: &[Reader] =
    &[Reader::of::<delivery::Delivery>(), Reader::of::<endpoint::Endpoints>()];

#[derive(Clone, Copy)]
pub struct Webhooks<'a>(&'a App);

impl App {
    pub fn webhooks(&self) -> Webhooks<'_> {
        Webhooks(self)
    }
}
