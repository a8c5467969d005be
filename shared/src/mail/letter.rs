use askama::Template;
use serde::{Deserialize, Serialize};

use crate::{Error, Result};

/// What a mail says. Every part is plain text, and the HTML template escapes all of it.
#[derive(Clone, Default, Serialize, Deserialize)]
pub struct Letter {
    pub(super) subject: String,
    pub(super) kind: MailKind,
    /// Sent even to someone who has turned mail off.
    pub(super) essential: bool,
    paragraphs: Vec<String>,
    /// Another user's words.
    quote: Option<String>,
    code: Option<String>,
    button: Option<Button>,
    footnote: Option<String>,
}

#[derive(
    Debug, Clone, Copy, Default, Serialize, Deserialize, utoipa::ToSchema, strum::Display, strum::VariantArray,
)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum MailKind {
    SecurityAlert,
    #[default]
    TransactionNotification,
    SystemUpdate,
}
crate::input::one_of!(MailKind);

#[derive(Clone, Serialize, Deserialize)]
struct Button {
    label: String,
    url: String,
}

#[derive(Template)]
#[template(path = "letter.txt")]
struct Text<'a> {
    letter: &'a Letter,
}

#[derive(Template)]
#[template(path = "letter.html")]
struct Html<'a> {
    letter: &'a Letter,
}

impl Letter {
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

    pub fn button(self, label: &str, url: String) -> Self {
        Self { button: Some(Button { label: label.into(), url }), ..self }
    }

    pub fn footnote(self, text: impl Into<String>) -> Self {
        Self { footnote: Some(text.into()), ..self }
    }

    /// What staff may read. Only the code and the button can hold a secret.
    pub(super) fn redacted(mut self) -> Self {
        self.code.iter_mut().for_each(|code| *code = "[code hidden]".into());
        self.button.iter_mut().for_each(|button| button.url = "[link hidden]".into());
        self
    }

    pub(super) fn text(&self) -> Result<String> {
        Text { letter: self }.render().map_err(Error::internal)
    }

    pub(super) fn html(&self) -> Result<String> {
        Html { letter: self }.render().map_err(Error::internal)
    }
}
