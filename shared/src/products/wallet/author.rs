//! Who has made a payment or a payout.

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::platform::user::User;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "UPPERCASE")]
pub enum AuthorKind {
    User,
    Key,
}

/// A person or an API key, under the name that they had then.
#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
pub struct Author {
    pub r#type: AuthorKind,
    pub id: String,
    pub name: String,
}

impl From<&User> for Author {
    fn from(user: &User) -> Self {
        Self { r#type: AuthorKind::User, id: user.id.into(), name: user.name() }
    }
}

impl std::fmt::Display for Author {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self.r#type {
            AuthorKind::User => f.write_str(&self.name),
            AuthorKind::Key => write!(f, "The API key “{}”", self.name),
        }
    }
}
