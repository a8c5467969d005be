//! What the wallet and the console share: forms that only their own pages can send, the notice that a form
//! leaves for the next page, and a stylesheet in the brand's colours.

use axum::{
    Extension,
    extract::{Request, State},
    http::header::{CACHE_CONTROL, CONTENT_TYPE},
    response::{IntoResponse, Redirect, Response},
    routing::{MethodRouter, get},
};
use maya_shared::{
    App, Error, Result,
    app::http::browser::{self, Cookie},
    base::{input::Fields, origin::Origin, secret::Digest},
    platform::user::Caller,
};

/// A set of pages that people sign in to.
pub struct Site {
    /// It keeps one site's forms from being sent to the other.
    pub name: &'static str,
    pub session: Cookie,
    /// Holds what the last form did, until the next page has said so.
    pub notice: Cookie,
}

/// One request to a [`Site`].
pub struct Visit {
    site: &'static Site,
    origin: Origin,
    notice: Option<String>,
    /// What the forms of this session must carry.
    pub csrf: Digest,
}

impl Site {
    /// Refuses a form that another site has sent.
    pub fn visit(&'static self, origin: Origin, request: &Request) -> Result<Visit> {
        browser::refuse_other_sites(request)?;
        let token = self.session.read(request.headers()).unwrap_or_default();
        let csrf = Digest::of(format!("{} form {token}", self.name));
        Ok(Visit { site: self, origin, notice: self.notice.read(request.headers()), csrf })
    }
}

impl Visit {
    /// Makes the request as the APIs' extractors expect it from `caller`. If it is a form, returns its fields too.
    pub async fn admit(&self, caller: Caller, mut request: Request) -> Result<(Option<Fields>, Request)> {
        request.extensions_mut().insert(Ok::<_, Error>(caller));
        if request.method().is_safe() {
            return Ok((None, request));
        }
        browser::admit_form(request, &self.csrf).await.map(|(fields, request)| (Some(fields), request))
    }

    /// Where to send the browser, if the handler has answered with [`Done`].
    pub fn redirect(&self, response: &mut Response) -> Option<Response> {
        let Done(path, notice) = response.extensions_mut().remove()?;
        Some((self.site.notice.set(&self.origin, &notice), Redirect::to(&path)).into_response())
    }

    /// Hands `page` the notice, which is then forgotten.
    pub fn show(self, page: impl FnOnce(Option<String>) -> Response) -> Response {
        let forget = self.notice.as_ref().map(|_| self.site.notice.set(&self.origin, ""));
        (forget, page(self.notice)).into_response()
    }
}

/// A form has done its work: where to go, and what to say there.
#[derive(Clone)]
pub struct Done(String, String);

pub fn done<T: From<Done>>(path: impl Into<String>, notice: impl Into<String>) -> Result<T> {
    Ok(Done(path.into(), notice.into()).into())
}

impl From<Done> for Response {
    fn from(done: Done) -> Self {
        Extension(done).into_response()
    }
}

impl IntoResponse for Done {
    fn into_response(self) -> Response {
        self.into()
    }
}

pub fn stylesheet(rules: &'static str) -> MethodRouter<App> {
    let headers = [(CONTENT_TYPE, "text/css; charset=utf-8"), (CACHE_CONTROL, "max-age=3600")];
    get(async move |State(app): State<App>| (headers, app.brand().css_variables() + rules))
}
