use std::fmt::Display;

use maya_shared::{base::time::Timestamp, platform::user::User};
use serde_json::Value;
use thousands::Separable;

use super::{Action, words};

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
    Actions(Vec<Action>),
}

/// An amount, with or without its currency, as `1,233,567.00`.
pub fn grouped(amount: impl Display) -> String {
    amount.separate_with_commas()
}

impl Cell {
    pub fn text(text: impl Display) -> Self {
        Self::Text(text.to_string())
    }

    pub fn figure(figure: impl Display) -> Self {
        Self::Figure(figure.to_string())
    }

    pub fn amount(amount: impl Display) -> Self {
        Self::Figure(grouped(amount))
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

    /// A status by its name in the API.
    pub fn status(status: impl Display) -> Self {
        Self::badge(words(status))
    }

    pub fn badge(status: impl Into<String>) -> Self {
        let status = status.into();
        let is_waiting = ["Awaiting ", "Being ", "Waiting "].iter().any(|start| status.starts_with(start));
        let tone = match status.as_str() {
            "Active" | "Approved" | "Claimed" | "Completed" | "Delivered" | "Paid" | "Verified" => Tone::Good,
            "Delayed" | "Flagged" | "Invited" | "On hold" | "On its way" | "Partly paid" | "Pending"
            | "Scheduled" | "Submitted" | "Submitted late" | "Upcoming" => Tone::Waiting,
            "Blocked" | "Failed" | "Invalidated" | "Not delivered" | "Rejected" | "Suspended" => Tone::Bad,
            _ if is_waiting => Tone::Waiting,
            _ => Tone::Plain,
        };
        Self::Badge(tone, status)
    }

    pub(super) fn forms(&self) -> &[Action] {
        if let Self::Actions(actions) = self { actions } else { &[] }
    }

    pub fn actions(forms: impl IntoIterator<Item = (bool, Action)>) -> Self {
        Self::Actions(super::action::applying(forms))
    }

    /// One line for each field that has a value.
    pub fn record(record: &impl serde::Serialize) -> Self {
        let plain = |value: &Value| value.as_str().map_or_else(|| value.to_string(), String::from);
        Self::Text(match serde_json::to_value(record).unwrap_or_default() {
            Value::Object(fields) => {
                let fields = fields.iter().filter(|(_, value)| !value.is_null());
                fields
                    .map(|(name, value)| format!("{}: {}", words(name), plain(value)))
                    .collect::<Vec<_>>()
                    .join("\n")
            }
            Value::Null => "–".into(),
            other => plain(&other),
        })
    }
}
