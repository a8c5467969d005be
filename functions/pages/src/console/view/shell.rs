//! The frame around a page, and the step to HTML.

use std::collections::BTreeSet;

use askama::Template;
use axum::{
    http::Uri,
    response::{IntoResponse, Response},
};
use maya_shared::{Error, base::brand::Brand, base::secret::Digest, kernel::store::Place};

use super::{Action, Block, Cell, Field, Page};
use crate::{console::sections::Menu, forms::Form, site};

#[derive(Template)]
#[template(path = "console.html")]
pub struct Shell<'a> {
    pub brand: &'a Brand,
    pub page: Page,
    /// `None` when nobody is signed in.
    pub menu: Option<Menu>,
    pub form: &'a Form,
}

impl Shell<'_> {
    pub fn respond(&self) -> Response {
        let html = self.render().map_err(Error::internal);
        html.map(|html| site::respond(self.brand, html, &self.picture_origins())).into_response()
    }

    fn picture_origins(&self) -> String {
        let pictures = self.page.blocks.iter().flat_map(|block| match block {
            Block::Pictures(pictures) => pictures.as_slice(),
            _ => &[],
        });
        let origin = |url: Uri| Some(format!(" {}://{}", url.scheme()?, url.authority()?));
        BTreeSet::from_iter(pictures.filter_map(|picture| origin(picture.url.parse().ok()?)))
            .into_iter()
            .collect()
    }

    fn address(&self) -> (&str, &str) {
        let page = self.form.page().unwrap_or_default();
        page.split_once('?').unwrap_or((page, ""))
    }

    fn is_refused(&self, action: &Action) -> bool {
        self.form.refusal().is_some_and(|refusal| refusal.action == action.path)
    }

    fn takes_files(&self) -> bool {
        self.page.actions().into_iter().any(Action::has_file)
    }

    /// Its form may be gone from the page, when someone else has decided first.
    fn problems(&self) -> Vec<String> {
        let refused = self.page.actions().into_iter().find(|action| self.is_refused(action));
        let fields = refused.map(|action| action.fields.as_slice()).unwrap_or_default();
        self.form.refusal().map(|refusal| refusal.problems(fields)).unwrap_or_default()
    }

    /// With what was typed, if this is the form that came back.
    fn fields_of(&self, action: &Action) -> Vec<Field> {
        let suffix = Digest::of(&action.path);
        let field = |field: &Field| match self.is_refused(action) {
            true => self.form.fill(field, &action.fields),
            false => field.clone(),
        };
        action.fields.iter().map(|each| field(each).numbered(&suffix.as_str()[..8])).collect()
    }

    fn filter(&self, field: &Field) -> Field {
        field.clone().filtering(self.form.asked(&field.name))
    }

    /// The same list, `step` pages on.
    fn turn(&self, place: &Place, step: i64) -> Option<String> {
        let number = u64::from(place.number)
            .checked_add_signed(step)
            .filter(|number| (1..=place.pages()).contains(number))?;
        let mut query = form_urlencoded::Serializer::new(String::new());
        query
            .extend_pairs(
                form_urlencoded::parse(self.address().1.as_bytes()).filter(|(name, _)| name != "page"),
            )
            .append_pair("page", &number.to_string());
        Some(format!("?{}", query.finish()))
    }
}
