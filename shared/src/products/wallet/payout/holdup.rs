//! A payout that cannot go on for now. Its rows wait, for as long as it takes or until it is cancelled.
//!
//! It has no job while it sleeps, so nothing of its sender's queues behind it. The schedule wakes it to try again.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Payout, Payouts};
use crate::base::{id::PayoutId, time::MINUTE, time::Timestamp};
use crate::kernel::write::Plan;

/// How long the relay tries to sign for a payout's rows before it goes to sleep. That is over before its job is a dead letter.
const PATIENCE: Duration = MINUTE;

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
    /// The same for a claim that has failed for want of gas.
    #[serde(default)]
    pub is_told_of_gas: bool,
    /// When the payout last moved.
    #[serde(default)]
    pub since: Option<Timestamp>,
}

impl Waiting {
    pub fn since(now: Timestamp) -> Self {
        Self { since: Some(now), ..Self::default() }
    }

    pub fn is_paused(self) -> bool {
        self.cause == Some(Holdup::Paused)
    }

    pub fn sleep(&mut self, cause: Holdup) {
        (self.cause, self.is_asleep, self.is_told) = (Some(cause), true, true);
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

    /// Whether the relay should stop trying to sign for its rows. A network that has failed before gets one try.
    pub(crate) fn has_waited_enough(&self, now: Timestamp) -> bool {
        let waiting = self.progress.as_ref().map(|progress| progress.waiting).unwrap_or_default();
        waiting.cause.is_some() || waiting.since.is_none_or(|since| now >= since + PATIENCE)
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
            (progress.waiting.is_asleep, progress.waiting.since) = (false, Some(change.now()));
            progress.waiting.cause.take_if(|cause| *cause == Holdup::Paused);
            change.save(&payout);
            change.enqueue(&payout.job())?;
        }
        Ok((change, ()))
    }
}
