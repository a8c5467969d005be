//! One control of a form, with its label, its hint and its problem.

use std::fmt::Display;

use askama::{Template, filters::HtmlSafe};

use crate::wording::words;

#[derive(Clone, Template)]
#[template(path = "field.html")]
pub struct Field {
    pub name: String,
    pub(super) id: String,
    label: String,
    /// Chooses the control, its keyboard and what the browser may fill in. The template has them all.
    pub kind: &'static str,
    hint: Option<String>,
    /// Values, and what each is called.
    options: Vec<(String, String)>,
    is_required: bool,
    has_default: bool,
    pub(super) value: String,
    pub(super) problem: Option<String>,
}

impl HtmlSafe for Field {}

impl Field {
    pub fn typed(kind: &'static str, name: &str, label: &str) -> Self {
        Self {
            name: name.into(),
            id: name.into(),
            label: label.into(),
            kind,
            hint: None,
            options: Vec::new(),
            is_required: true,
            has_default: false,
            value: String::new(),
            problem: None,
        }
    }

    pub fn text(name: &str, label: &str) -> Self {
        Self::typed("text", name, label)
    }

    pub fn tick(name: &str, label: &str, is_ticked: bool) -> Self {
        Self::typed("tick", name, label).optional().holding(if is_ticked { "true" } else { "" })
    }

    pub fn hidden(name: &str, value: impl Display) -> Self {
        Self::typed("hidden", name, "").holding(value)
    }

    pub fn among(
        name: &str,
        label: &str,
        options: impl IntoIterator<Item = (impl Display, impl Display)>,
    ) -> Self {
        let options =
            options.into_iter().map(|(value, text)| (value.to_string(), text.to_string())).collect();
        Self { options, ..Self::typed("choice", name, label) }
    }

    pub fn choice<T: strum::VariantArray + Display>(name: &str, label: &str) -> Self {
        Self::among(name, label, T::VARIANTS.iter().map(|variant| (variant, words(variant))))
    }

    pub fn yes_or_no(name: &str, label: &str) -> Self {
        Self::among(name, label, [("true", "Yes"), ("false", "No")])
    }

    /// A choice then starts on "Any".
    pub fn optional(self) -> Self {
        Self { is_required: false, ..self }
    }

    pub fn required(self) -> Self {
        Self { is_required: true, ..self }
    }

    /// For a choice that must not be made by leaving it alone.
    pub fn unchosen(mut self) -> Self {
        self.options.insert(0, (String::new(), "Choose".into()));
        self
    }

    /// As a filter it has no "Any", and starts on its first option.
    pub fn defaulted(self) -> Self {
        Self { has_default: true, ..self }
    }

    /// For the form above a list, where a field may be left empty.
    pub fn filtering(self, asked: &str) -> Self {
        Self { is_required: self.has_default, ..self }.holding(asked)
    }

    pub fn holding(self, value: impl Display) -> Self {
        Self { value: value.to_string(), ..self }
    }

    pub fn hint(self, hint: impl Display) -> Self {
        Self { hint: Some(hint.to_string()), ..self }
    }

    /// For a page that has other fields of its name.
    pub fn numbered(self, suffix: &str) -> Self {
        Self { id: format!("{}-{suffix}", self.name), ..self }
    }

    /// Without any remark in brackets.
    pub(super) fn quoted_label(&self) -> String {
        format!("“{}”", self.label.split(" (").next().unwrap_or_default())
    }
}
