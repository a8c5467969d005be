//! The one table of rights, for a member's role and for a key's scope.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Right {
    Read,
    /// Only for those whom the policy names.
    Approve,
    /// Make, change and delete drafts.
    Propose,
    /// Send, confirm, cancel and resend.
    Pay,
    /// Members, keys, webhooks, the policy and the alert.
    Manage,
}

/// Each has the rights of those before it.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "UPPERCASE")]
#[strum(serialize_all = "UPPERCASE")]
pub enum MemberRole {
    Viewer,
    Preparer,
    Payer,
    Owner,
}

/// A key has only those that it was given.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
#[schema(as = KeyScope)]
pub enum Scope {
    Read,
    /// Create a draft of a payout.
    Propose,
    /// Send, confirm and cancel.
    Pay,
}

crate::base::input::one_of!(MemberRole, Scope);

pub(super) struct Needs {
    pub role: MemberRole,
    /// `None` if no key has the right.
    pub scope: Option<Scope>,
    /// Wherever staff need it.
    pub two_factor: bool,
}

impl Right {
    pub(super) fn needs(self) -> Needs {
        let (role, scope, two_factor) = match self {
            Self::Read => (MemberRole::Viewer, Some(Scope::Read), false),
            Self::Approve => (MemberRole::Viewer, None, true),
            Self::Propose => (MemberRole::Preparer, Some(Scope::Propose), false),
            Self::Pay => (MemberRole::Payer, Some(Scope::Pay), true),
            Self::Manage => (MemberRole::Owner, None, true),
        };
        Needs { role, scope, two_factor }
    }

    pub fn scope(self) -> Option<Scope> {
        self.needs().scope
    }
}

impl MemberRole {
    pub fn has(self, right: Right) -> bool {
        self >= right.needs().role
    }

    pub fn with_article(self) -> String {
        format!("{} {}", if self == Self::Owner { "an" } else { "a" }, self.to_string().to_lowercase())
    }

    /// Completes "They can …".
    pub fn in_words(self) -> &'static str {
        match self {
            Self::Viewer => "read everything",
            Self::Preparer => "read everything, and prepare lists",
            Self::Payer => "read everything, prepare lists, and pay",
            Self::Owner => "pay, and manage members, keys and approvals",
        }
    }
}
