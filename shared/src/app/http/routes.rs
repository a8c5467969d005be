//! Routes, and their part of the OpenAPI document.
//!
//! A handler's type is erased before axum sees it. axum wraps a handler in a dozen generic layers, and
//! the compiler would build each of them, and check the handler's whole future, for every route.
//! A route is described only when the document is asked for, which a running function never does.

use std::sync::Arc;

use axum::routing::{MethodFilter, MethodRouter, on};
use axum::{Router, extract::Request, handler::Handler, response::Response};
use futures::{FutureExt, future::BoxFuture};
#[doc(hidden)]
pub use pastey::paste;
use utoipa::__dev::{SchemaReferences, Tags};
use utoipa::openapi::{OpenApi, path::HttpMethod};

use crate::app::App;

/// The endpoints of handlers that have `#[utoipa::path]`.
#[macro_export]
macro_rules! endpoints {
    ($($handler:ident),+ $(,)?) => {
        $crate::app::http::routes::paste! {
            [$($crate::app::http::routes::Endpoint::new::<[<__path_ $handler>], _>($handler)),+]
        }
    };
}

#[derive(Clone)]
struct Erased(Arc<dyn Fn(Request, App) -> BoxFuture<'static, Response> + Send + Sync>);

impl Erased {
    fn new<T>(handler: impl Handler<T, App>) -> Self {
        Self(Arc::new(move |request, app| handler.clone().call(request, app).boxed()))
    }

    fn on(self, method: MethodFilter) -> MethodRouter<App> {
        on(method, self)
    }
}

impl Handler<(), App> for Erased {
    type Future = BoxFuture<'static, Response>;

    fn call(self, request: Request, app: App) -> Self::Future {
        self.0(request, app)
    }
}

/// For a page, in place of axum's.
pub fn get<T>(handler: impl Handler<T, App>) -> MethodRouter<App> {
    Erased::new(handler).on(MethodFilter::GET)
}

/// For a page's form, in place of axum's.
pub fn post<T>(handler: impl Handler<T, App>) -> MethodRouter<App> {
    Erased::new(handler).on(MethodFilter::POST)
}

pub struct Endpoint {
    path: String,
    methods: Vec<HttpMethod>,
    handler: Erased,
    describe: fn(&mut OpenApi),
}

impl Endpoint {
    pub fn new<Path, T>(handler: impl Handler<T, App>) -> Self
    where
        Path: utoipa::Path + Tags<'static> + SchemaReferences,
    {
        let describe = |openapi: &mut OpenApi| {
            let (mut operation, mut schemas) = (Path::operation(), Vec::new());
            Path::schemas(&mut schemas);
            operation.tags = Some(Path::tags().into_iter().map(String::from).collect());
            openapi.paths.add_path_operation(Path::path(), Path::methods(), operation);
            openapi.components.get_or_insert_default().schemas.extend(schemas);
        };
        Self { path: Path::path(), methods: Path::methods(), handler: Erased::new(handler), describe }
    }
}

#[derive(Default)]
pub struct Routes {
    pub(super) router: Router<App>,
    descriptions: Vec<fn(&mut OpenApi)>,
}

impl Routes {
    pub fn new() -> Self {
        Self::default()
    }

    pub fn with(self, endpoints: impl IntoIterator<Item = Endpoint>) -> Self {
        endpoints.into_iter().fold(self, Self::with_one)
    }

    fn with_one(mut self, Endpoint { path, methods, handler, describe }: Endpoint) -> Self {
        for method in methods {
            self.router = self.router.route(&path, handler.clone().on(filter(method)));
        }
        self.descriptions.push(describe);
        self
    }

    pub fn merge(mut self, other: Self) -> Self {
        self.descriptions.extend(other.descriptions);
        Self { router: self.router.merge(other.router), ..self }
    }

    pub(super) fn openapi(&self) -> OpenApi {
        let mut openapi = OpenApi::default();
        self.descriptions.iter().for_each(|describe| describe(&mut openapi));
        openapi
    }
}

/// Pages, which the document leaves out.
impl From<Router<App>> for Routes {
    fn from(router: Router<App>) -> Self {
        Self { router, descriptions: Vec::new() }
    }
}

fn filter(method: HttpMethod) -> MethodFilter {
    match method {
        HttpMethod::Get => MethodFilter::GET,
        HttpMethod::Put => MethodFilter::PUT,
        HttpMethod::Post => MethodFilter::POST,
        HttpMethod::Head => MethodFilter::HEAD,
        HttpMethod::Patch => MethodFilter::PATCH,
        HttpMethod::Trace => MethodFilter::TRACE,
        HttpMethod::Delete => MethodFilter::DELETE,
        HttpMethod::Options => MethodFilter::OPTIONS,
    }
}
