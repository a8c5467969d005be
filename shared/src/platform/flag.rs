//! A mark that staff put on a user or a transfer, so that it can be found again. It blocks nothing.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::{id::UserId, input::Note, input::one_of, time::Timestamp};

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Flag {
    pub reason: Note,
    pub severity: Severity,
    pub by: UserId,
    pub at: Timestamp,
}

#[derive(Debug, Clone, Copy, Default)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "UPPERCASE")]
#[strum(serialize_all = "UPPERCASE")]
pub enum Severity {
    Low,
    #[default]
    Medium,
    High,
    Critical,
}

one_of!(Severity);

/// What staff say when they flag something.
#[derive(Debug, Clone)]
pub struct Concern {
    pub reason: Note,
    pub severity: Severity,
}

impl Concern {
    pub(crate) fn raised(self, by: UserId, at: Timestamp) -> Flag {
        Flag { reason: self.reason, severity: self.severity, by, at }
    }
}
