//! A form that a browser sends twice acts once, and both sendings get the same answer.
//!
//! An answer can hold a session's cookie, an API key's secret or recovery codes. It is encrypted under the token of
//! its submission, which only the browser has: the table holds a digest of that, and the data key plays no part.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize, de::DeserializeOwned};

use crate::base::error::{Error, Result};
use crate::base::key_ring::KeyRing;
use crate::base::secret::{DataKey, Digest, Sealed, random_token};
use crate::base::time::{DAY, MINUTE, Timestamp};
use crate::kernel::core::Core;
use crate::kernel::store::{Key, Reader, Record, Stored};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Submission>()];

/// For this long an answer is given again. After that the form is refused.
pub const ANSWERED_FOR: Duration = MINUTE.saturating_mul(15);
/// No function runs longer, so a sending that has no answer by then was cut off.
const LEASE: Duration = Duration::from_secs(30);
const LONGEST_WAIT: Duration = Duration::from_secs(25);
const POLL_INTERVAL: Duration = Duration::from_millis(100);

pub trait Answer: Serialize + DeserializeOwned {
    /// Whether a sending that comes too late to be a double tap acts again.
    fn is_repeatable(&self) -> bool;
}

#[derive(Clone, Serialize, Deserialize)]
struct Submission {
    token: Digest,
    /// Names the sending that acts.
    holder: String,
    answer: Option<Sealed>,
    /// It has acted, and must not again.
    is_final: bool,
    started_at: Timestamp,
}

impl Record for Submission {
    const TYPE: &'static str = "form_submission";

    fn key(&self) -> Key {
        Key::submission(&self.token)
    }

    fn discard_at(&self) -> Option<Timestamp> {
        Some(self.started_at + DAY)
    }
}

#[derive(Clone, Copy)]
pub struct Submissions<'a> {
    core: &'a Core,
}

impl<'a> Submissions<'a> {
    pub(crate) fn new(core: &'a Core) -> Self {
        Self { core }
    }

    /// Runs `act` for the first sending with this `token`. Any other waits for its answer. If `act` gives no answer,
    /// the next sending acts.
    pub async fn once<T: Answer, Unanswered>(
        self,
        token: &str,
        act: impl Future<Output = Result<T, Unanswered>>,
    ) -> Result<Result<T, Unanswered>> {
        let (store, waiting_since) = (self.core.store(), Instant::now());
        let (holder, started_at) = (random_token(), self.core.now());
        let mut own =
            Submission { token: Digest::of(token), holder, answer: None, is_final: false, started_at };
        let mut free = Some(Stored::new(own.clone()));
        loop {
            if let Some(claim) = &free
                && store.try_save(claim).await?
            {
                break;
            }
            free = match store.get::<Submission>(&own.key()).await? {
                None => Some(Stored::new(own.clone())),
                // The write went through, and its answer was lost.
                Some(found) if found.holder == own.holder => break,
                Some(mut found) if !found.is_final && self.core.now().since(found.started_at) > LEASE => {
                    *found = own.clone();
                    Some(found)
                }
                Some(found) if found.answer.is_some() => {
                    return self.open(token, &found)?.map(Ok).ok_or_else(sent_long_ago);
                }
                Some(_) => None,
            };
            if waiting_since.elapsed() > LONGEST_WAIT {
                return Err(Error::unavailable("This page", "a form's first sending has not been answered"));
            }
            tokio::time::sleep(POLL_INTERVAL).await;
        }

        let outcome = act.await;
        let noted = match &outcome {
            Ok(answer) => {
                own.answer = Some(self.cipher(token)?.seal_json(answer)?);
                own.is_final = !answer.is_repeatable();
                store.put(&own).await
            }
            Err(_) => store.discard(&own.key()).await,
        };
        // The form has acted, and its sender should hear that.
        if let Err(error) = noted {
            tracing::error!(%error, "a form's answer is not kept");
        }
        Ok(outcome)
    }

    /// The answer that was given for `token`, while it is still given.
    pub async fn answer<T: DeserializeOwned>(self, token: &str) -> Result<Option<T>> {
        match self.core.store().get::<Submission>(&Key::submission(&Digest::of(token))).await? {
            Some(found) => self.open(token, &found),
            None => Ok(None),
        }
    }

    fn open<T: DeserializeOwned>(self, token: &str, found: &Submission) -> Result<Option<T>> {
        let answer = found.answer.as_ref().filter(|_| self.core.now().since(found.started_at) < ANSWERED_FOR);
        answer.map(|answer| self.cipher(token)?.open_json(answer)).transpose()
    }

    fn cipher(self, token: &str) -> Result<DataKey> {
        DataKey::new(&KeyRing::read(token)?, self.core.now())
    }
}

fn sent_long_ago() -> Error {
    Error::conflict(
        "ALREADY_SENT",
        "This form was sent a while ago. Open the page again to see how things stand",
    )
}
