//! The names under which rows and figures are kept.

use std::fmt;

use crate::base::id::UserId;

/// A name for rows and figures that are kept together.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Feed {
    name: &'static str,
    user: Option<UserId>,
    pub(super) is_rolled_up: bool,
}

impl Feed {
    pub const fn named(name: &'static str) -> Self {
        Self { name, user: None, is_rolled_up: false }
    }

    /// One that every payment adds to. The scheduler has to [roll it up](super::roll_up).
    pub const fn rolled_up(name: &'static str) -> Self {
        Self { name, user: None, is_rolled_up: true }
    }

    /// The feed of the same name that holds only one user's records.
    pub fn of(self, user: UserId) -> Self {
        Self { user: Some(user), ..self }
    }
}

/// This text is stored.
impl fmt::Display for Feed {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)?;
        self.user.iter().try_for_each(|user| write!(f, "#{user}"))
    }
}
