//! A flag looks the same on a user and on a transaction.

use maya_shared::{
    base::input::Note,
    form,
    platform::flag::{Concern, Flag, Severity},
};
use serde::Serialize;
use utoipa::ToSchema;

form! { Camel:
    #[derive(ToSchema)]
    pub struct FlagBody {
        reason: Note,
        /// The default is `MEDIUM`.
        severity: Option<Severity>,
    }
}

impl From<FlagBody> for Concern {
    fn from(body: FlagBody) -> Self {
        Self { reason: body.reason, severity: body.severity.unwrap_or_default() }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct FlagView {
    flagged: bool,
    flag_reason: Option<Note>,
    flag_severity: Option<Severity>,
}

impl From<&Option<Flag>> for FlagView {
    fn from(flag: &Option<Flag>) -> Self {
        let (flag_reason, flag_severity) = flag.clone().map(|flag| (flag.reason, flag.severity)).unzip();
        Self { flagged: flag.is_some(), flag_reason, flag_severity }
    }
}
