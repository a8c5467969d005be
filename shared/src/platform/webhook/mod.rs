//! Webhooks: what happens on any of the APIs, posted to the operator's and merchants' endpoints.
//!
//! An event commits with the change that it reports. The events worker makes one delivery for each
//! endpoint that wants it, and the webhook worker posts it until it is taken. So an event arrives at
//! least once, in any order.

mod delivery;
mod endpoint;
mod management;
pub(crate) mod signing;
mod target;

pub use delivery::{Attempt, Delivery, DeliveryStatus, Post};
pub(crate) use endpoint::urls_of;
pub use endpoint::{Endpoint, EventFilter, Owner};
pub use management::{EndpointChanges, NewEndpoint, WebhookManager};
pub use signing::Signature;
pub use target::{TargetUrl, WebhookClient};

use crate::kernel::{core::Core, store::Reader};
use crate::platform::mail::Mail;

pub(crate) const RECORDS: &[Reader] =
    &[Reader::of::<delivery::Delivery>(), Reader::of::<endpoint::Endpoints>()];

#[derive(Clone, Copy)]
pub struct Webhooks<'a> {
    core: &'a Core,
    client: &'a WebhookClient,
    mail: Mail<'a>,
}

impl<'a> Webhooks<'a> {
    pub(crate) fn new(core: &'a Core, client: &'a WebhookClient) -> Self {
        Self { core, client, mail: Mail::new(core) }
    }
}
