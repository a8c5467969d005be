use askama::Template;
use serde::{Deserialize, Serialize};

use crate::base::{brand::Brand, error::Error, error::Result, id::UserId, origin::Origin};
use crate::platform::{team, user::User};

/// What a mail says. Every part is plain text, and the HTML template escapes all of it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct EmailMessage {
    pub subject: String,
    /// The name beside the sender's address, in place of the brand's.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(super) from: Option<String>,
    pub(super) kind: MailKind,
    /// Sent even to someone who has turned mail off.
    pub(super) essential: bool,
    pub paragraphs: Vec<String>,
    /// Another user's words.
    quote: Option<String>,
    code: Option<String>,
    button: Option<Button>,
    footnote: Option<String>,
    pub(super) fallback: Option<Box<Fallback>>,
}

/// Whom to tell what, if a message is held back or bounces.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Fallback {
    pub user: UserId,
    #[serde(rename = "letter")]
    pub message: EmailMessage,
}

#[derive(Debug, Clone, Copy, Default)]
#[derive(Serialize, Deserialize, utoipa::ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum MailKind {
    SecurityAlert,
    #[default]
    TransactionNotification,
    SystemUpdate,
}
crate::base::input::one_of!(MailKind);

#[derive(Clone, Serialize, Deserialize)]
struct Button {
    label: String,
    url: String,
}

#[derive(Template)]
#[template(path = "message.txt")]
struct Text<'a> {
    message: &'a EmailMessage,
    brand: &'a Brand,
    unsubscribe_url: Option<&'a str>,
}

#[derive(Template)]
#[template(path = "message.html")]
struct Html<'a> {
    message: &'a EmailMessage,
    brand: &'a Brand,
    unsubscribe_url: Option<&'a str>,
}

impl EmailMessage {
    /// Nobody can mute it, since it is how the owner of a stolen session finds out in time.
    pub(crate) fn withdrawal_asked(amount: impl std::fmt::Display) -> Self {
        Self::essential(format!("You asked to withdraw {amount}")).paragraph(
            "It is set aside until it has been paid. If you did not ask for this, contact support at once.",
        )
    }

    /// News that the recipient's notification preferences can turn off.
    pub fn notice(subject: impl Into<String>) -> Self {
        Self { subject: subject.into(), ..Self::default() }
    }

    /// Something that the recipient asked for and is waiting on.
    pub fn essential(subject: impl Into<String>) -> Self {
        Self { essential: true, kind: MailKind::SecurityAlert, ..Self::notice(subject) }
    }

    /// Something that staff have decided about the recipient's account.
    pub fn announcement(subject: impl Into<String>) -> Self {
        Self { kind: MailKind::SystemUpdate, ..Self::essential(subject) }
    }

    pub fn paragraph(mut self, text: impl Into<String>) -> Self {
        self.paragraphs.push(text.into());
        self
    }

    pub fn quote(self, words: Option<impl ToString>) -> Self {
        Self { quote: words.map(|words| words.to_string()), ..self }
    }

    pub fn code(self, code: String) -> Self {
        Self { code: Some(code), ..self }
    }

    /// `url` may be a path, since a worker has no request to take the origin from.
    pub fn button(self, label: &str, url: String) -> Self {
        Self { button: Some(Button { label: label.into(), url }), ..self }
    }

    pub fn footnote(self, text: impl Into<String>) -> Self {
        Self { footnote: Some(text.into()), ..self }
    }

    /// What a company sends comes from its name, which staff have vouched for.
    pub(crate) fn on_behalf_of(self, sender: &User) -> Self {
        Self { from: sender.is_company().then(|| sender.name()), ..self }
    }

    /// Has a button into the wallet open its page as `account`, if that is a company.
    pub(crate) fn opening_at(mut self, account: &User) -> Self {
        let button =
            self.button.as_mut().filter(|button| account.is_company() && button.url.starts_with("/wallet"));
        button.into_iter().for_each(|button| button.url = team::path_at(account.id, &button.url));
        self
    }

    pub(crate) fn if_undelivered(self, user: UserId, message: Self) -> Self {
        Self { fallback: Some(Box::new(Fallback { user, message })), ..self }
    }

    /// Makes a URL of a button's path. Without an origin the button goes.
    pub(super) fn linked_to(mut self, origin: Option<&Origin>) -> Self {
        if let Some(Button { label, url }) = self.button.take_if(|button| button.url.starts_with('/')) {
            self.button = origin.map(|origin| Button { label, url: origin.url(&url) });
        }
        self
    }

    /// What staff may read. Only the code and the button can hold a secret.
    pub(super) fn redacted(mut self) -> Self {
        self.code.iter_mut().for_each(|code| *code = "[code hidden]".into());
        self.button.iter_mut().for_each(|button| button.url = "[link hidden]".into());
        self
    }

    pub(super) fn text(&self, brand: &Brand, unsubscribe_url: Option<&str>) -> Result<String> {
        Text { message: self, brand, unsubscribe_url }.render().map_err(Error::internal)
    }

    pub(super) fn html(&self, brand: &Brand, unsubscribe_url: Option<&str>) -> Result<String> {
        Html { message: self, brand, unsubscribe_url }.render().map_err(Error::internal)
    }
}
