//! A form, as a screen describes it.

use std::fmt::Display;

use super::Field;

#[derive(Clone)]
pub struct Action {
    pub(super) path: String,
    pub(super) label: String,
    pub(super) fields: Vec<Field>,
    /// What cannot be undone. It comes with a box to tick.
    pub(super) warning: Option<String>,
}

pub(super) fn applying(actions: impl IntoIterator<Item = (bool, Action)>) -> Vec<Action> {
    actions.into_iter().filter_map(|(applies, action)| applies.then_some(action)).collect()
}

impl Action {
    pub fn new(path: impl Into<String>, label: impl Into<String>) -> Self {
        Self { path: path.into(), label: label.into(), fields: Vec::new(), warning: None }
    }

    pub fn field(self, field: Field) -> Self {
        self.fields([field])
    }

    pub fn fields(mut self, fields: impl IntoIterator<Item = Field>) -> Self {
        self.fields.extend(fields);
        self
    }

    /// Names the version of what it decides on, for its handler's `version` field.
    pub fn about(self, version: impl Display) -> Self {
        self.field(Field::hidden("version", version))
    }

    pub fn irreversible(self, warning: impl Into<String>) -> Self {
        Self { warning: Some(warning.into()), ..self }
    }

    pub(super) fn has_file(&self) -> bool {
        self.fields.iter().any(|field| field.kind == "file")
    }

    /// With nothing to fill in or confirm, it is just a button.
    pub(super) fn is_button(&self) -> bool {
        self.fields.iter().all(|field| field.kind == "hidden") && self.warning.is_none()
    }
}
