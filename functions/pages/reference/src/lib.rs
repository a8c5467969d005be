//! `/docs` and `/openapi.json`, and the answer to every path that no other function owns.
//!
//! No function uses another, so this one serves the document that is committed in `docs/`. A test
//! keeps that file equal to what the handlers generate. Swagger UI is compiled in.

use axum::{
    Router,
    http::header::{CONTENT_SECURITY_POLICY, CONTENT_TYPE},
    middleware::map_response,
    response::{Redirect, Response},
    routing::get,
};
use maya_shared::app::http::{Group, wallet::ENVELOPE};
use utoipa_swagger_ui::{Config, SwaggerUi};

const DOCUMENT: &str = include_str!("../../../../docs/openapi.json");
const POLICY: &str =
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'";

pub fn group() -> Group {
    let swagger_ui =
        SwaggerUi::new("/docs").config(Config::from("/openapi.json").validator_url("none").use_base_layout());
    let allow_own_scripts = |response: Response| async { ([(CONTENT_SECURITY_POLICY, POLICY)], response) };
    let routes = Router::from(swagger_ui)
        .layer(map_response(allow_own_scripts))
        .route("/", get(Redirect::to("/wallet")))
        .route("/openapi.json", get(([(CONTENT_TYPE, "application/json")], DOCUMENT)));
    // This function may not touch the table, so API Gateway's throttle is its only limit.
    Group::new(routes.into(), ENVELOPE, None)
}
