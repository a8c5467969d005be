//! Keys with which a user's server calls the wallet API.
//!
//! A secret names its user, and all of a user's keys are one item. So checking a key needs no index,
//! and an account that changes hands loses every key with one deletion.

mod actions;
mod usage;

pub use actions::{Deed, KeyAction};
pub use usage::{KeyPayment, KeyUse};

use std::{collections::BTreeSet, time::Duration};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::error::{Error, Result};
use crate::base::time::{MINUTE, Moment, Timestamp};
use crate::base::{email::Email, id::KeyId, id::UserId, money::Usdc, secret::Digest, secret::random_token};
use crate::kernel::store::{Key, Reader, Record, Slice, Stored};
use crate::kernel::{core::Core, outbox::Task, write::Change};
use crate::platform::mail::{EmailMessage, Mail, Recipient};
use crate::platform::team::{Actor, Right, Scope};
use crate::platform::user::{Name, User, Users};
use crate::products::wallet::{chain::Network, config::WalletConfig};

pub(crate) const RECORDS: &[Reader] =
    &[Reader::of::<Keyring>(), Reader::of::<KeyAction>(), Reader::of::<KeyPayment>()];

const MAX_KEYS: usize = 20;
const KEYS_PATH: &str = "/wallet/keys";

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct ApiKey {
    pub id: KeyId,
    pub name: Name,
    pub scopes: BTreeSet<Scope>,
    pub daily_budget: Option<Usdc>,
    pub last4: String,
    /// The members of its company who have been shown one of its secrets, and so can act as the key.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub made_by: BTreeSet<Email>,
    secret: Digest,
    /// The secret before the last roll, and until when it still works.
    retiring: Option<(Digest, Timestamp)>,
    /// It is updated at most once a minute.
    pub last_used_at: Option<Timestamp>,
    pub expires_at: Option<Timestamp>,
    pub created_at: Timestamp,
    /// The table has been restored, which brings deleted keys back. It does nothing until its owner confirms it.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub is_stopped: bool,
}

impl ApiKey {
    fn opens_with(&self, secret: &Digest, now: Timestamp) -> bool {
        let is_retiring = self.retiring.as_ref().is_some_and(|(old, until)| old == secret && now < *until);
        (self.secret == *secret || is_retiring) && self.expires_at.is_none_or(|at| now < at)
    }

    pub fn require(&self, right: Right) -> Result<()> {
        match right.scope() {
            Some(scope) if self.scopes.contains(&scope) => Ok(()),
            Some(scope) => {
                Err(Error::forbidden("INSUFFICIENT_SCOPE", format!("This key lacks the scope {scope}")))
            }
            None => Err(key_not_allowed()),
        }
    }

    /// Where its owner sees all that it has done, also once it is deleted.
    pub fn wallet_path(&self) -> String {
        format!("{KEYS_PATH}/{}", self.id)
    }

    /// For a mail about something that it did.
    pub(crate) fn named_in(&self, message: EmailMessage) -> EmailMessage {
        message
            .paragraph(format!(
                "Your API key \"{}\", whose secret ends in {}, did this.",
                self.name, self.last4
            ))
            .paragraph("If you did not expect it, delete that key and contact support at once.")
            .button("See all that this key has done", self.wallet_path())
    }
}

#[derive(Serialize, Deserialize)]
struct Keyring {
    user: UserId,
    keys: Vec<ApiKey>,
}

impl Record for Keyring {
    const TYPE: &'static str = "api_keys";

    fn key(&self) -> Key {
        Key::api_keys(self.user)
    }
}

crate::base::input::form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct NewKey {
        pub name: Name,
        pub scopes: BTreeSet<Scope>,
        /// The most USDC that the key may commit in a UTC day. A payment counts at least the most that its fee can be.
        pub daily_budget: Option<Usdc>,
        /// A date includes its whole day.
        pub expires_at: Option<Moment>,
    }
}

/// A key as its owner sees it.
pub struct ShownKey {
    pub key: ApiKey,
    pub spent_today: Usdc,
    /// Only when it has just been made.
    pub secret: Option<String>,
}

pub(crate) fn key_not_allowed() -> Error {
    Error::forbidden("KEY_NOT_ALLOWED", "An API key cannot call this route: sign in as its owner")
}

/// The task that cancels what a key has paid and nobody has claimed, from the payment after `after` on.
#[derive(Serialize, Deserialize)]
pub struct Recall {
    pub(crate) account: UserId,
    pub(crate) key: KeyId,
    pub(crate) after: Option<String>,
}

impl Task for Recall {
    const NAME: &str = "recall";
}

/// Whether a bearer token claims to be a key.
pub fn is_key(token: &str) -> bool {
    token.starts_with("maya_")
}

#[derive(Clone, Copy)]
pub struct ApiKeys<'a> {
    core: &'a Core,
    network: Network,
    mail: Mail<'a>,
    users: Users<'a>,
}

impl<'a> ApiKeys<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a WalletConfig) -> Self {
        Self { core, network: config.chain.network, mail: Mail::new(core), users: Users::new(core) }
    }

    pub async fn authenticate(self, secret: &str) -> Result<(User, ApiKey)> {
        let invalid = || Error::unauthenticated("INVALID_KEY", "This API key is wrong, expired or deleted");
        let named = secret
            .strip_prefix(self.prefix())
            .and_then(|rest| format!("usr_{}", rest.get(..32)?).parse().ok());
        let id = named.ok_or_else(invalid)?;
        let (user, mut ring) = tokio::try_join!(self.users.read(id), self.ring(id))?;

        let now = self.core.now();
        let digest = Digest::of(secret);
        let key = ring.keys.iter_mut().find(|key| key.opens_with(&digest, now));
        let (user, key) = user.zip(key).ok_or_else(invalid)?;
        user.require_active()?;
        if key.is_stopped {
            let message = "This API key is stopped since our records were restored. Its owner can confirm it in the wallet";
            return Err(Error::unauthenticated("KEY_STOPPED", message));
        }
        let is_stale = key.last_used_at.replace(now).is_none_or(|at| now.since(at) >= MINUTE);
        let key = key.clone();
        if is_stale {
            let mut change = self.core.change();
            change.save(&ring);
            self.core.try_write(change).await?;
        }
        Ok((user.into_inner(), key))
    }

    /// Oldest first.
    pub async fn list(self, account: UserId) -> Result<Vec<ShownKey>> {
        let keys = self.ring(account).await?.into_inner().keys;
        futures::future::try_join_all(keys.into_iter().map(|key| self.shown(key, None))).await
    }

    pub async fn create(self, by: &Actor, new: NewKey) -> Result<ShownKey> {
        self.users.admit_sender(by.account()).await?;
        let now = self.core.now();
        let expires_at = new.expires_at.map(Moment::last);
        if new.scopes.is_empty() {
            return Err(Error::invalid_field("scopes", "must name at least one of read, propose and pay"));
        }
        if expires_at.is_some_and(|at| at <= now) {
            return Err(Error::invalid_field("expiresAt", "must be in the future"));
        }
        let (secret, last4) = self.new_secret(by.account().id);
        let key = ApiKey {
            id: KeyId::at(now),
            name: new.name,
            scopes: new.scopes,
            daily_budget: new.daily_budget,
            last4,
            made_by: by.member().map(|member| member.email.clone()).into_iter().collect(),
            secret: Digest::of(&secret),
            retiring: None,
            last_used_at: None,
            expires_at,
            created_at: now,
            is_stopped: false,
        };
        let add = |_: &mut Change, keys: &mut Vec<ApiKey>| {
            if keys.len() >= MAX_KEYS {
                return Err(Error::conflict(
                    "TOO_MANY_KEYS",
                    format!("There can be at most {MAX_KEYS} keys. Delete one first"),
                ));
            }
            keys.push(key.clone());
            Ok(key.clone())
        };
        let key = self.edit(by, Some("was created"), add).await?;
        Ok(ShownKey { key, spent_today: Usdc::ZERO, secret: Some(secret) })
    }

    /// Gives a key a new secret. The old one works for `overlap` more, on the same budget.
    pub async fn roll(self, by: &Actor, id: KeyId, overlap: Duration) -> Result<ShownKey> {
        let (secret, last4) = self.new_secret(by.account().id);
        let roll = |_: &mut Change, keys: &mut Vec<ApiKey>| {
            let key = keys.iter_mut().find(|key| key.id == id).ok_or_else(|| Error::not_found("Key"))?;
            let old = std::mem::replace(&mut key.secret, Digest::of(&secret));
            key.retiring = (!overlap.is_zero()).then(|| (old, self.core.now() + overlap));
            key.last4.clone_from(&last4);
            key.made_by.extend(by.member().map(|member| member.email.clone()));
            Ok(key.clone())
        };
        self.shown(self.edit(by, Some("has a new secret"), roll).await?, Some(secret)).await
    }

    /// Lets a key that a repair has stopped work again.
    pub async fn confirm(self, by: &Actor, id: KeyId) -> Result<ShownKey> {
        let confirm = |_: &mut Change, keys: &mut Vec<ApiKey>| {
            let key = keys.iter_mut().find(|key| key.id == id).ok_or_else(|| Error::not_found("Key"))?;
            key.is_stopped = false;
            Ok(key.clone())
        };
        self.shown(self.edit(by, Some("was confirmed"), confirm).await?, None).await
    }

    /// Stops the keys in a slice of a restored table, and tells their owners.
    pub(crate) async fn stop_all(self, slice: &Slice) -> Result<()> {
        for Keyring { user, .. } in slice.records() {
            let plan = || async {
                let (mut change, mut ring) = (self.core.change(), self.ring(user).await?);
                if ring.keys.iter().any(|key| !key.is_stopped) {
                    ring.keys.iter_mut().for_each(|key| key.is_stopped = true);
                    change.save(&ring);
                    let message = EmailMessage::essential("Your API keys are stopped until you confirm them")
                        .paragraph("We had to restore our records from a backup, which may have brought back a key that you had deleted, or a secret that you had replaced.")
                        .paragraph("Confirm each key that you still use, and delete the others.")
                        .button("See your keys", KEYS_PATH.into());
                    self.mail.post(&mut change, Recipient::User(user), &message)?;
                }
                Ok((change, ()))
            };
            self.core.write(plan).await?;
        }
        Ok(())
    }

    /// With `recalls`, what it has paid and nobody has claimed is cancelled in the background.
    pub async fn delete(self, by: &Actor, id: KeyId, recalls: bool) -> Result<ShownKey> {
        let remove = |change: &mut Change, keys: &mut Vec<ApiKey>| {
            if recalls {
                change.enqueue(&Recall { account: by.account().id, key: id, after: None })?;
            }
            keys.extract_if(.., |key| key.id == id).next().ok_or_else(|| Error::not_found("Key"))
        };
        self.shown(self.edit(by, None, remove).await?, None).await
    }

    /// The same by itself, also for a key that is gone.
    pub async fn recall(self, by: &Actor, key: KeyId) -> Result<()> {
        by.require(Right::Pay)?;
        self.core.enqueue(&Recall { account: by.account().id, key, after: None }).await
    }

    /// With `news`, the owner is mailed, since that is how they find out about a stolen session.
    async fn edit(
        self,
        by: &Actor,
        news: Option<&str>,
        edit: impl Fn(&mut Change, &mut Vec<ApiKey>) -> Result<ApiKey> + Sync,
    ) -> Result<ApiKey> {
        let plan = || async {
            let mut change = self.core.change();
            by.rely_on_managing(self.core, &mut change).await?;
            let mut ring = self.ring(by.account().id).await?;
            let key = edit(&mut change, &mut ring.keys)?;
            change.save(&ring);
            if let Some(news) = news {
                let message = EmailMessage::essential(format!("An API key {news}"))
                    .paragraph(format!(
                        "Its secret ends in {}. Whoever has it can use the wallet without signing in.",
                        key.last4
                    ))
                    .paragraph(match by.member() {
                        Some(member) => format!(
                            "{} did this. If that is unexpected, delete the key at once.",
                            member.name_and_address()
                        ),
                        None => "If this was not you, delete the key and sign the other devices out at once."
                            .into(),
                    })
                    .button("See your keys", KEYS_PATH.into());
                self.mail.post(&mut change, Recipient::User(by.account().id), &message)?;
            }
            Ok((change, key))
        };
        self.core.write(plan).await
    }

    async fn shown(self, key: ApiKey, secret: Option<String>) -> Result<ShownKey> {
        Ok(ShownKey { spent_today: self.spent_today(key.id).await?, key, secret })
    }

    async fn ring(self, user: UserId) -> Result<Stored<Keyring>> {
        self.core.store().get_or(&Key::api_keys(user), || Keyring { user, keys: Vec::new() }).await
    }

    fn prefix(self) -> &'static str {
        match self.network {
            Network::Mainnet => "maya_live_",
            Network::Testnet => "maya_test_",
        }
    }

    /// Returns a new secret, and its last four characters.
    fn new_secret(self, user: UserId) -> (String, String) {
        let secret = format!("{}{}{}", self.prefix(), user.uuid().replace('-', ""), random_token());
        let last4 = secret[secret.len() - 4..].into();
        (secret, last4)
    }
}
