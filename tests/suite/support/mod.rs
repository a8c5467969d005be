mod axe;
pub mod browser;
pub mod lambda;
pub mod pdf;
pub mod receiver;

pub use maya_harness::*;

pub fn groups() -> impl Iterator<Item = maya_shared::app::http::Group> {
    maya_local::functions::groups().map(|(_, group)| group())
}

/// The OpenAPI document, as the handlers generate it now.
pub fn openapi() -> serde_json::Value {
    serde_json::to_value(maya_shared::app::http::document(groups())).unwrap()
}
