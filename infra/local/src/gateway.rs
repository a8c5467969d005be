//! Stands in for API Gateway: each request becomes a version 2 event. It reaches its function, and the
//! answer comes back, through `lambda_http`'s own conversions.

use std::{collections::BTreeMap, net::SocketAddr};

use axum::{
    Json, Router,
    body::to_bytes,
    extract::{ConnectInfo, Request},
    http::{StatusCode, header::CONTENT_LENGTH},
    response::{IntoResponse, Response},
    routing::any,
};
use base64::{Engine, prelude::BASE64_STANDARD};
use serde_json::json;
use tower::ServiceExt;

const MAX_EVENT_BYTES: usize = 6 * 1024 * 1024;

/// Sends `path` to `function`, or with `None` all paths that have no route.
pub fn mount(gateway: Router, path: Option<&str>, function: Router) -> Router {
    let forward =
        move |ConnectInfo(peer): ConnectInfo<SocketAddr>, request| forward(function.clone(), peer, request);
    match path {
        Some(path) => gateway.route(path, any(forward)),
        None => gateway.fallback(forward),
    }
}

async fn forward(function: Router, peer: SocketAddr, request: Request) -> Response {
    let (parts, body) = request.into_parts();
    let Ok(body) = to_bytes(body, MAX_EVENT_BYTES).await else {
        let message = "Lambda takes at most 6 MB. Large files go by presigned upload: see /docs/";
        return (StatusCode::PAYLOAD_TOO_LARGE, Json(json!({ "message": message }))).into_response();
    };
    let mut headers = BTreeMap::<&str, String>::new();
    for (name, value) in &parts.headers {
        let value = String::from_utf8_lossy(value.as_bytes());
        headers
            .entry(name.as_str())
            .and_modify(|list| *list = format!("{list},{value}"))
            .or_insert(value.to_string());
    }
    // API Gateway answers only on its own domains.
    headers.insert("host", "localhost".into());
    let event = json!({
        "version": "2.0",
        "rawPath": parts.uri.path(),
        "rawQueryString": parts.uri.query().unwrap_or_default(),
        "headers": headers,
        "requestContext": {
            "domainName": "localhost",
            "requestId": uuid::Uuid::now_v7().to_string(),
            "stage": "$default",
            "timeEpoch": jiff::Timestamp::now().as_millisecond(),
            "http": { "method": parts.method.as_str(), "path": parts.uri.path(), "sourceIp": peer.ip() },
        },
        "body": BASE64_STANDARD.encode(body),
        "isBase64Encoded": true,
    });
    let Ok(request) = lambda_http::request::from_str(&event.to_string()) else {
        return refuse(StatusCode::BAD_REQUEST);
    };
    // A Lambda runs to its end even if the caller hangs up.
    let Ok(Ok(response)) = tokio::spawn(function.oneshot(request)).await else {
        return refuse(StatusCode::INTERNAL_SERVER_ERROR);
    };
    let (parts, body) = lambda_http::IntoResponse::into_response(response).await.into_parts();
    // This is the body as the answer's JSON holds it: escaped, or in base 64.
    if !serde_json::to_vec(&body).is_ok_and(|sent| sent.len() <= MAX_EVENT_BYTES) {
        tracing::error!("an answer is larger than the 6 MB that Lambda returns");
        return refuse(StatusCode::INTERNAL_SERVER_ERROR);
    }
    let mut response = Response::from_parts(parts, body.to_vec().into());
    response.headers_mut().remove(CONTENT_LENGTH);
    response
}

fn refuse(status: StatusCode) -> Response {
    (status, Json(json!({ "message": status.canonical_reason() }))).into_response()
}
