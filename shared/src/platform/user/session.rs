//! A signed-in device, and the caller behind a request.

use std::{net::IpAddr, time::Duration};

use serde::{Deserialize, Serialize};

use super::User;
use crate::base::{error::Error, error::Result, id::SessionId, id::UserId, time::Timestamp};
use crate::kernel::{core::Core, store::Key, store::Record, write::Change};

const FRESH_FOR: Duration = Duration::from_secs(30 * 60);

/// How long tokens and sessions last. Each API sets its own.
#[derive(Debug, Clone, Copy)]
pub struct Lifetimes {
    pub access: Duration,
    pub session: Duration,
}

/// Where a request comes from.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Device {
    pub address: IpAddr,
    pub agent: String,
}

/// The user behind a request, as they are right now.
#[derive(Debug, Clone)]
pub struct Caller {
    pub user: User,
    pub session: Session,
    pub device: Device,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Session {
    pub id: SessionId,
    pub(crate) user: UserId,
    pub(crate) epoch: u32,
    pub(crate) access_secs: u64,
    pub passed_two_factor: bool,
    /// The member of staff who is looking through this user's eyes.
    pub impersonator: Option<UserId>,
    /// Their own session, which this one does not outlive.
    pub(crate) parent: Option<SessionId>,
    /// The device that signed in.
    pub device: Device,
    pub created_at: Timestamp,
    pub(crate) renewed_at: Option<Timestamp>,
    pub expires_at: Timestamp,
}

impl Record for Session {
    const TYPE: &'static str = "session";

    fn key(&self) -> Key {
        Key::session(self.user, self.id)
    }

    fn discard_at(&self) -> Option<Timestamp> {
        Some(self.expires_at)
    }
}

impl Session {
    /// When it was last used, to within ten minutes.
    pub fn last_activity_at(&self) -> Timestamp {
        self.renewed_at.unwrap_or(self.created_at)
    }

    pub(crate) fn new(user: &User, device: &Device, lifetimes: Lifetimes, now: Timestamp) -> Self {
        Self {
            id: SessionId::generate(),
            user: user.id,
            epoch: user.session_epoch,
            access_secs: lifetimes.access.as_secs(),
            passed_two_factor: false,
            impersonator: None,
            parent: None,
            device: device.clone(),
            created_at: now,
            renewed_at: None,
            expires_at: now + lifetimes.session,
        }
    }
}

impl Caller {
    /// For what a stolen session must not be enough for. `deed` follows "before you".
    pub fn require_fresh(&self, now: Timestamp, deed: &str) -> Result<()> {
        if now.since(self.session.created_at) > FRESH_FOR {
            return Err(Error::forbidden("SIGN_IN_AGAIN", format!("Sign in again before you {deed}")));
        }
        Ok(())
    }

    /// For setting up something that outlives the session. The change fails if the account has passed to
    /// someone else since the request began, whose eviction would otherwise miss it.
    pub(crate) async fn rely_on_session(&self, core: &Core, change: &mut Change) -> Result<()> {
        let user = core.store().require::<User>(&Key::user(self.user.id)).await?;
        if user.session_epoch != self.session.epoch {
            return Err(Error::unauthenticated("INVALID_TOKEN", "Invalid or expired token"));
        }
        change.rely_on(&user);
        Ok(())
    }
}
