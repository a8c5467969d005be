//! The HTTP layer: the only code that knows status codes, headers and envelopes.

pub mod accounts;
pub mod browser;
mod caller;
pub mod export;
mod extract;
mod look_ahead;
mod openapi;
pub mod page;
pub mod payouts;
mod pipeline;
mod principal;
pub mod prizes;
pub mod routes;
pub mod upi;
mod upload;
pub mod vault;
pub mod wallet;
pub mod webhooks;

pub use caller::Source;
pub use extract::{HtmlForm, Idempotent, InUsdc, MaxWait, PathValue, Query, RawBody, Valid};
pub use look_ahead::NamedUser;
pub use openapi::document;
pub use principal::{Acting, InPerson, Principal, right};
pub use routes::Routes;
pub use upload::{PayoutBody, Posted, Upload, WithFiles};

use axum::{
    Router,
    http::StatusCode,
    middleware::{from_fn, from_fn_with_state},
    response::{IntoResponse, Response},
};
use utoipa::openapi::OpenApi;

use crate::app::App;
use crate::base::{brand::Brand, error::Error, error::Kind, time::Timestamp};
use crate::platform::rate_limit::RatePolicy;

/// Which request failed, and when.
pub struct Incident {
    pub request_id: String,
    pub at: Timestamp,
    /// For an envelope that is a page.
    pub brand: Brand,
}

/// How one API shows an error.
#[derive(Clone, Copy)]
pub struct Envelope {
    /// The body. The status and headers are added afterwards.
    pub render: fn(&Error, &Incident) -> Response,
    /// Adds that body to every operation of the API's reference.
    pub describe: fn(&mut OpenApi),
}

/// The routes of one function.
pub struct Group {
    routes: Routes,
    envelope: Envelope,
    rate: Option<RatePolicy>,
    exceptions: &'static [(&'static str, RatePolicy)],
    names_user: Option<&'static str>,
    takes_keys: bool,
    guard: fn(Router<App>, &App) -> Router<App>,
}

impl Group {
    pub fn new(routes: Routes, envelope: Envelope, rate: Option<RatePolicy>) -> Self {
        Self {
            routes,
            envelope,
            rate,
            exceptions: &[],
            names_user: None,
            takes_keys: false,
            guard: |router, _| router,
        }
    }

    /// Paths that count against another policy than the rest.
    pub fn except(self, exceptions: &'static [(&'static str, RatePolicy)]) -> Self {
        Self { exceptions, ..self }
    }

    /// A path whose [`NamedUser`] is worth looking up while the caller is.
    pub fn naming_user(self, path: &'static str) -> Self {
        Self { names_user: Some(path), ..self }
    }

    /// For routes that take a [`Principal`]. A key has a rate limit of its own.
    pub fn taking_keys(self) -> Self {
        Self { takes_keys: true, ..self }
    }

    /// Puts a layer around every route, inside the rate limit.
    pub fn guarded(self, guard: fn(Router<App>, &App) -> Router<App>) -> Self {
        Self { guard, ..self }
    }

    pub fn openapi(&self) -> OpenApi {
        let mut openapi = self.routes.openapi();
        (self.envelope.describe)(&mut openapi);
        openapi
    }

    pub fn into_router(self, app: App) -> Router {
        let gate = pipeline::Gate {
            app: app.clone(),
            envelope: self.envelope,
            rate: self.rate,
            exceptions: self.exceptions,
            names_user: self.names_user,
            takes_keys: self.takes_keys,
        };
        let wrong_method = || async {
            Error::new(Kind::WrongMethod, "WRONG_METHOD", "This route does not take that method")
        };
        let routes = self
            .routes
            .router
            .fallback(|| async { Error::not_found("Route") })
            .method_not_allowed_fallback(wrong_method);
        (self.guard)(routes, &app)
            .layer(from_fn_with_state(gate, pipeline::admit))
            .layer(pipeline::cors(&app.settings().cors_origins))
            .layer(from_fn(pipeline::frame))
            .with_state(app)
    }
}

/// The error travels out inside the response, and the pipeline gives it its API's envelope.
impl IntoResponse for Error {
    fn into_response(self) -> Response {
        (status_of(&self), axum::Extension(self)).into_response()
    }
}

/// A body that explains `error`, under the status that the error has.
pub fn explaining(error: &Error, body: impl IntoResponse) -> Response {
    let retry_after = error.retry_after.map(|wait| [("retry-after", whole_secs(wait).to_string())]);
    (status_of(error), retry_after, body).into_response()
}

fn whole_secs(wait: std::time::Duration) -> u64 {
    wait.as_secs() + u64::from(wait.subsec_nanos() > 0)
}

fn status_of(error: &Error) -> StatusCode {
    match error.kind {
        Kind::Invalid => StatusCode::BAD_REQUEST,
        Kind::Unauthenticated => StatusCode::UNAUTHORIZED,
        Kind::Forbidden => StatusCode::FORBIDDEN,
        Kind::NotFound => StatusCode::NOT_FOUND,
        Kind::WrongMethod => StatusCode::METHOD_NOT_ALLOWED,
        Kind::Conflict => StatusCode::CONFLICT,
        Kind::Unprocessable => StatusCode::UNPROCESSABLE_ENTITY,
        Kind::TooLarge => StatusCode::PAYLOAD_TOO_LARGE,
        Kind::TooMany => StatusCode::TOO_MANY_REQUESTS,
        Kind::Internal => StatusCode::INTERNAL_SERVER_ERROR,
        Kind::Unavailable | Kind::Waiting => StatusCode::SERVICE_UNAVAILABLE,
    }
}
