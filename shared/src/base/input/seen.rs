//! The version of a thing that its decider had before them.

use std::fmt::Display;

use super::{Input, Value, plain_text};
use crate::base::error::{Error, Result};

/// The default names no version, and so fits any. A form's field must name one.
#[derive(Debug, Clone, Default)]
pub struct Seen(Option<String>);

impl Input for Seen {
    fn read(value: Value) -> Result<Self, String> {
        plain_text(&value.into_code()?, 200).map(|version| Self(Some(version)))
    }
}

impl Seen {
    pub fn of(version: impl Display) -> Self {
        Self(Some(version.to_string()))
    }

    pub fn is_named(&self) -> bool {
        self.0.is_some()
    }

    /// `what` starts a sentence, as "This application" does.
    pub fn require(&self, what: &str, version: impl Display) -> Result<()> {
        if self.0.as_ref().is_none_or(|seen| *seen == version.to_string()) {
            return Ok(());
        }
        let message =
            format!("{what} has changed since you opened it, so nothing was done. Look at it again");
        Err(Error::conflict("VERSION_OUTDATED", message))
    }
}
