//! Who takes notices. Anyone can be paid, so anyone can stop them, with or without an account.

use serde::{Deserialize, Serialize};

use super::{Mail, Trouble, TroubleKind};
use crate::{
    Error, Result,
    identity::{Email, User},
    input::Token,
    secret::Digest,
    store::{Key, Record},
    time::Timestamp,
    write::Change,
};

/// Which mail gets to an address.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Reach {
    Everything,
    /// Only what is essential, such as a code.
    OptedOut,
    /// The same, after a spam complaint.
    Complained,
    /// Nothing.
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

impl Mail<'_> {
    /// `holder` has the address. Their preference counts only if they have proven it.
    pub async fn reach(&self, address: &Email, holder: Option<&User>) -> Result<Reach> {
        let key = Key::opt_out(&self.mailbox(address));
        let (trouble, opt_out) = tokio::try_join!(self.trouble(address), self.0.store().get::<OptOut>(&key))?;
        let is_muted =
            holder.is_some_and(|user| user.verified_email().is_some() && !user.profile.notifications.email);
        Ok(match trouble.map(|trouble| trouble.kind) {
            Some(TroubleKind::Bounce) => Reach::Bounced,
            Some(TroubleKind::Complaint) => Reach::Complained,
            _ if is_muted || opt_out.is_some() => Reach::OptedOut,
            _ => Reach::Everything,
        })
    }

    pub async fn takes_notices(&self, address: &Email) -> Result<bool> {
        let holder = self.0.identity().user_with_email(address).await?;
        Ok(self.reach(address, holder.as_ref()).await? == Reach::Everything)
    }

    pub(super) fn unsubscribe_url(&self, address: &Email) -> Result<Option<String>> {
        let token = self.0.data_key().seal_json(&Link { unsubscribe: address.clone() })?;
        Ok(self
            .0
            .config()
            .public_url
            .as_ref()
            .map(|origin| origin.url(&format!("/account/unsubscribe/{token}"))))
    }

    /// The address that an unsubscribe link was mailed to.
    pub fn subscriber(&self, token: &Token) -> Result<Email> {
        let link = self.0.data_key().open_json::<Link>(&token.into());
        link.map(|link| link.unsubscribe).map_err(|_| Error::not_found("Link"))
    }

    /// For someone who has shown that they read `address`. Asking for notices also withdraws a complaint.
    pub async fn set_notices(&self, address: &Email, wanted: bool) -> Result<()> {
        let plan = || async {
            let (mut change, identity) = (self.0.change(), self.0.identity());
            if wanted {
                self.opt_in(&mut change, address);
                let trouble = self.0.store().get::<Trouble>(&Key::mail_trouble(address.as_str())).await?;
                if trouble.is_some_and(|trouble| trouble.kind == TroubleKind::Complaint) {
                    super::forget_trouble(&mut change, address);
                }
            } else {
                let at = change.now();
                change.overwrite(&OptOut { mailbox: self.mailbox(address), at });
            }
            identity.set_mail_preference(&mut change, address, wanted).await?;
            Ok((change, ()))
        };
        self.0.write(plan).await
    }

    pub(crate) fn opt_in(&self, change: &mut Change, address: &Email) {
        change.delete(Key::opt_out(&self.mailbox(address)));
    }
}
