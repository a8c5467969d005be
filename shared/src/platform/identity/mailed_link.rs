//! Single-use links that prove their reader owns an address.

use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::Identity;
use crate::base::error::Kind;
use crate::base::time::{DAY, HOUR, Timestamp};
use crate::base::{email::Email, error::Error, error::Result, input::Token, origin::Origin};
use crate::base::{secret::Digest, secret::random_token};
use crate::kernel::store::{Count, Key, Record, Stored};
use crate::kernel::write::Change;
use crate::platform::{mail::EmailMessage, mail::Recipient, user::Handle, user::User};

const LINKS_PER_HOUR: i128 = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, strum::Display)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "kebab-case")]
pub(super) enum Purpose {
    VerifyEmail,
    ResetPassword,
    /// Sets the first password of a user whom someone else has created.
    Invitation,
    /// Sets a password in place of one that staff have taken away.
    Replacement,
}

impl Purpose {
    fn lifetime(self) -> Duration {
        match self {
            Self::VerifyEmail | Self::Invitation | Self::Replacement => DAY,
            Self::ResetPassword => HOUR,
        }
    }

    fn message(self, brand: &str, origin: &Origin, token: &str) -> EmailMessage {
        let set_password = origin.url(&format!("/account/set-password?token={token}"));
        match self {
            Self::VerifyEmail => EmailMessage::essential("Verify your email address")
                .paragraph(
                    format!("Someone registered this address with {brand}. If that was you, verify it within 24 hours."),
                )
                .button("Verify my address", origin.url(&format!("/account/verify-email?token={token}")))
                .footnote("If it was not you, ignore this message and do not pass the link on."),
            Self::ResetPassword => EmailMessage::essential("Reset your password")
                .paragraph("This link lets you choose a new password. It works once, for an hour.")
                .button("Choose a password", set_password)
                .footnote("If you did not ask for it, ignore this message. Your password stays as it is."),
            Self::Replacement => EmailMessage::essential(format!("Choose a new {brand} password"))
                .paragraph("A super admin has reset your password. This link works once, for 24 hours.")
                .button("Choose a password", set_password),
            Self::Invitation => EmailMessage::essential(format!("Set your {brand} password"))
                .paragraph("An account has been created for you. This link works once, for 24 hours.")
                .button("Choose a password", set_password),
        }
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Link {
    token: Digest,
    email: Email,
    purpose: Purpose,
    created_at: Timestamp,
}

impl Record for Link {
    const TYPE: &'static str = "mailed_link";

    fn key(&self) -> Key {
        Key::mailed_link(&self.token)
    }

    fn discard_at(&self) -> Option<Timestamp> {
        Some(self.created_at + self.purpose.lifetime())
    }
}

fn dead_link() -> Error {
    Error::refused("token", "INVALID_LINK", "This link is invalid, has expired or was already used")
}

impl Identity<'_> {
    pub(super) fn mail_link(
        self,
        change: &mut Change,
        email: &Email,
        purpose: Purpose,
        origin: &Origin,
    ) -> Result<()> {
        let (to, message) = self.new_link(change, email, purpose, origin);
        self.mail.post(change, to, &message)
    }

    fn new_link(
        self,
        change: &mut Change,
        email: &Email,
        purpose: Purpose,
        origin: &Origin,
    ) -> (Recipient, EmailMessage) {
        let token = random_token();
        let created_at = change.now();
        change.insert(&Link { token: Digest::of(&token), email: email.clone(), purpose, created_at });
        let to = if purpose == Purpose::VerifyEmail { Recipient::Unverified } else { Recipient::Holder };
        (to(email.clone()), purpose.message(&self.core.brand().name, origin, &token))
    }

    /// Mails a link that anyone may ask for. Only the email worker looks the address up, so neither
    /// the answer nor its timing can depend on whether it is a user's.
    pub(super) async fn offer_link(self, email: &Email, purpose: Purpose, origin: &Origin) -> Result<()> {
        match self.mail.admit_request_for(email).await {
            Err(error) if error.kind == Kind::TooMany => return Ok(()),
            admitted => admitted?,
        }
        let now = self.core.now();
        let window =
            Count::new("rate_window", Key::rate_window(purpose, email.as_str(), now.unix_secs() / 3600));
        if self.core.store().count_loosely(window.plus("links", 1).discard_at(now + HOUR)).await?.get("links")
            > LINKS_PER_HOUR
        {
            return Ok(());
        }
        let plan = || async {
            let mut change = self.core.change();
            let (to, message) = self.new_link(&mut change, email, purpose, origin);
            self.mail.post_anonymous(&mut change, to, &message)?;
            Ok((change, ()))
        };
        self.core.write(plan).await
    }

    /// The user that a link is for. Committing `change` uses the link up.
    pub(super) async fn follow_link(
        self,
        change: &mut Change,
        token: &Token,
        purposes: &[Purpose],
    ) -> Result<Stored<User>> {
        let link = self.core.store().get::<Link>(&Key::mailed_link(&Digest::of(token.expose()))).await?;
        let link = link
            .filter(|link| purposes.contains(&link.purpose) && link.discard_at() > Some(change.now()))
            .ok_or_else(dead_link)?;
        let user = self.users.find(&Handle::Email(link.email.clone())).await?;
        let is_current =
            |user: &Stored<User>| link.created_at >= user.credentials_changed_at.unwrap_or(user.created_at);
        change.delete_once(link.key(), dead_link());
        user.filter(is_current).ok_or_else(dead_link)
    }
}
