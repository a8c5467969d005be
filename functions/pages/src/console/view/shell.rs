//! The frame around a page, and the step to HTML.

use std::collections::BTreeSet;

use askama::Template;
use axum::{
    http::{
        Uri,
        header::{CONTENT_SECURITY_POLICY, REFERRER_POLICY},
    },
    response::{Html, IntoResponse, Response},
};
use maya_shared::{
    Error,
    base::{brand::Brand, secret::random_token},
};

use super::{Block, Cell, Control, Page};
use crate::console::{
    guard::Viewer,
    sections::{self, Section},
};

#[derive(Template)]
#[template(path = "console.html")]
pub struct Shell {
    brand: Brand,
    page: Page,
    /// Empty when nobody is signed in.
    menu: Vec<&'static Section>,
    name: String,
    uri: Uri,
    csrf: String,
    notice: Option<String>,
}

impl Shell {
    pub fn bare(brand: &Brand, page: Page) -> Self {
        Self {
            brand: brand.clone(),
            page,
            menu: Vec::new(),
            name: String::new(),
            uri: Uri::default(),
            csrf: String::new(),
            notice: None,
        }
    }

    pub fn around(page: Page, viewer: &Viewer, uri: &Uri, csrf: &str, notice: Option<String>) -> Self {
        Self {
            page,
            brand: viewer.app.brand().clone(),
            menu: sections::offered_to(viewer),
            name: viewer.caller.user.name(),
            uri: uri.clone(),
            csrf: csrf.into(),
            notice,
        }
    }

    pub fn respond(&self) -> Response {
        let policy = format!(
            "default-src 'none'; style-src 'self'; img-src data:{}; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
            self.picture_origins() + &self.brand.logo_source()
        );
        let headers = [(CONTENT_SECURITY_POLICY, policy), (REFERRER_POLICY, "no-referrer".into())];
        (headers, self.render().map(Html).map_err(Error::internal)).into_response()
    }

    fn picture_origins(&self) -> String {
        let pictures = self.page.blocks.iter().flat_map(|block| match block {
            Block::Pictures(pictures) => pictures.as_slice(),
            _ => &[],
        });
        let origin = |url: Uri| Some(format!(" {}://{}", url.scheme()?, url.authority()?));
        pictures
            .filter_map(|picture| origin(picture.url.parse().ok()?))
            .collect::<BTreeSet<_>>()
            .into_iter()
            .collect()
    }

    fn query(&self) -> form_urlencoded::Parse<'_> {
        form_urlencoded::parse(self.uri.query().unwrap_or_default().as_bytes())
    }

    fn asked(&self, name: &str) -> String {
        self.query().find(|(given, _)| given == name).map(|(_, value)| value.into()).unwrap_or_default()
    }

    /// The same list, `step` pages on.
    fn turn(&self, place: &maya_shared::kernel::store::Place, step: i64) -> Option<String> {
        let number = u64::from(place.number)
            .checked_add_signed(step)
            .filter(|number| (1..=place.pages()).contains(number))?;
        let mut query = form_urlencoded::Serializer::new(String::new());
        query
            .extend_pairs(self.query().filter(|(name, _)| name != "page"))
            .append_pair("page", &number.to_string());
        Some(format!("?{}", query.finish()))
    }

    fn form_key(&self) -> String {
        random_token()
    }
}
