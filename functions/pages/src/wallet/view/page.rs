//! A screen, and the frame around it.

use askama::Template;
use axum::{
    Extension,
    http::header::{CONTENT_SECURITY_POLICY, REFERRER_POLICY, REFRESH},
    response::{Html, IntoResponse, Response},
};
use maya_shared::{
    Error, Result,
    app::http::explaining,
    base::{brand::Brand, error::Kind},
};

use super::Form;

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
    /// Why a form came back.
    refusal: Option<Error>,
}

#[derive(Template)]
#[template(path = "wallet/frame.html")]
struct Frame<'a> {
    brand: &'a Brand,
    page: &'a Page,
    notice: Option<String>,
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

    /// Under the status of whatever was wrong with `form`.
    pub fn with_form(self, form: &Form) -> Result<Response> {
        Ok(Self { refusal: form.refusal().cloned(), ..self }.into_response())
    }

    pub fn framed(&self, brand: &Brand, notice: Option<String>) -> Response {
        let policy = format!(
            "default-src 'none'; style-src 'self'; img-src data:{}; form-action 'self'; base-uri 'none'; frame-ancestors 'none'",
            brand.logo_source()
        );
        let headers = [(CONTENT_SECURITY_POLICY, policy), (REFERRER_POLICY, "same-origin".into())];
        let html = Frame { brand, page: self, notice }.render().map(Html).map_err(Error::internal);
        let response = (headers, self.refreshes.then_some([(REFRESH, REFRESH_SECS)]), html);
        match &self.refusal {
            Some(error) => explaining(error, response),
            None => response.into_response(),
        }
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
        Kind::NotFound | Kind::WrongMethod => {
            ("There is nothing here", "The link may be incomplete, or meant for another account.")
        }
        _ if error.is_ours() => (
            "Something went wrong on our side",
            "Your money is safe. If you were sending some, look in your wallet before you send it again.",
        ),
        _ => ("That did not work", error.message.as_str()),
    };
    Page::new(heading, &Problem { heading, advice }).map(|page| page.framed(brand, None)).into_response()
}
