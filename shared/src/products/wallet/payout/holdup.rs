//! A payout that cannot go on for now. Its rows wait, for as long as it takes or until it is cancelled.
//!
//! It has no job while it sleeps, so nothing of its sender's queues behind it. The schedule wakes it to try again.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Payout, Payouts};
use crate::base::id::PayoutId;
use crate::kernel::write::Plan;

/// How long the relay tries to sign a pack before its payout goes to sleep. That is over before its job is a dead letter.
const PATIENCE_SECS: u64 = 60;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema, strum::Display)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[schema(as = PayoutHoldup)]
pub enum Holdup {
    #[strum(to_string = "Outgoing payments are paused.")]
    Paused,
    #[strum(
        to_string = "The network cannot be reached, or its fees are above what this payout has set aside."
    )]
    Network,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
pub(super) struct Waiting {
    cause: Option<Holdup>,
    pub is_asleep: bool,
    /// The sender hears of it once.
    pub is_told: bool,
}

impl Waiting {
    pub fn is_paused(self) -> bool {
        self.cause == Some(Holdup::Paused)
    }

    /// A network that has failed before gets one try.
    pub fn patience_secs(self) -> u64 {
        if self.cause.is_some() { 0 } else { PATIENCE_SECS }
    }

    pub fn sleep(&mut self, cause: Holdup) {
        *self = Self { cause: Some(cause), is_asleep: true, is_told: true };
    }

    pub fn end(&mut self) {
        self.cause = None;
    }
}

impl Payout {
    /// Why its pending rows are not moving.
    pub fn holdup(&self) -> Option<Holdup> {
        self.progress
            .as_ref()
            .filter(|progress| progress.packing.or(progress.offering).is_some())?
            .waiting
            .cause
    }

    pub(super) fn is_asleep(&self) -> bool {
        self.finished_at.is_none()
            && self.progress.as_ref().is_some_and(|progress| progress.waiting.is_asleep)
    }
}

impl Payouts<'_> {
    pub(super) async fn plan_wake(self, id: PayoutId) -> Plan<()> {
        let (mut change, mut payout) = (self.core.change(), self.stored(id).await?);
        if let Some(progress) = payout.progress.as_mut().filter(|progress| progress.waiting.is_asleep) {
            progress.waiting.is_asleep = false;
            progress.waiting.cause.take_if(|cause| *cause == Holdup::Paused);
            change.save(&payout);
            change.enqueue(&payout.job())?;
        }
        Ok((change, ()))
    }
}
