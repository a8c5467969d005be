//! The queues, and where they are.

use serde::{Deserialize, Serialize};
use strum::VariantArray;

use crate::base::{env::ConfigError, env::Env, error::Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Serialize, Deserialize, utoipa::ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Queue {
    Chain,
    Email,
    Events,
    Tasks,
    Webhooks,
    BulkEmail,
}

crate::base::input::one_of!(Queue);

pub struct QueueUrls([String; Queue::VARIANTS.len()]);

impl QueueUrls {
    pub(crate) fn from_env(env: &Env) -> Result<Self, ConfigError> {
        Ok(Self([
            env.required("MAYA_CHAIN_QUEUE_URL")?,
            env.required("MAYA_EMAIL_QUEUE_URL")?,
            env.required("MAYA_EVENTS_QUEUE_URL")?,
            env.required("MAYA_TASKS_QUEUE_URL")?,
            env.required("MAYA_WEBHOOKS_QUEUE_URL")?,
            env.required("MAYA_BULK_QUEUE_URL")?,
        ]))
    }

    pub(super) fn of(&self, queue: Queue) -> &str {
        &self.0[queue as usize]
    }
}
