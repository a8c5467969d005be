//! What a request has of a form: in a POST what was typed, and in a GET what an earlier POST has handed on.

use std::borrow::Borrow;

use askama::{Template, filters::HtmlSafe};
use axum::{
    extract::FromRequestParts,
    http::{Uri, request::Parts, uri::PathAndQuery},
};
use maya_shared::{
    App, Error, Result,
    base::{
        id::UserId,
        input::{self, Fields},
        secret::{Digest, random_token},
    },
};
use serde::{Deserialize, Serialize, de::DeserializeOwned};
use serde_json::Value;

use super::{Field, Refusal};

pub(super) const SENT: &str = "sent";
const CSRF: &str = "csrf";
const KEY: &str = "form_key";
const PAGE: &str = "form_page";
/// A payment can be changed and reviewed any number of times, with a new key each time, and must pay once in all.
const REVIEW: &str = "form_review";
/// More than any form has, and little for a stranger to fill the table with. What is past it is not shown again.
const MAX_KEPT_BYTES: usize = 4 * 1024;
pub(super) const MAX_ADDRESS_BYTES: usize = 2 * 1024;

type Pairs = Vec<(String, String)>;

#[derive(Clone, Default, Serialize, Deserialize)]
pub(super) struct Kept {
    pub was_sent: bool,
    pub typed: Pairs,
    pub refusal: Option<Refusal>,
    pub shown: Option<Value>,
}

#[derive(Clone, Default)]
pub struct Form {
    /// The page that is being shown, or that the form was sent from.
    page: Option<String>,
    /// It fills no field unless a page asks for that: nobody should be handed a payment that is already filled in.
    query: Pairs,
    csrf: Option<Digest>,
    pub(super) kept: Kept,
    pub notice: Option<String>,
    /// The company whose page this is.
    pub company: Option<UserId>,
}

impl FromRequestParts<App> for Form {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        parts
            .extensions
            .get()
            .cloned()
            .ok_or_else(|| Error::internal("this page's site does not handle forms"))
    }
}

fn first<'a>(pairs: &'a Pairs, name: &str) -> Option<&'a str> {
    pairs.iter().find(|(given, _)| given == name).map(|(_, value)| value.as_str())
}

fn encode<'a>(pairs: impl Iterator<Item = &'a (String, String)>) -> String {
    form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
}

impl Form {
    pub(super) fn of_page(uri: &Uri, csrf: Option<Digest>, notice: Option<String>) -> Self {
        let query: Pairs =
            form_urlencoded::parse(uri.query().unwrap_or_default().as_bytes()).into_owned().collect();
        let own = encode(query.iter().filter(|(name, _)| name != SENT));
        let page = format!("{}{}{own}", uri.path(), if own.is_empty() { "" } else { "?" });
        Self { page: Some(page), query, csrf, notice, ..Self::default() }
    }

    pub(super) fn of_post(typed: Pairs, root: &str, csrf: Option<Digest>) -> Self {
        let page = first(&typed, PAGE)
            .filter(|page| page.len() <= MAX_ADDRESS_BYTES)
            .and_then(|page| page.parse::<PathAndQuery>().ok());
        let page = page.map(|page| page.to_string()).filter(|page| page.starts_with(root) && page.is_ascii());
        Self { page, csrf, kept: Kept { typed, ..Kept::default() }, ..Self::default() }
    }

    pub(super) fn key(&self) -> Option<&str> {
        first(&self.kept.typed, KEY).filter(|key| !key.is_empty())
    }

    pub(super) fn idempotency_key(&self) -> Option<&str> {
        self.review().or(self.key())
    }

    /// For the next page. No password is kept, and nothing of a form that someone else may have filled in.
    pub(super) fn keep(&self, refusal: Option<Refusal>) -> Kept {
        let is_forged = refusal.as_ref().is_some_and(|refusal| refusal.reason == "CSRF");
        let mut bytes = 0;
        let is_kept = |(name, value): &&(String, String)| {
            let is_typed = ![CSRF, KEY, PAGE].contains(&name.as_str());
            let size = serde_json::json!([name, value]).to_string().len();
            let is_kept =
                is_typed && !is_forged && !name.contains("password") && bytes + size <= MAX_KEPT_BYTES;
            bytes += if is_kept { size } else { 0 };
            is_kept
        };
        Kept {
            was_sent: true,
            typed: self.kept.typed.iter().filter(is_kept).cloned().collect(),
            refusal,
            shown: None,
        }
    }

    /// Refuses a form that no page of this session has made.
    pub fn require_own(&self) -> Result<()> {
        // Digests are compared, so that the time it takes says nothing about the token.
        let own = self.csrf.as_ref().map(|token| Digest::of(token.as_str()));
        (own == Some(Digest::of(self.value(CSRF)))).then_some(()).ok_or_else(super::forged)
    }

    pub fn page(&self) -> Option<&str> {
        self.page.as_deref()
    }

    /// Names the earlier sending that this page was handed something by.
    pub fn sent(&self) -> Option<&str> {
        first(&self.query, SENT)
    }

    /// Whether the page has been handed a form of this browser's, as the next step or to be put right.
    pub fn was_sent(&self) -> bool {
        self.kept.was_sent
    }

    pub fn read<T: input::Form>(&self) -> Result<T> {
        T::from_fields(Fields::from_pairs(
            self.kept.typed.iter().map(|(name, value)| (name.into(), value.into())),
        )?)
    }

    pub fn value(&self, name: &str) -> &str {
        first(&self.kept.typed, name).unwrap_or_default()
    }

    pub fn shown<T: DeserializeOwned>(&self) -> Option<T> {
        T::deserialize(self.kept.shown.as_ref()?).ok()
    }

    /// What a field holds, unless something was typed into it.
    pub fn prefill(&mut self, name: &str, value: impl ToString) {
        if first(&self.kept.typed, name).is_none() {
            self.kept.typed.push((name.into(), value.to_string()));
        }
    }

    /// What the page's own address has under `name`.
    pub fn asked(&self, name: &str) -> &str {
        first(&self.query, name).unwrap_or_default()
    }

    /// All else that the page's own address has.
    pub fn asked_except(&self, names: &[&str]) -> Vec<(String, String)> {
        self.query
            .iter()
            .filter(|(name, _)| name != SENT && !names.contains(&name.as_str()))
            .cloned()
            .collect()
    }

    /// Lets the page's address fill in these fields.
    pub fn with_query(mut self, names: &[&str]) -> Self {
        for (name, value) in self.query.clone().into_iter().filter(|(name, _)| names.contains(&name.as_str()))
        {
            self.prefill(&name, value);
        }
        self
    }

    /// For a page that finds out as it is shown that its input will not do. Our own failures pass through.
    pub fn refused(mut self, error: Error) -> Result<Self> {
        if error.is_ours() {
            return Err(error);
        }
        self.kept.refusal = Some(Refusal::new(String::new(), error));
        Ok(self)
    }

    /// Puts an error that names no field, or names it as the API does, at `field`.
    pub fn at(&self, field: &str, mut error: Error) -> Error {
        let is_about_it = !["INVALID_FIELD", "APPROVAL_REQUIRED", "PAYMENTS_PAUSED"].contains(&error.reason);
        if is_about_it && !error.fields.keys().any(|name| first(&self.kept.typed, name).is_some()) {
            error.fields.retain(|_, problem| *problem != error.message);
            error.fields.insert(field.into(), error.message.clone());
        }
        error
    }

    pub fn refusal(&self) -> Option<&Refusal> {
        self.kept.refusal.as_ref()
    }

    pub fn problem_with(&self, name: &str) -> Option<String> {
        self.refusal()?.problem_with(name, &[])
    }

    /// What a form needs to be let in, to act once, and to come back here.
    pub fn keys(&self) -> Hidden {
        self.keys_from(self.page().unwrap_or_default())
    }

    /// The same for a form that is put right on another page.
    pub fn keys_from(&self, page: impl AsRef<str>) -> Hidden {
        let csrf = self.csrf.as_ref().map(|token| (CSRF.into(), token.as_str().into()));
        let others = [(KEY.into(), random_token()), (PAGE.into(), page.as_ref().into())];
        Hidden(csrf.into_iter().chain(others).collect())
    }

    /// Names a payment from its first form to its last.
    pub fn review(&self) -> Option<&str> {
        first(&self.kept.typed, REVIEW).or(first(&self.query, REVIEW))
    }

    /// Hands that on, as a form's `Idempotency-Key`.
    pub fn review_key(&self) -> Hidden {
        Hidden(vec![(REVIEW.into(), self.review().map_or_else(random_token, String::from))])
    }

    /// The same in an address, where it outlasts what was typed.
    pub fn review_query(&self) -> String {
        self.query(&[REVIEW])
    }

    /// Hands values on to the next step.
    pub fn carry(&self, names: &[&str]) -> Hidden {
        Hidden(self.given(names).cloned().collect())
    }

    /// The same in an address.
    pub fn query(&self, names: &[&str]) -> String {
        encode(self.given(names))
    }

    fn given(&self, names: &[&str]) -> impl Iterator<Item = &(String, String)> {
        self.kept.typed.iter().filter(|(name, value)| names.contains(&name.as_str()) && !value.is_empty())
    }

    /// A field that the browser lets be empty, unless its kind never is.
    pub fn field(&self, name: &str, label: &str, kind: &'static str) -> Field {
        let (field, is_required) =
            (Field::typed(kind, name, label), ["email", "payee", "address", "code", "list"]);
        self.fill(if is_required.contains(&kind) { field } else { field.optional() }, &[])
    }

    /// Gives a field what was typed into it, and its problem. That may name any of `labelled`.
    pub fn fill(&self, field: impl Borrow<Field>, labelled: &[Field]) -> Field {
        let mut field = field.borrow().clone();
        field.problem = self.refusal().and_then(|refusal| refusal.problem_with(&field.name, labelled));
        if field.kind != "hidden" {
            field.value = self.value(&field.name).into();
        }
        field
    }
}

#[derive(Template)]
#[template(
    ext = "html",
    source = r#"{% for (name, value) in self.0 %}<input type="hidden" name="{{ name }}" value="{{ value }}">{% endfor %}"#
)]
pub struct Hidden(Pairs);

impl HtmlSafe for Hidden {}

/// A handler that cannot be undone takes this, and so runs only if the form's box was ticked.
pub struct Confirmed;

impl FromRequestParts<App> for Confirmed {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        match Form::from_request_parts(parts, app).await?.value("confirmed") {
            "true" => Ok(Self),
            _ => {
                Err(Error::refused("confirmed", "NOT_CONFIRMED", "Nothing was done: tick the box to confirm"))
            }
        }
    }
}
