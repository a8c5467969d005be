//! Random pauses between attempts, for a bounded time.

use std::time::{Duration, Instant};

use crate::base::error::{Error, Result};

/// Half of what API Gateway waits for an answer.
const GIVE_UP_AFTER: Duration = Duration::from_secs(15);
const URGENT_AFTER: Duration = Duration::from_secs(5);
const FIRST_PAUSE: Duration = Duration::from_millis(16);
/// Many short pauses serve a crowd at one item better than a few long ones.
const SHORT_PAUSE: Duration = Duration::from_millis(320);

#[derive(Default)]
pub struct Backoff {
    attempts: u32,
    first_failed_at: Option<Instant>,
}

impl Backoff {
    /// Pauses before another attempt, or gives up because of `why`.
    pub async fn wait(&mut self, why: &str) -> Result<()> {
        let waited = self.first_failed_at.get_or_insert_with(Instant::now).elapsed();
        let doubled = FIRST_PAUSE.saturating_mul(2_u32.saturating_pow(self.attempts));
        self.attempts += 1;
        if waited >= GIVE_UP_AFTER {
            return Err(Error::unavailable(
                "The database",
                format!("{why}, after {} attempts", self.attempts),
            ));
        }
        // A long wait means a slow table, which the crowd's retries would slow further. But the few
        // who have waited longest try most often, or newcomers would starve them.
        let ceiling =
            if waited < URGENT_AFTER { doubled.min(SHORT_PAUSE).max(waited / 8) } else { SHORT_PAUSE / 2 };
        tokio::time::sleep(rand::random_range(Duration::ZERO..=ceiling)).await;
        Ok(())
    }
}
