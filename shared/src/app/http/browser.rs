//! Cookies.

use std::time::Duration;

use axum::http::{
    HeaderMap, HeaderName,
    header::{COOKIE, SET_COOKIE},
};

use crate::base::origin::Origin;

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
