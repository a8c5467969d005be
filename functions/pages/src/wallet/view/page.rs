//! A screen, and the frame around it.

use askama::Template;
use axum::{
    Extension,
    http::header::REFRESH,
    response::{IntoResponse, Response},
};
use maya_shared::{
    Error, Result,
    base::{brand::Brand, error::Kind},
    platform::limits::LIMITS_PATH,
};

use crate::{
    forms::{Form, Refusal},
    site,
};

const REFRESH_SECS: &str = "3";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tab {
    Home,
    Activity,
    Settings,
}

#[derive(Clone)]
pub struct Page {
    title: String,
    body: String,
    /// `None` when nobody is signed in.
    tab: Option<Tab>,
    refreshes: bool,
    refusal: Option<Refusal>,
}

#[derive(Template)]
#[template(path = "wallet/frame.html")]
struct Frame<'a> {
    brand: &'a Brand,
    page: &'a Page,
    notice: Option<&'a String>,
    refusal: Option<&'a Refusal>,
}

impl Page {
    pub fn new(title: impl Into<String>, screen: &impl Template) -> Result<Self> {
        let body = screen.render().map_err(Error::internal)?;
        Ok(Self { title: title.into(), body, tab: None, refreshes: false, refusal: None })
    }

    pub fn under(self, tab: Tab) -> Self {
        Self { tab: Some(tab), ..self }
    }

    /// The browser asks for it again every few seconds.
    pub fn refreshing(self, refreshes: bool) -> Self {
        Self { refreshes, ..self }
    }

    /// For a page that has [refused](Form::refused) its own input.
    pub fn refusing(self, form: &Form) -> Self {
        Self { refusal: form.refusal().cloned(), ..self }
    }

    pub fn framed(&self, brand: &Brand, form: &Form) -> Result<Response> {
        let refusal = self.refusal.as_ref().or(form.refusal());
        let html = Frame { brand, page: self, notice: form.notice.as_ref(), refusal }
            .render()
            .map_err(Error::internal)?;
        // A problem would be gone before it was read.
        let refresh = (self.refreshes && refusal.is_none()).then_some([(REFRESH, REFRESH_SECS)]);
        Ok((refusal.map(Refusal::status).unwrap_or_default(), refresh, site::respond(brand, html, ""))
            .into_response())
    }
}

/// The link that leads on from a refusal, and its words.
fn way_out(refusal: &Refusal) -> Option<(String, &'static str)> {
    match refusal.reason.as_str() {
        "LIMIT_EXCEEDED" if !refusal.action.ends_with("/decide") => {
            Some((LIMITS_PATH.into(), "See your limits"))
        }
        "INSUFFICIENT_FUNDS" => Some(("/wallet/add".into(), "Add money")),
        _ => refusal.duplicate_of.as_ref().map(|id| (super::path_of(id), "See that payment")),
    }
}

/// The guard puts the frame around it.
impl IntoResponse for Page {
    fn into_response(self) -> Response {
        Extension(self).into_response()
    }
}

#[derive(Template)]
#[template(path = "wallet/problem.html")]
struct Problem<'a> {
    heading: &'a str,
    advice: &'a str,
}

/// For an error that no form can put right.
pub fn problem(brand: &Brand, error: &Error) -> Response {
    let (heading, advice) = match error.kind {
        _ if error.reason == "NOT_OPEN" => ("There is nothing to decide", error.message.as_str()),
        Kind::NotFound | Kind::WrongMethod => {
            ("There is nothing here", "The link may be incomplete, or meant for another account.")
        }
        _ if error.is_ours() => (
            "Something went wrong on our side",
            "Your money is safe. If you were sending some, look in your wallet before you send it again.",
        ),
        _ => ("That did not work", error.message.as_str()),
    };
    Page::new(heading, &Problem { heading, advice })
        .and_then(|page| page.framed(brand, &Form::default()))
        .into_response()
}
