//! Rotating the data key and the session secret.
//!
//! Functions keep a secret for some minutes. So a new key is first only accepted, and comes into use
//! once all of them have it.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use serde_json::json;

use crate::base::error::{Error, Result};
use crate::base::time::{DAY, MINUTE, Timestamp};
use crate::base::{key_ring::KeyRing, secret::DataKey, secret::random_token};
use crate::kernel::secrets::{FRESH_FOR, Ring};
use crate::kernel::store::{Key, Reader, Record, Stored};
use crate::kernel::{core::Core, outbox::Resumable, outbox::Task, write::Plan};
use crate::platform::identity::LONGEST_SESSION;
use crate::platform::{access::Staff, access::need, audit::Action, audit::Target};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Resealing>()];

const SPREADS_IN: Duration = FRESH_FOR.saturating_mul(2);
/// An invocation seals with the key that it began with.
const LONGEST_INVOCATION: Duration = MINUTE.saturating_mul(15);
/// How far back point-in-time recovery reaches.
const BACKUPS_KEPT_FOR: Duration = DAY.saturating_mul(35);
const MAX_KEYS: usize = 20;

/// Passes over the table that seal everything with the newest data key, until one finds nothing to do.
#[derive(Default, Serialize, Deserialize)]
pub struct Resealing {
    /// When the key that it seals with came into use.
    key_from: Option<Timestamp>,
    /// When it is to start. `None` once it has.
    pub starts_at: Option<Timestamp>,
    after: Option<Key>,
    pub items_read: u64,
    pub items_resealed: u64,
    found_in_pass: u64,
    pub finished_at: Option<Timestamp>,
}

impl Record for Resealing {
    const TYPE: &'static str = "resealing";

    fn key(&self) -> Key {
        Key::resealing()
    }
}

pub struct RingStatus {
    pub keys: usize,
    pub newest_from: Option<Timestamp>,
}

impl From<&KeyRing> for RingStatus {
    fn from(ring: &KeyRing) -> Self {
        Self { keys: ring.secrets().len(), newest_from: ring.newest_from() }
    }
}

#[derive(Clone, Copy)]
pub struct SecretRotation<'a> {
    core: &'a Core,
}

impl<'a> SecretRotation<'a> {
    pub(crate) fn new(core: &'a Core) -> Self {
        Self { core }
    }

    pub async fn session_secret(self, _: &Staff<need::Recover>) -> Result<RingStatus> {
        Ok((&self.session_ring().await?).into())
    }

    /// Without `signs_out`, the earlier secret is accepted for as long as a session can last.
    pub async fn rotate_session_secret(
        self,
        staff: &Staff<need::Recover>,
        signs_out: bool,
    ) -> Result<RingStatus> {
        let (mut ring, now) = (self.session_ring().await?, self.core.now());
        if signs_out {
            ring.add(random_token(), now);
            ring.drop_superseded(Duration::ZERO, now);
        } else {
            require_room(&ring)?;
            ring.add(random_token(), now + SPREADS_IN);
        }
        self.record(staff, Action::SessionSecretRotated, json!({ "signs_out": signs_out })).await?;
        self.put(Ring::Session, &ring).await
    }

    /// With the resealing for its newest key, if there is one.
    pub async fn data_key(self, _: &Staff<need::Recover>) -> Result<(RingStatus, Option<Resealing>)> {
        let (ring, resealing) = tokio::try_join!(self.fetch(Ring::Data), self.stored())?;
        let is_its_own = resealing.key_from.is_some() && resealing.key_from == ring.newest_from();
        Ok(((&ring).into(), is_its_own.then(|| resealing.into_inner())))
    }

    pub async fn rotate_data_key(self, staff: &Staff<need::Recover>) -> Result<()> {
        let plan = || async {
            let (mut change, mut resealing) = (self.core.change(), self.stored().await?);
            let from = change.now() + SPREADS_IN;
            // Secrets Manager has no conditional write, so this record keeps two rotations apart.
            if resealing.key_from.is_some_and(|earlier| from.since(earlier) < MINUTE) {
                return Err(Error::conflict(
                    "JUST_ROTATED",
                    "The data key was rotated less than a minute ago",
                ));
            }
            let mut ring = self.fetch(Ring::Data).await?;
            require_room(&ring)?;
            ring.add(random_token(), from);
            *resealing = Resealing {
                key_from: Some(from),
                starts_at: Some(from + LONGEST_INVOCATION),
                ..Resealing::default()
            };
            change.save(&resealing);
            staff.audit(
                &mut change,
                Action::DataKeyRotated,
                Target::Keys,
                &(),
                &json!({ "in_use_from": from }),
            )?;
            Ok((change, ring))
        };
        self.put(Ring::Data, &self.core.write(plan).await?).await.map(drop)
    }

    /// `at_once` gives up the backups that only the earlier keys open.
    pub async fn retire_data_keys(self, staff: &Staff<need::Recover>, at_once: bool) -> Result<()> {
        let (mut ring, resealing) = tokio::try_join!(self.fetch(Ring::Data), self.stored())?;
        if resealing.finished_at.is_none() || resealing.key_from != ring.newest_from() {
            let message = "The table may hold values that only an earlier key opens. Rotate, and wait for the resealing to finish";
            return Err(Error::conflict("NOT_RESEALED", message));
        }
        if let Some(until) = resealing
            .finished_at
            .map(|at| at + BACKUPS_KEPT_FOR)
            .filter(|until| !at_once && self.core.now() < *until)
        {
            let message = format!(
                "Until {until} the table can be restored to a time that only an earlier key opens. Wait, or send atOnce if that key has leaked"
            );
            return Err(Error::conflict("BACKUPS_NEED_KEY", message));
        }
        let retired = ring.secrets().len() - 1;
        ring.drop_superseded(Duration::ZERO, self.core.now());
        self.record(staff, Action::DataKeysRetired, json!({ "keys": retired })).await?;
        self.put(Ring::Data, &ring).await.map(drop)
    }

    pub(crate) async fn reseal(self) -> Result<()> {
        self.core.write_slices(&Reseal, || self.plan_slice()).await
    }

    async fn plan_slice(self) -> Plan<bool> {
        let (ring, mut state) = tokio::try_join!(self.fetch(Ring::Data), self.stored())?;
        if state.starts_at.is_some() || state.finished_at.is_some() || state.key_from != ring.newest_from() {
            return Ok((self.core.change(), false));
        }
        let key = DataKey::new(&ring, self.core.now())?;
        let slice = self.core.store().slice(state.after.as_ref()).await?;
        let found = self.core.store().rewrite(&slice, &|text| key.reseal(text)).await?;
        state.items_read += slice.keys().len() as u64;
        state.items_resealed += found;
        state.found_in_pass += found;
        state.after = slice.next;

        let mut change = self.core.change();
        if state.after.is_none() && std::mem::take(&mut state.found_in_pass) == 0 {
            state.finished_at = Some(change.now());
        }
        change.save(&state);
        Ok((change, state.finished_at.is_none()))
    }

    /// The record comes first, since the two services cannot commit together.
    async fn record(
        self,
        staff: &Staff<need::Recover>,
        action: Action,
        after: serde_json::Value,
    ) -> Result<()> {
        let plan = || async {
            let mut change = self.core.change();
            staff.audit(&mut change, action, Target::Keys, &(), &after).map(|()| (change, ()))
        };
        self.core.write(plan).await
    }

    async fn session_ring(self) -> Result<KeyRing> {
        let mut ring = self.fetch(Ring::Session).await?;
        ring.drop_superseded(LONGEST_SESSION, self.core.now());
        Ok(ring)
    }

    async fn fetch(self, ring: Ring) -> Result<KeyRing> {
        self.core.keys().fetch(self.core.aws(), ring).await
    }

    async fn put(self, ring: Ring, keys: &KeyRing) -> Result<RingStatus> {
        self.core.keys().put(self.core.aws(), ring, keys, self.core.now()).await.map(|()| keys.into())
    }

    async fn stored(self) -> Result<Stored<Resealing>> {
        self.core.store().get_or(&Key::resealing(), Resealing::default).await
    }
}

fn require_room(ring: &KeyRing) -> Result<()> {
    let full = || {
        Error::conflict(
            "TOO_MANY_KEYS",
            format!("It has {MAX_KEYS} keys already. Retire the earlier ones, or sign everyone out"),
        )
    };
    (ring.secrets().len() < MAX_KEYS).then_some(()).ok_or_else(full)
}

impl Resumable for Resealing {
    type Task = Reseal;

    fn only_key() -> Key {
        Key::resealing()
    }

    fn resume(&mut self, now: Timestamp) -> bool {
        self.starts_at.take_if(|at| *at <= now).is_some()
    }
}

#[derive(Default, Serialize)]
pub(crate) struct Reseal;

impl Task for Reseal {
    const NAME: &str = "reseal";
}
