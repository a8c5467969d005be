//! drand's quicknet: a signature every three seconds, which nobody can know early or make differently.

use std::time::Duration;

use alloy_primitives::{FixedBytes, hex};
use drand_verify::{G2PubkeyRfc, Pubkey};
use serde::Deserialize;

use super::Competitions;
use crate::base::error::{Error, Result, with_sources};
use crate::base::{secret::Digest, time::MINUTE, time::Timestamp};

/// The time of round 1.
pub const GENESIS_SECS: i64 = 1_692_803_367;
pub const PERIOD_SECS: i64 = 3;
const ATTEMPTS: u32 = 4;

pub(super) fn first_round_after(at: Timestamp) -> u64 {
    ((at.unix_secs() - GENESIS_SECS) / PERIOD_SECS + 2).unsigned_abs()
}

pub(super) fn time_of(round: u64) -> Timestamp {
    Timestamp::from_unix_secs(GENESIS_SECS + (round.cast_signed() - 1) * PERIOD_SECS)
}

/// A round's signature, once it has been checked.
pub struct BeaconSignature(FixedBytes<48>);

impl BeaconSignature {
    pub fn verified(key: FixedBytes<96>, round: u64, signature: &str) -> Option<Self> {
        let signature: FixedBytes<48> = signature.parse().ok()?;
        G2PubkeyRfc::from_fixed(key.0).ok()?.verify(round, &[], &signature.0).ok()?.then_some(Self(signature))
    }

    pub(super) fn signature(&self) -> String {
        hex::encode(self.0)
    }

    pub(super) fn randomness(&self) -> Digest {
        Digest::of(self.0)
    }
}

impl Competitions<'_> {
    /// Waits for the round, if it is due within `max_wait`.
    pub(super) async fn beacon(self, round: u64, max_wait: Duration) -> Result<BeaconSignature> {
        let wait = time_of(round).since(self.core.now());
        if wait > max_wait {
            let early = Error::conflict(
                "BEACON_PENDING",
                format!(
                    "The entries are closed. The draw is decided by drand round {round}, in {} seconds",
                    wait.as_secs() + 1
                ),
            );
            return Err(early.retry_in(wait));
        }
        tokio::time::sleep(wait).await;
        // A relay needs a moment to hear of a new round.
        for _ in 1..ATTEMPTS {
            match self.fetch(round).await {
                Err(_) if self.core.now().since(time_of(round)) < MINUTE => {
                    tokio::time::sleep(Duration::from_millis(500)).await
                }
                outcome => return outcome,
            }
        }
        self.fetch(round).await
    }

    async fn fetch(self, round: u64) -> Result<BeaconSignature> {
        #[derive(Deserialize)]
        struct Answer {
            signature: String,
        }
        let config = &self.config;
        let failed = |cause: &str| Error::unavailable("The randomness beacon", cause);
        let request = self
            .core
            .web()?
            .get(format!("{}/public/{round}", config.drand_url.as_str().trim_end_matches('/')));
        let answer = async { request.send().await?.error_for_status()?.json::<Answer>().await }.await;
        let answer = answer.map_err(|error| failed(&with_sources(&error)))?;
        BeaconSignature::verified(config.drand_key, round, &answer.signature)
            .ok_or_else(|| failed("its signature is not that of the round"))
    }
}
