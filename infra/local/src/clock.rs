use std::{
    path::PathBuf,
    sync::{Mutex, PoisonError},
    time::Duration,
};

use anyhow::Result;
use maya_shared::base::time::{Clock, SystemClock, Timestamp};

use crate::data_dir::{read_if_present, replace};

/// The application's clock: real time plus a lead that only grows, also across restarts. The chain
/// and the queues keep real time.
pub struct MovableClock {
    lead: Mutex<Duration>,
    /// Sample data is made in the past. Advancing uses this up first.
    lag: Mutex<Duration>,
    file: PathBuf,
}

impl MovableClock {
    pub fn open(file: PathBuf, lag: Duration) -> Result<Self> {
        let lead_secs = read_if_present(&file)?.map(|text| text.trim().parse()).transpose()?;
        Ok(Self { lead: Mutex::new(Duration::from_secs(lead_secs.unwrap_or(0))), lag: Mutex::new(lag), file })
    }

    pub fn advance(&self, by: Duration) -> Result<()> {
        let mut lead = self.lead.lock().unwrap_or_else(PoisonError::into_inner);
        let mut lag = self.lag.lock().unwrap_or_else(PoisonError::into_inner);
        (*lead, *lag) = (*lead + by.saturating_sub(*lag), lag.saturating_sub(by));
        replace(&self.file, &lead.as_secs().to_string())
    }
}

impl Clock for MovableClock {
    fn now(&self) -> Timestamp {
        let [lead, lag] =
            [&self.lead, &self.lag].map(|time| *time.lock().unwrap_or_else(PoisonError::into_inner));
        SystemClock.now() + lead - lag
    }
}
