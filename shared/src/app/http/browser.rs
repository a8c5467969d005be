//! What the pages with a signed-in visitor share: cookies, and forms that only they can send.

use std::time::Duration;

use axum::{
    extract::Request,
    http::{
        HeaderMap, HeaderName,
        header::{COOKIE, SET_COOKIE},
    },
};

use crate::base::input::{Fields, Form, Token, form};
use crate::base::{error::Error, error::Result, origin::Origin, secret::Digest};

pub struct Cookie {
    pub name: &'static str,
    pub path: &'static str,
    pub same_site: &'static str,
    /// `None` lasts until the browser closes.
    pub lifetime: Option<Duration>,
}

impl Cookie {
    pub fn read(&self, headers: &HeaderMap) -> Option<String> {
        let lists = headers.get_all(COOKIE).iter().filter_map(|value| value.to_str().ok());
        let cookies = lists.flat_map(|list| list.split(';'));
        let mut pairs = cookies.flat_map(|cookie| form_urlencoded::parse(cookie.trim().as_bytes()).next());
        pairs.find(|(name, value)| name == self.name && !value.is_empty()).map(|(_, value)| value.into())
    }

    /// An empty value deletes it.
    pub fn set(&self, origin: &Origin, value: &str) -> [(HeaderName, String); 1] {
        let Self { name, path, same_site, lifetime } = self;
        let pair = form_urlencoded::Serializer::new(String::new()).append_pair(name, value).finish();
        let secure = if origin.url("").starts_with("https:") { "; Secure" } else { "" };
        let lifetime = if value.is_empty() { Some(Duration::ZERO) } else { *lifetime };
        let expiry = lifetime.map(|lifetime| format!("; Max-Age={}", lifetime.as_secs())).unwrap_or_default();
        [(SET_COOKIE, format!("{pair}; Path={path}; HttpOnly; SameSite={same_site}{secure}{expiry}"))]
    }
}

fn forged() -> Error {
    Error::forbidden("CSRF", "This form is from another site or an earlier sign-in. Open the page again")
}

/// This is also what keeps another site from signing a browser in.
pub fn refuse_other_sites(request: &Request) -> Result<()> {
    let is_foreign = request.headers().get("sec-fetch-site").is_some_and(|site| site != "same-origin");
    if is_foreign && !request.method().is_safe() { Err(forged()) } else { Ok(()) }
}

form! { Snake:
    /// What every form carries.
    struct Hidden {
        csrf: Option<Token>,
        /// New on each page, so that a form that is sent twice acts once.
        form_key: Option<Token>,
    }
}

/// Checks that a form carries `csrf`, and makes its key the `Idempotency-Key`.
pub async fn admit_form(request: Request, csrf: &Digest) -> Result<(Fields, Request)> {
    let (fields, mut request) = super::upload::peek_at_form(request).await?;
    let hidden = Hidden::from_fields(fields.clone())?;
    // Digests are compared, so that the time it takes says nothing about the token.
    if hidden.csrf.map(|given| Digest::of(given.expose())) != Some(Digest::of(csrf.as_str())) {
        return Err(forged());
    }
    if let Some(key) = hidden.form_key.and_then(|key| key.expose().parse().ok()) {
        request.headers_mut().insert("idempotency-key", key);
    }
    Ok((fields, request))
}
