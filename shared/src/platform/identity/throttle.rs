//! Slows down guessing at one account, wherever the guesses come from.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Identity;
use crate::base::time::{DAY, HOUR, Timestamp};
use crate::base::{error::Error, error::Result, id::UserId};
use crate::kernel::{store::Key, store::Record, write::Plan};

const FREE_FAILURES: u32 = 5;
const FIRST_PAUSE: Duration = Duration::from_secs(30);

/// The two are counted apart, so that a stranger who guesses at a password does not also shut the
/// owner's other ways in.
#[derive(Clone, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Gate {
    /// By the account's email address, or by a username that is nobody's.
    Password(String),
    SecondFactor(UserId),
}

impl Gate {
    pub fn key(&self) -> Key {
        match self {
            Self::Password(email) => Key::password_failures(email),
            Self::SecondFactor(user) => Key::second_factor_failures(*user),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Failures {
    gate: Gate,
    in_a_row: u32,
    last_at: Timestamp,
}

impl Record for Failures {
    const TYPE: &'static str = "failures";

    fn key(&self) -> Key {
        self.gate.key()
    }

    fn discard_at(&self) -> Option<Timestamp> {
        Some(self.last_at + DAY)
    }
}

impl Failures {
    /// Doubles with each failure, up to an hour.
    fn paused_until(&self) -> Option<Timestamp> {
        let doublings = self.in_a_row.checked_sub(FREE_FAILURES)?;
        Some(self.last_at + FIRST_PAUSE.saturating_mul(2_u32.saturating_pow(doublings)).min(HOUR))
    }
}

impl Identity<'_> {
    /// Makes one guess, for which `plan` says whether it is right. The verdict is known only once it
    /// has been counted, so guesses made at the same moment are counted one after another.
    pub(super) async fn guess<F: Future<Output = Plan<bool>> + Send>(
        self,
        gate: Gate,
        plan: impl Fn() -> F + Sync,
    ) -> Result<bool> {
        let counted = || async {
            let now = self.core.now();
            let none = || Failures { gate: gate.clone(), in_a_row: 0, last_at: now };
            let mut failures = self.core.store().get_or(&gate.key(), none).await?;
            if let Some(until) = failures.paused_until().filter(|until| *until > now) {
                return Err(Error::too_many("wrong attempts", until.since(now)));
            }
            let (mut change, right) = plan().await?;
            let remembered = if now.since(failures.last_at) < DAY { failures.in_a_row } else { 0 };
            failures.in_a_row = if right { 0 } else { remembered + 1 };
            failures.last_at = now;
            change.save(&failures);
            Ok((change, right))
        };
        self.core.write(counted).await
    }
}
