//! What goes wrong and leaves nothing behind to look for. It is counted, for the alerts.

use crate::base::{error::Result, time::DAY, time::Timestamp};
use crate::kernel::{core::Core, store::Count, store::Key};

const REMEMBERED_DAYS: u32 = 7;

/// These names are stored.
#[derive(Clone, Copy, strum::IntoStaticStr)]
pub(crate) enum Incidents {
    CardReversals,
    FailedWebhooks,
    CappedMail,
    DeniedSenders,
    BlacklistedSenders,
    RefusedOperations,
    UnknownOperations,
}

impl Incidents {
    pub fn one_more(self, now: Timestamp) -> Count {
        Count::new("incidents", Key::incidents(now.day()))
            .plus(self.into(), 1)
            .discard_at(now + DAY * REMEMBERED_DAYS)
    }

    pub async fn recent(self, core: &Core) -> Result<u64> {
        let days = (0..REMEMBERED_DAYS).map(|back| Key::incidents((core.now() - DAY * back).day()));
        Ok(core.store().counts_of(days.collect()).await?.iter().map(|day| day.quantity(self.into())).sum())
    }
}
