//! Who takes notices. Anyone can be paid, so anyone can stop them, with or without an account.

use std::collections::{BTreeSet, HashMap};

use serde::{Deserialize, Serialize};

use super::{Mail, Suppression, SuppressionKind};
use crate::base::{email::Email, error::Error, error::Result, input::Token, secret::Digest, time::Timestamp};
use crate::kernel::{store::Key, store::Record, write::Change};
use crate::platform::{user::Handle, user::User};

/// Which mail gets to an address.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    Everything,
    /// Only what is essential, such as a code.
    OptedOut,
    /// The same, after a spam complaint.
    Complained,
    /// No mail gets there.
    Bounced,
}

/// It outlives an account, and so does not hold the address.
#[derive(Serialize, Deserialize)]
pub(super) struct OptOut {
    mailbox: Digest,
    at: Timestamp,
}

impl Record for OptOut {
    const TYPE: &'static str = "mail_opt_out";

    fn key(&self) -> Key {
        Key::opt_out(&self.mailbox)
    }
}

/// What an unsubscribe link holds, sealed. The field's name keeps other sealed values from passing for one.
#[derive(Serialize, Deserialize)]
struct Link {
    unsubscribe: Email,
}

/// A user's preference counts only if they have proven their address.
fn is_muted(user: &User) -> bool {
    user.verified_email().is_some() && !user.profile.notifications.email
}

impl Mail<'_> {
    /// `holder` has the address.
    pub async fn reach(&self, address: &Email, holder: Option<&User>) -> Result<Reach> {
        let key = Key::opt_out(&self.mailbox(address)?);
        let (suppression, opt_out) =
            tokio::try_join!(self.suppression(address), self.core.store().get::<OptOut>(&key))?;
        Ok(match suppression.map(|suppression| suppression.kind) {
            Some(SuppressionKind::Bounce) => Reach::Bounced,
            Some(SuppressionKind::Complaint) => Reach::Complained,
            _ if holder.is_some_and(is_muted) || opt_out.is_some() => Reach::OptedOut,
            _ => Reach::Everything,
        })
    }

    pub async fn takes_notices(&self, address: &Email) -> Result<bool> {
        Ok(self.unreachable_among(std::slice::from_ref(address)).await?.is_empty())
    }

    /// Those of `addresses` that get no notices, whatever the reason.
    pub async fn unreachable_among(&self, addresses: &[Email]) -> Result<BTreeSet<Email>> {
        let store = self.core.store();
        let mailboxes: HashMap<_, _> = addresses
            .iter()
            .map(|address| Ok((Key::opt_out(&self.mailbox(address)?), address)))
            .collect::<Result<_>>()?;
        let (suppressions, opt_outs, holders) = tokio::try_join!(
            store.get_many::<Suppression>(
                addresses.iter().map(|address| Key::mail_suppression(address.as_str())).collect()
            ),
            store.get_many::<OptOut>(mailboxes.keys().cloned().collect()),
            self.users.with_emails(addresses)
        )?;
        let opted_out = opt_outs.iter().filter_map(|opt_out| mailboxes.get(&opt_out.key()).copied());
        let suppressed = suppressions.iter().map(|suppression| &suppression.email);
        let muted = holders.iter().filter(|user| is_muted(user)).map(|user| &user.email);
        Ok(opted_out.chain(suppressed).chain(muted).cloned().collect())
    }

    pub(super) fn unsubscribe_url(&self, address: &Email) -> Result<Option<String>> {
        let token = self.core.data_key()?.seal_json(&Link { unsubscribe: address.clone() })?;
        Ok(self
            .core
            .config()
            .public_url
            .as_ref()
            .map(|origin| origin.url(&format!("/account/unsubscribe/{token}"))))
    }

    /// The address that an unsubscribe link was mailed to.
    pub fn subscriber(&self, token: &Token) -> Result<Email> {
        let link = self.core.data_key()?.open_json::<Link>(&token.into());
        link.map(|link| link.unsubscribe).map_err(|_| Error::not_found("Link"))
    }

    /// For someone who has shown that they read `address`. Asking for notices also withdraws a complaint.
    pub async fn set_notices(&self, address: &Email, wanted: bool) -> Result<()> {
        let plan = || async {
            let mut change = self.core.change();
            if wanted {
                self.opt_in(&mut change, address)?;
                let suppression =
                    self.core.store().get::<Suppression>(&Key::mail_suppression(address.as_str())).await?;
                if suppression.is_some_and(|suppression| suppression.kind == SuppressionKind::Complaint) {
                    super::lift_suppression(&mut change, address);
                }
            } else {
                let at = change.now();
                change.overwrite(&OptOut { mailbox: self.mailbox(address)?, at });
            }
            self.set_preference(&mut change, address, wanted).await?;
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    /// For the user who has proven `email`, if there is one.
    async fn set_preference(&self, change: &mut Change, email: &Email, wanted: bool) -> Result<()> {
        let holder = self.users.find(&Handle::Email(email.clone())).await?;
        if let Some(mut user) = holder
            .filter(|user| user.verified_email().is_some() && user.profile.notifications.email != wanted)
        {
            user.profile.notifications.email = wanted;
            user.updated_at = change.now();
            change.save(&user);
        }
        Ok(())
    }

    pub(crate) fn opt_in(&self, change: &mut Change, address: &Email) -> Result<()> {
        self.mailbox(address).map(|mailbox| change.delete(Key::opt_out(&mailbox)))
    }
}
