//! Following OFAC's list. A download that fails, or that would take much off the list, changes nothing.

use serde::{Deserialize, Serialize};
use serde_json::json;
use url::Url;

use super::sdn::{self, Edition};
use super::shard::Source;
use crate::base::env::{ConfigError, Env, Switch};
use crate::base::error::{Error, Result};
use crate::base::time::{DAY, HOUR, Timestamp};
use crate::kernel::store::{Key, Record, Stored};
use crate::kernel::{core::Core, write::Change};
use crate::platform::access::{Staff, need};
use crate::platform::audit::{Action, Target};

/// A download with less than this share of the addresses in use waits for a person.
const MIN_PERCENT: u64 = 80;

pub struct OfacConfig {
    is_followed: bool,
    url: Url,
}

impl OfacConfig {
    pub(crate) fn from_env(env: &Env) -> Result<Self, ConfigError> {
        Ok(Self {
            is_followed: env.required::<Switch>("MAYA_FOLLOW_OFAC")?.is_on(env.is_mainnet()?),
            url: env.service_url("MAYA_OFAC_URL")?,
        })
    }
}

/// The edition that is in use, and what became of the last download.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct OfacList {
    pub addresses: u64,
    pub published: Option<String>,
    pub updated_at: Option<Timestamp>,
    pub tried_at: Option<Timestamp>,
    /// Why the last download is not in use.
    pub problem: Option<String>,
    pub held_back: Option<Edition>,
}

impl Record for OfacList {
    const TYPE: &'static str = "ofac_list";

    fn key(&self) -> Key {
        Key::ofac_list()
    }
}

impl OfacList {
    /// Without any list, every run tries.
    fn is_due(&self, now: Timestamp) -> bool {
        let pause = if self.problem.is_some() { HOUR } else { DAY };
        self.updated_at.and(self.tried_at).is_none_or(|tried_at| now.since(tried_at) >= pause)
    }

    fn consider(&mut self, change: &mut Change, download: &Result<Edition, String>) {
        self.tried_at = Some(change.now());
        match download {
            Err(why) => self.problem = Some(format!("The download failed: {why}")),
            Ok(edition) if self.would_shrink_to(edition.addresses.len() as u64) => {
                let (new, old) = (edition.addresses.len(), self.addresses);
                self.problem = Some(format!("The download has {new} addresses, and the list in use {old}"));
                self.held_back = Some(edition.clone());
            }
            Ok(edition) => self.take(change, edition),
        }
    }

    /// A first list has nothing to be compared with, but an empty one means that the format has changed.
    fn would_shrink_to(&self, count: u64) -> bool {
        count * 100 < self.addresses * MIN_PERCENT || (count == 0 && self.updated_at.is_none())
    }

    fn take(&mut self, change: &mut Change, edition: &Edition) {
        Source::Ofac.replace(change, &edition.addresses);
        *self = Self {
            addresses: edition.addresses.len() as u64,
            published: edition.published.clone(),
            updated_at: Some(change.now()),
            tried_at: self.tried_at,
            problem: None,
            held_back: None,
        };
    }
}

#[derive(Clone, Copy)]
pub struct Ofac<'a> {
    core: &'a Core,
    config: &'a OfacConfig,
}

impl<'a> Ofac<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a OfacConfig) -> Self {
        Self { core, config }
    }

    /// Whether OFAC's list is downloaded. By default it is only on mainnet.
    pub fn is_followed(self) -> bool {
        self.config.is_followed
    }

    pub async fn list(self, _: &Staff<need::ReadTransactions>) -> Result<OfacList> {
        Ok(self.stored().await?.into_inner())
    }

    /// Downloads the list if that is due, and says how many addresses it has put in use.
    pub async fn follow(self) -> Result<usize> {
        if !self.is_followed() || !self.stored().await?.is_due(self.core.now()) {
            return Ok(0);
        }
        let download = sdn::download(&self.config.url).await;
        let plan = || async {
            let (mut list, mut change) = (self.stored().await?, self.core.change());
            list.consider(&mut change, &download);
            change.save(&list);
            Ok((change, list.into_inner()))
        };
        let list = self.core.write(plan).await?;
        if let Some(problem) = list.problem {
            tracing::error!(problem, "OFAC's list is not up to date");
            return Ok(0);
        }
        Ok(list.addresses as usize)
    }

    /// Puts the download that was held back in use. `seen` is its count, so that staff accept the one
    /// that they have looked at.
    pub async fn accept(self, staff: &Staff<need::ManageSettings>, seen: u64) -> Result<OfacList> {
        let plan = || async {
            let (mut list, mut change) = (self.stored().await?, self.core.change());
            let nothing = || Error::conflict("NOTHING_TO_ACCEPT", "No download is being held back");
            let edition = list.held_back.take().ok_or_else(nothing)?;
            let count = edition.addresses.len() as u64;
            if count != seen {
                let message = format!("The download that is held back has {count} addresses");
                return Err(Error::conflict("COUNT_DIFFERS", message));
            }
            let [before, after] = [list.addresses, count].map(|count| json!({ "addresses": count }));
            staff.audit(&mut change, Action::OfacListAccepted, Target::Screening, &before, &after)?;
            list.take(&mut change, &edition);
            change.save(&list);
            Ok((change, list.into_inner()))
        };
        self.core.write(plan).await
    }

    /// Its age counts too, since a download that kills its function records nothing.
    pub(crate) async fn is_stale(self) -> Result<bool> {
        if !self.is_followed() {
            return Ok(false);
        }
        let list = self.stored().await?;
        Ok(list.problem.is_some() || list.updated_at.is_none_or(|at| self.core.now().since(at) > DAY + HOUR))
    }

    async fn stored(self) -> Result<Stored<OfacList>> {
        self.core.store().get_or(&Key::ofac_list(), OfacList::default).await
    }
}
