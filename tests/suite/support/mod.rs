mod axe;
pub mod browser;
pub mod lambda;
pub mod pdf;
pub mod receiver;
pub mod tab;

pub use maya_harness::*;

pub fn groups() -> impl Iterator<Item = maya_shared::app::http::Group> {
    maya_local::functions::groups().map(|(_, group)| group())
}

/// The OpenAPI document, as the handlers generate it now.
pub fn openapi() -> serde_json::Value {
    serde_json::to_value(maya_shared::app::http::document(groups())).unwrap()
}

/// A method and a path that a function of the pages serves.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct PageRoute {
    pub posts: bool,
    pub pattern: String,
}

impl PageRoute {
    /// With an id that names nothing for each parameter.
    pub fn path(&self) -> String {
        let fill =
            |part| if str::starts_with(part, '{') { "00000000-0000-7000-8000-000000000000" } else { part };
        Vec::from_iter(self.pattern.split('/').map(fill)).join("/")
    }

    pub fn serves(&self, address: &str) -> bool {
        let in_company =
            address.strip_prefix("/wallet/at/").map(|rest| rest.trim_start_matches(|c| c != '/' && c != '?'));
        let address = &in_company.map_or(address.into(), |page| format!("/wallet{page}"));
        let (own, parts) = (self.pattern.split('/'), address.split(['?', '#']).next().unwrap().split('/'));
        own.clone().count() == parts.clone().count()
            && own.zip(parts).all(|(own, part)| own == part || own.starts_with('{'))
    }
}

/// What the routers of the pages serve under `root`. axum lists a router's paths only in its `Debug` output.
pub fn page_routes(app: &TestApp, root: &str) -> Vec<PageRoute> {
    let mut routes = Vec::new();
    let handlers = maya_local::functions::all().filter(|(_, binary)| *binary == "pages");
    for (handler, _) in handlers.filter(|(handler, _)| *handler != "reference") {
        let router = maya_local::functions::group(handler).unwrap().into_router(app.stack.app.clone());
        let router = format!("{router:?}");
        let (endpoints, paths) =
            router.split("fallback_router").next().unwrap().split_once("paths: {").unwrap();
        for (id, pattern) in paths.split("RouteId(").filter_map(|entry| entry.split_once("): \"")) {
            let endpoint = endpoints.split_once(&format!("RouteId({id}): ")).unwrap().1;
            let methods = endpoint.split_once("allow_header: ").unwrap().1.split(')').next().unwrap();
            let pattern = pattern.split('"').next().unwrap();
            for (method, posts) in [("GET", false), ("POST", true)] {
                routes.extend(methods.contains(method).then(|| PageRoute { posts, pattern: pattern.into() }));
            }
        }
    }
    assert!(routes.len() > 150, "{routes:?}");
    routes.retain(|route| route.pattern.starts_with(root));
    routes.sort();
    routes
}
