//! Random pauses between attempts, for a bounded time.
//!
//! A conflict between two writers is over after a short pause. A crowd at one item commits one by one,
//! and its retries slow whoever has the item. So pauses soon grow long, and the more so the slower the
//! table answers. They shrink again as the wait goes on, or newcomers would starve those who came first.

use std::time::{Duration, Instant};

use crate::base::error::{Error, Result};

/// API Gateway waits 30 seconds for an answer.
const GIVE_UP_AFTER: Duration = Duration::from_secs(20);
/// They fit into that time unless each takes half a second, as a worker's plan can.
const MIN_ATTEMPTS: u32 = 32;
const FIRST_PAUSE: Duration = Duration::from_millis(16);
const GROWTH: u32 = 8;
/// With pauses of up to this many attempts' time, a crowd of this size has about two under way.
const CROWD: u32 = 64;
const LONG_PAUSES: (Duration, Duration) = (Duration::from_millis(320), Duration::from_secs(4));
/// By then the pauses have shrunk to [`URGENT_PAUSE`].
const URGENT_AFTER_SECS: u32 = 15;
const URGENT_PAUSE: Duration = Duration::from_millis(160);

#[derive(Default)]
pub struct Backoff {
    pauses: u32,
    paused: Duration,
    first_failed_at: Option<Instant>,
}

impl Backoff {
    /// Pauses before another attempt, or gives up because of `why`.
    pub async fn wait(&mut self, why: &str) -> Result<()> {
        let waited = self.first_failed_at.get_or_insert_with(Instant::now).elapsed();
        let attempts = self.pauses + 1;
        if waited >= GIVE_UP_AFTER && attempts >= MIN_ATTEMPTS {
            return Err(Error::unavailable("The database", format!("{why}, after {attempts} attempts")));
        }
        let pause = rand::random_range(Duration::ZERO..=self.longest_pause(waited));
        self.pauses += 1;
        self.paused += pause;
        tokio::time::sleep(pause).await;
        Ok(())
    }

    fn longest_pause(&self, waited: Duration) -> Duration {
        let attempt = waited.saturating_sub(self.paused) / self.pauses.max(1);
        let long = (attempt * CROWD).clamp(LONG_PAUSES.0, LONG_PAUSES.1);
        let secs_left = URGENT_AFTER_SECS.saturating_sub(waited.as_secs() as u32);
        let shrunk = long * secs_left.pow(3) / URGENT_AFTER_SECS.pow(3);
        FIRST_PAUSE.saturating_mul(GROWTH.saturating_pow(self.pauses)).min(shrunk.max(URGENT_PAUSE))
    }
}

#[cfg(test)]
mod tests {
    use super::{Backoff, Duration};

    /// In milliseconds.
    fn longest_pause(pauses: u32, attempt: u64, waited: u64) -> u128 {
        let paused = Duration::from_millis(waited - attempt * u64::from(pauses));
        Backoff { pauses, paused, first_failed_at: None }
            .longest_pause(Duration::from_millis(waited))
            .as_millis()
    }

    #[test]
    fn pauses_grow_as_far_as_the_table_is_slow() {
        assert_eq!([0, 1, 2, 3].map(|pauses| longest_pause(pauses, 2, 900)), [16, 128, 320, 320]);
        assert_eq!([0, 1, 2, 3].map(|pauses| longest_pause(pauses, 100, 900)), [16, 128, 1024, 4000]);
    }

    #[test]
    fn who_has_waited_longer_tries_sooner() {
        let pauses = [1000, 5000, 9000, 12_000, 19_000].map(|waited| longest_pause(9, 100, waited));
        assert_eq!(pauses, [3252, 1185, 256, 160, 160]);
    }
}
