//! Signature Version 4, checked as AWS does: for the credentials, the region, the service and the whole request.

use std::time::{Duration, UNIX_EPOCH};

use aws_credential_types::Credentials;
use aws_sigv4::http_request::{SignableBody, SignableRequest, SigningSettings, sign};
use aws_sigv4::sign::v4::SigningParams;
use axum::body::{Bytes, to_bytes};
use axum::extract::{Request, State};
use axum::http::{StatusCode, header::AUTHORIZATION, request::Parts};
use axum::middleware::{Next, from_fn_with_state};
use axum::response::{IntoResponse, Response};
use axum::{Json, Router};
use jiff::{civil::DateTime, tz::Offset};
use serde_json::json;

use super::{CREDENTIAL, REGION};

/// Lets through only the requests that are signed for `service`.
pub fn required<S: Clone + Send + Sync + 'static>(service: &'static str, routes: Router<S>) -> Router<S> {
    routes.layer(from_fn_with_state(service, check))
}

async fn check(State(service): State<&'static str>, request: Request, next: Next) -> Response {
    let (parts, body) = request.into_parts();
    let body = to_bytes(body, usize::MAX).await.unwrap_or_default();
    if is_signed(service, &parts, &body) != Some(true) {
        let refusal =
            json!({ "__type": "InvalidSignatureException", "message": "The signature does not match" });
        return (StatusCode::FORBIDDEN, Json(refusal)).into_response();
    }
    next.run(Request::from_parts(parts, body.into())).await
}

/// Signs the request again, and compares. `None` if it lacks something that a signature needs.
fn is_signed(service: &str, request: &Parts, body: &Bytes) -> Option<bool> {
    let header = |name: &str| request.headers.get(name)?.to_str().ok();
    let given = header(AUTHORIZATION.as_str())?;
    let names = given.split_once("SignedHeaders=")?.1.split(',').next()?.split(';');
    let headers: Vec<_> = names.map(|name| Some((name, header(name)?))).collect::<Option<_>>()?;
    let signed_at = DateTime::strptime("%Y%m%dT%H%M%SZ", header("x-amz-date")?).ok()?;
    let signed_at = UNIX_EPOCH
        + Duration::from_secs(Offset::UTC.to_timestamp(signed_at).ok()?.as_second().try_into().ok()?);

    let identity = Credentials::new(CREDENTIAL, CREDENTIAL, None, None, "local").into();
    let params = SigningParams::builder().identity(&identity).region(REGION).name(service).time(signed_at);
    let params = params.settings(SigningSettings::default()).build().ok()?.into();
    let url = format!("http://{}{}", header("host")?, request.uri);
    let unsigned =
        SignableRequest::new(request.method.as_str(), url, headers.into_iter(), SignableBody::Bytes(body));
    let (instructions, _) = sign(unsigned.ok()?, &params).ok()?.into_parts();
    Some(instructions.headers().any(|header| header == (AUTHORIZATION.as_str(), given)))
}
