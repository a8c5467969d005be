//! `/docs` and `/openapi.json`, and the answer to every path that no other function owns.
//!
//! No function uses another, so this one serves the document that is committed in `docs/`. A test
//! keeps that file equal to what the handlers generate. Swagger UI is compiled in.

use axum::{
    Router,
    body::to_bytes,
    extract::Request,
    http::{
        StatusCode,
        header::{CACHE_CONTROL, CONTENT_SECURITY_POLICY, CONTENT_TYPE, ETAG, IF_NONE_MATCH},
    },
    middleware::{Next, from_fn, map_response},
    response::{IntoResponse, Redirect, Response},
    routing::get,
};
use maya_shared::{
    Error,
    app::http::{Group, wallet::ENVELOPE},
    base::secret::Digest,
    platform::rate_limit::RatePolicy,
};
use tower_http::compression::CompressionLayer;
use utoipa_swagger_ui::{Config, SwaggerUi};

const DOCUMENT: &str = include_str!("../../../docs/openapi.json");
const POLICY: &str =
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data:; frame-ancestors 'none'";

pub fn group() -> Group {
    let swagger_ui =
        SwaggerUi::new("/docs").config(Config::from("/openapi.json").validator_url("none").use_base_layout());
    let allow_own_scripts = |response: Response| async { ([(CONTENT_SECURITY_POLICY, POLICY)], response) };
    let routes = Router::from(swagger_ui)
        .layer(map_response(allow_own_scripts))
        .route("/", get(Redirect::to("/wallet")))
        // The gateway may find no route of their own for these.
        .route("/wallet/", get(Redirect::to("/wallet")))
        .route("/console/", get(Redirect::to("/console")))
        .route("/openapi.json", get(([(CONTENT_TYPE, "application/json")], DOCUMENT)))
        .route_layer(from_fn(cache))
        .route_layer(CompressionLayer::new());
    Group::new(routes.into(), ENVELOPE, Some(RatePolicy::Reference))
}

/// A browser or a proxy keeps a file for an hour, and then asks only whether it has changed.
async fn cache(request: Request, next: Next) -> Response {
    let known = request
        .headers()
        .get(IF_NONE_MATCH)
        .and_then(|tags| tags.to_str().ok())
        .unwrap_or_default()
        .to_owned();
    let response = next.run(request).await;
    if response.status() != StatusCode::OK {
        return response;
    }
    let (parts, body) = response.into_parts();
    let body = match to_bytes(body, usize::MAX).await {
        Ok(body) => body,
        Err(error) => return Error::internal(error).into_response(),
    };
    // Weak, since it is the same with and without compression.
    let tag = format!("W/\"{}\"", &Digest::of(&body).as_str()[..16]);
    let is_known = known.contains(&tag[2..]);
    let headers = [(ETAG, tag), (CACHE_CONTROL, "public, max-age=3600".into())];
    if is_known {
        (StatusCode::NOT_MODIFIED, headers).into_response()
    } else {
        (parts, headers, body).into_response()
    }
}
