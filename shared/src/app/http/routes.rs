//! Routes, and their part of the OpenAPI document.
//!
//! `utoipa_axum` works out every schema of a route as it is added, which would double the cold start of a large
//! group. So it runs only when the document is asked for. Only the tests ask, and a deployed function is built without it.

use axum::{Router, handler::Handler, routing::MethodRouter};
#[doc(hidden)]
pub use pastey::paste;
use utoipa::openapi::OpenApi;
#[doc(hidden)]
pub use utoipa_axum::routes;
use utoipa_axum::{PathItemExt, router::OpenApiRouter, router::UtoipaMethodRouter};

use crate::app::App;

/// Whether this build can describe its routes.
pub const DESCRIBES: bool = cfg!(feature = "openapi");

type Describe = fn() -> UtoipaMethodRouter<App>;

/// The [`Routes`] of handlers that have `#[utoipa::path]`.
#[macro_export]
macro_rules! endpoints {
    ($($handler:ident),+ $(,)?) => {{
        use $crate::app::http::routes::{DESCRIBES, Routes, paste, routes};
        paste! {
            Routes::default()$(.with::<[<__path_ $handler>], _>($handler, if DESCRIBES { Some(|| routes!($handler)) } else { None }))+
        }
    }};
}

#[derive(Default)]
pub struct Routes {
    pub(super) router: Router<App>,
    descriptions: Vec<Describe>,
}

impl Routes {
    pub fn with<Path: utoipa::Path, T: 'static>(
        mut self,
        handler: impl Handler<T, App>,
        describe: Option<Describe>,
    ) -> Self {
        let on = |route: MethodRouter<App>, method: &utoipa::openapi::HttpMethod| {
            route.on(method.to_method_filter(), handler.clone())
        };
        self.descriptions.extend(describe);
        Self {
            router: self.router.route(&Path::path(), Path::methods().iter().fold(MethodRouter::new(), on)),
            ..self
        }
    }

    pub fn merge(mut self, other: Self) -> Self {
        self.descriptions.extend(other.descriptions);
        Self { router: self.router.merge(other.router), ..self }
    }

    pub(super) fn openapi(&self) -> OpenApi {
        self.descriptions
            .iter()
            .fold(OpenApiRouter::default(), |all, describe| all.routes(describe()))
            .into_openapi()
    }
}

/// Pages, which the document leaves out.
impl From<Router<App>> for Routes {
    fn from(router: Router<App>) -> Self {
        Self { router, descriptions: Vec::new() }
    }
}
