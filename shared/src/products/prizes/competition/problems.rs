//! Collecting everything that is wrong with a competition's terms.

use crate::base::error::{Error, Result};

/// Fields, each with a sentence on what is wrong with it.
#[derive(Default)]
pub(super) struct Problems(Vec<(&'static str, String)>);

impl Problems {
    pub fn unless(&mut self, holds: bool, field: &'static str, sentence: impl Into<String>) {
        self.0.extend((!holds).then(|| (field, sentence.into())));
    }

    pub fn required<T>(&mut self, value: Option<T>, field: &'static str, sentence: &str) -> Option<T> {
        self.unless(value.is_some(), field, sentence);
        value
    }

    pub fn refuse(self) -> Result<()> {
        Error::unless_valid(self.0)
    }
}
