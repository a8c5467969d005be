use std::fmt::Display;

#[derive(Clone)]
pub struct Form {
    pub(super) action: String,
    pub(super) label: String,
    pub(super) fields: Vec<Field>,
    /// What cannot be undone. It comes with a box to tick.
    pub(super) warning: Option<String>,
}

#[derive(Clone)]
pub struct Field {
    pub(super) name: String,
    pub(super) label: String,
    pub(super) control: Control,
    pub(super) value: String,
    pub(super) is_required: bool,
    /// As a filter it has no "Any", and starts on its first option.
    pub(super) has_default: bool,
}

#[derive(Clone)]
pub enum Control {
    /// With its HTML type.
    Input(&'static str),
    /// Values, and what each is called.
    Choice(Vec<(String, String)>),
    Tick(bool),
}

pub(super) fn applying(forms: impl IntoIterator<Item = (bool, Form)>) -> Vec<Form> {
    forms.into_iter().filter_map(|(applies, form)| applies.then_some(form)).collect()
}

impl Form {
    pub fn new(action: impl Into<String>, label: impl Into<String>) -> Self {
        Self { action: action.into(), label: label.into(), fields: Vec::new(), warning: None }
    }

    pub fn field(self, field: Field) -> Self {
        self.fields([field])
    }

    pub fn fields(mut self, fields: impl IntoIterator<Item = Field>) -> Self {
        self.fields.extend(fields);
        self
    }

    pub fn irreversible(self, warning: impl Into<String>) -> Self {
        Self { warning: Some(warning.into()), ..self }
    }

    pub(super) fn has_file(&self) -> bool {
        self.fields.iter().any(|field| matches!(field.control, Control::Input("file")))
    }

    /// With nothing to fill in or confirm, it is just a button.
    pub(super) fn is_button(&self) -> bool {
        self.fields.is_empty() && self.warning.is_none()
    }
}

impl Field {
    fn new(name: &str, label: &str, control: Control) -> Self {
        Self {
            name: name.into(),
            label: label.into(),
            control,
            value: String::new(),
            is_required: true,
            has_default: false,
        }
    }

    pub fn text(name: &str, label: &str) -> Self {
        Self::typed("text", name, label)
    }

    pub fn typed(html_type: &'static str, name: &str, label: &str) -> Self {
        Self::new(name, label, Control::Input(html_type))
    }

    pub fn tick(name: &str, label: &str, is_ticked: bool) -> Self {
        Self::new(name, label, Control::Tick(is_ticked))
    }

    pub fn among(name: &str, label: &str, options: impl IntoIterator<Item = (String, String)>) -> Self {
        Self::new(name, label, Control::Choice(options.into_iter().collect()))
    }

    pub fn choice<T: strum::VariantArray + Display>(name: &str, label: &str) -> Self {
        Self::among(
            name,
            label,
            T::VARIANTS.iter().map(|variant| (variant.to_string(), super::words(variant))),
        )
    }

    pub fn yes_or_no(name: &str, label: &str) -> Self {
        Self::among(name, label, [("true".into(), "Yes".into()), ("false".into(), "No".into())])
    }

    pub fn optional(self) -> Self {
        Self { is_required: false, ..self }
    }

    pub fn defaulted(self) -> Self {
        Self { has_default: true, ..self }
    }

    pub fn holding(self, value: impl Display) -> Self {
        Self { value: value.to_string(), ..self }
    }
}
