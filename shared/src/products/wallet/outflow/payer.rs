//! Whose money it is, and who acts for them.

use std::collections::BTreeSet;

use crate::base::{email::Email, error::Result};
use crate::kernel::{core::Core, write::Change};
use crate::platform::team::{Actor, Right};
use crate::platform::{mail::EmailMessage, user::User};
use crate::products::wallet::api_key::{ApiKey, Deed};
use crate::products::wallet::author::{Author, AuthorKind};
use crate::products::wallet::reference::Labels;

/// With neither a key nor an actor, Maya itself acts on an order that was checked when it was given.
#[derive(Clone, Copy)]
pub struct Payer<'a> {
    pub user: &'a User,
    pub key: Option<&'a ApiKey>,
    pub actor: Option<&'a Actor>,
}

impl<'a> From<&'a User> for Payer<'a> {
    fn from(user: &'a User) -> Self {
        Self { user, key: None, actor: None }
    }
}

impl<'a> From<&'a Actor> for Payer<'a> {
    fn from(actor: &'a Actor) -> Self {
        Self { user: actor.account(), key: None, actor: Some(actor) }
    }
}

impl<'a> Payer<'a> {
    fn member(self) -> Option<&'a User> {
        self.actor?.member()
    }

    /// `None` for a person in their own account.
    pub(crate) fn author(self) -> Option<Author> {
        let of_key =
            |key: &ApiKey| Author { r#type: AuthorKind::Key, id: key.id.into(), name: key.name.to_string() };
        self.key.map(of_key).or(self.member().map(Author::from))
    }

    pub(crate) fn signing(self, labels: &Labels) -> Labels {
        Labels { created_by: self.author(), ..labels.clone() }
    }

    /// The members who may be behind this: the one who is signed in, or those who know the key's secret.
    pub(crate) fn hands(self) -> BTreeSet<Email> {
        let of_key = self.key.into_iter().flat_map(|key| &key.made_by);
        of_key.chain(self.member().map(|member| &member.email)).cloned().collect()
    }

    pub(crate) async fn rely_on(self, core: &Core, change: &mut Change, right: Right) -> Result<()> {
        match (self.key, self.actor) {
            (Some(key), _) => key.require(right),
            (None, Some(actor)) => actor.rely_on(core, change, right).await,
            (None, None) => Ok(()),
        }
    }

    /// For whatever they do to the payment or payout `target` that is no outflow.
    pub(crate) async fn does(
        self,
        core: &Core,
        change: &mut Change,
        deed: Deed,
        target: impl Into<String>,
    ) -> Result<()> {
        self.rely_on(core, change, deed.right()).await?;
        if let Some(key) = self.key {
            key.note(change, self.user.id, deed, target.into());
        }
        Ok(())
    }

    /// Ends an alert with who did this, and what to do if that is a surprise. `remedy` is a person's in their own account.
    pub(crate) fn named_in(
        self,
        message: EmailMessage,
        remedy: &str,
        (label, path): (&str, String),
    ) -> EmailMessage {
        let advice = match (self.key, self.member()) {
            (Some(key), _) => return key.named_in(message),
            (None, Some(member)) => format!(
                "{} did this. If that is unexpected, have an owner remove them, and contact support at once.",
                member.name_and_address()
            ),
            (None, None) => format!("If this was not you, {remedy} and contact support at once."),
        };
        message.paragraph(advice).button(label, path)
    }
}
