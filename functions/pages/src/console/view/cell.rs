use std::fmt::Display;

use maya_shared::{base::time::Timestamp, platform::user::User};
use serde_json::Value;

use super::Form;

#[derive(Clone, Copy, strum::Display)]
#[strum(serialize_all = "lowercase")]
pub enum Tone {
    Good,
    Waiting,
    Bad,
    Plain,
}

#[derive(Clone)]
pub enum Cell {
    Text(String),
    /// Never broken across lines.
    Figure(String),
    /// An id, a hash or a code.
    Code(String),
    Link(String, String),
    Badge(Tone, String),
    Progress(u64, u64),
    Actions(Vec<Form>),
}

/// `WAITING_CLAIM` as `Waiting claim`.
pub fn words(name: impl Display) -> String {
    let mut words = name.to_string().to_lowercase().replace(['_', '.'], " ");
    words.get_mut(..1).into_iter().for_each(str::make_ascii_uppercase);
    words
}

impl Cell {
    pub fn text(text: impl Display) -> Self {
        Self::Text(text.to_string())
    }

    pub fn figure(figure: impl Display) -> Self {
        Self::Figure(figure.to_string())
    }

    pub fn code(code: impl Display) -> Self {
        Self::Code(code.to_string())
    }

    pub fn or_none<T>(value: Option<T>, cell: impl FnOnce(T) -> Self) -> Self {
        value.map_or_else(|| Self::text("–"), cell)
    }

    pub fn time(at: Timestamp) -> Self {
        Self::Figure(at.written("%Y-%m-%d %H:%M"))
    }

    pub fn user(user: &User) -> Self {
        Self::Link(user.name(), format!("/console/users/{}", user.id))
    }

    pub fn status(status: impl Display) -> Self {
        let status = words(status);
        let tone = match status.as_str() {
            "Active" | "Approved" | "Completed" | "Delivered" | "Paid" | "Verified" => Tone::Good,
            "Awaiting approval" | "Flagged" | "Pending" | "Processing" | "Waiting claim" | "Scheduled"
            | "Submitted" | "Upcoming" => Tone::Waiting,
            "Blocked" | "Failed" | "Invalidated" | "Rejected" | "Suspended" => Tone::Bad,
            _ => Tone::Plain,
        };
        Self::Badge(tone, status)
    }

    pub fn actions(forms: impl IntoIterator<Item = (bool, Form)>) -> Self {
        Self::Actions(super::form::applying(forms))
    }

    /// One line for each field that has a value.
    pub fn record(record: &impl serde::Serialize) -> Self {
        let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
        Self::Text(match serde_json::to_value(record).unwrap_or_default() {
            Value::Object(fields) => {
                let fields = fields.iter().filter(|(_, value)| !value.is_null());
                fields.map(|(name, value)| format!("{name}: {}", plain(value))).collect::<Vec<_>>().join("\n")
            }
            Value::Null => "–".into(),
            other => plain(&other),
        })
    }
}
