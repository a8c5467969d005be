//! What a visitor typed, kept so that a form can come back filled in, with its problems in place.

use askama::{Template, filters::HtmlSafe};
use axum::extract::{FromRequest, Request};
use maya_shared::{
    App, Error, Result,
    app::http::RawBody,
    base::{
        input::{self, Fields},
        secret::random_token,
    },
};

use crate::wallet::guard::CsrfToken;

/// The body of a POST, or the query of a GET.
pub struct Form {
    typed: Vec<(String, String)>,
    csrf: Option<CsrfToken>,
    refusal: Option<Error>,
}

impl FromRequest<App> for Form {
    type Rejection = Error;

    async fn from_request(request: Request, app: &App) -> Result<Self> {
        let csrf = request.extensions().get().cloned();
        let text = match request.method().is_safe() {
            true => request.uri().query().unwrap_or_default().as_bytes().to_vec(),
            false => RawBody::from_request(request, app).await?.0.into(),
        };
        Ok(Self { typed: form_urlencoded::parse(&text).into_owned().collect(), csrf, refusal: None })
    }
}

impl Form {
    /// For a request whose body is a file, which no page can hand back.
    pub fn of_upload(csrf: CsrfToken) -> Self {
        Self { typed: Vec::new(), csrf: Some(csrf), refusal: None }
    }

    pub fn read<T: input::Form>(&self) -> Result<T> {
        T::from_fields(Fields::from_pairs(
            self.typed.iter().map(|(name, value)| (name.into(), value.into())),
        )?)
    }

    pub fn value(&self, name: &str) -> &str {
        self.typed.iter().find(|(given, _)| given == name).map_or("", |(_, value)| value)
    }

    pub fn set(&mut self, name: &str, value: impl ToString) {
        self.typed.retain(|(given, _)| given != name);
        self.typed.push((name.into(), value.to_string()));
    }

    /// Without what a link put in it. Nobody should be handed a payment that is already filled in.
    pub fn blank(self) -> Self {
        Self { typed: Vec::new(), ..self }
    }

    /// Our own failures pass through, since typing something else would not help.
    pub fn refused(self, error: Error) -> Result<Self> {
        if error.is_ours() { Err(error) } else { Ok(Self { refusal: Some(error), ..self }) }
    }

    /// The same for an error that names no field, or names it as the API does.
    pub fn refused_at(self, field: &str, mut error: Error) -> Result<Self> {
        let is_ours = |name: &String| self.typed.iter().any(|(given, _)| given == name);
        let is_about_it = !["INVALID_FIELD", "APPROVAL_REQUIRED", "PAYMENTS_PAUSED"].contains(&error.reason);
        if is_about_it && !error.fields.keys().any(is_ours) {
            error.fields.retain(|_, problem| *problem != error.message);
            error.fields.insert(field.into(), error.message.clone());
        }
        self.refused(error)
    }

    pub fn refusal(&self) -> Option<&Error> {
        self.refusal.as_ref()
    }

    pub fn problem_with(&self, name: &str) -> Option<String> {
        let error = self.refusal.as_ref()?;
        error.fields.get(name).map(|problem| sentence(error, problem))
    }

    /// Everything that is wrong, for the top of the page.
    pub fn problems(&self) -> Problems {
        Problems(match &self.refusal {
            Some(error) if error.fields.is_empty() => vec![sentence(error, &error.message)],
            Some(error) => error.fields.values().map(|problem| sentence(error, problem)).collect(),
            None => Vec::new(),
        })
    }

    /// What a form needs to be let in, and to act once.
    pub fn keys(&self) -> Hidden {
        let csrf = self.csrf.as_ref().map(|CsrfToken(token)| token.as_str()).unwrap_or_default();
        Hidden(vec![("csrf".into(), csrf.into()), ("form_key".into(), random_token())])
    }

    /// Hands values on to the next step.
    pub fn carry(&self, names: &[&str]) -> Hidden {
        Hidden(self.given(names).cloned().collect())
    }

    pub fn query(&self, names: &[&str]) -> String {
        form_urlencoded::Serializer::new(String::new()).extend_pairs(self.given(names)).finish()
    }

    fn given(&self, names: &[&str]) -> impl Iterator<Item = &(String, String)> {
        self.typed.iter().filter(|(name, value)| names.contains(&name.as_str()) && !value.is_empty())
    }

    pub fn field<'a>(&'a self, name: &'a str, label: &'a str, kind: &'a str) -> Field<'a> {
        Field { name, label, kind, hint: None, value: self.value(name), problem: self.problem_with(name) }
    }
}

/// A malformed field's problem starts with the field's name.
fn sentence(error: &Error, problem: &str) -> String {
    let article = if error.reason == "INVALID_FIELD" { "The " } else { "" };
    format!("{article}{}.", problem.trim_end_matches('.'))
}

#[derive(Template)]
#[template(
    ext = "html",
    source = r#"{% if !self.0.is_empty() %}<div class="callout bad" role="alert">{% for problem in self.0 %}<p>{{ problem }}</p>{% endfor %}</div>{% endif %}"#
)]
pub struct Problems(Vec<String>);

#[derive(Template)]
#[template(
    ext = "html",
    source = r#"{% for (name, value) in self.0 %}<input type="hidden" name="{{ name }}" value="{{ value }}">{% endfor %}"#
)]
pub struct Hidden(Vec<(String, String)>);

#[derive(Template)]
#[template(path = "wallet/field.html")]
pub struct Field<'a> {
    name: &'a str,
    label: &'a str,
    /// Chooses the keyboard and what the browser may fill in.
    kind: &'a str,
    hint: Option<String>,
    value: &'a str,
    problem: Option<String>,
}

impl Field<'_> {
    pub fn hint(self, hint: impl ToString) -> Self {
        Self { hint: Some(hint.to_string()), ..self }
    }
}

impl HtmlSafe for Problems {}
impl HtmlSafe for Hidden {}
impl HtmlSafe for Field<'_> {}
