use std::str::FromStr;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::error::Result;

/// 3 to 64 ASCII letters, digits, dots, dashes and underscores. Letter case is kept, and ignored.
// Money is sent to a username, so it has no letters that merely look like others.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema, derive_more::Display)]
#[schema(example = "ada")]
pub struct Username(String);

impl Username {
    /// For a login, where a name that cannot exist is just a wrong one.
    pub(crate) fn as_typed(text: String) -> Self {
        Self(text)
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl FromStr for Username {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        if !(3..=64).contains(&text.len())
            || !text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b".-_".contains(&byte))
        {
            return Err("must be 3 to 64 ASCII letters, digits, dots, dashes and underscores".into());
        }
        if text.to_lowercase().parse::<crate::base::id::UserId>().is_ok() {
            return Err("must not look like a user's id".into());
        }
        Ok(Self(text.into()))
    }
}
crate::base::input::from_text!(Username);
