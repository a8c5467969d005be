//! What happens around every handler.

use std::time::{Duration, Instant};

use axum::{
    extract::{MatchedPath, Request, State},
    http::{HeaderName, HeaderValue, header},
    middleware::Next,
    response::{IntoResponse, Response},
};
use tower_http::cors::{AllowCredentials, AllowHeaders, AllowMethods, AllowOrigin, CorsLayer};
use tracing::Instrument;

use super::{
    Envelope, Incident,
    caller::{Source, bearer_token, device_of},
    explaining,
};
use crate::app::App;
use crate::base::error::Error;
use crate::base::id::UserId;
use crate::platform::rate_limit::subscriber;
use crate::platform::{rate_limit::Allowance, rate_limit::RatePolicy, request_context::RequestContext};

const REQUEST_ID: HeaderName = HeaderName::from_static("x-request-id");
const RATE_LIMIT: HeaderName = HeaderName::from_static("x-ratelimit-limit");
const RATE_REMAINING: HeaderName = HeaderName::from_static("x-ratelimit-remaining");
const RATE_RESET: HeaderName = HeaderName::from_static("x-ratelimit-reset");

/// A handler that sets one of these keeps its own value.
const DEFAULT_HEADERS: [(HeaderName, &str); 7] = [
    (header::CACHE_CONTROL, "no-store"),
    (header::CONTENT_SECURITY_POLICY, "default-src 'none'; frame-ancestors 'none'"),
    (header::REFERRER_POLICY, "strict-origin-when-cross-origin"),
    (header::STRICT_TRANSPORT_SECURITY, "max-age=31536000; includeSubDomains"),
    (header::X_CONTENT_TYPE_OPTIONS, "nosniff"),
    (header::X_FRAME_OPTIONS, "DENY"),
    (header::X_XSS_PROTECTION, "1; mode=block"),
];

/// The request id, the security headers and one log line.
pub(super) async fn frame(request: Request, next: Next) -> Response {
    let started = Instant::now();
    let request_id = Source::of(request.extensions()).request_id;
    // The route's pattern and not its path, which can hold a claim token.
    let route = request.extensions().get::<MatchedPath>().map_or("unknown", MatchedPath::as_str);
    let span = tracing::info_span!("request", request_id, method = %request.method(), route);

    let request_context = RequestContext {
        route: format!("{} {route}", request.method()),
        device: device_of(request.headers(), request.extensions()),
    };
    let mut response = request_context.during(next.run(request)).instrument(span.clone()).await;
    let headers = response.headers_mut();
    for (name, value) in DEFAULT_HEADERS {
        headers.entry(name).or_insert(HeaderValue::from_static(value));
    }
    headers.extend(request_id.parse().ok().map(|id| (REQUEST_ID, id)));
    let status = response.status().as_u16();
    let duration_ms = started.elapsed().as_millis() as u64;
    span.in_scope(|| tracing::info!(status, duration_ms, "answered"));
    response
}

/// Tokens travel in a header. Only the accounts API has a cookie, and only for an origin that is listed by name.
pub(super) fn cors(origins: &[String]) -> CorsLayer {
    let allows_any = origins.iter().any(|origin| origin == "*");
    let named: Vec<HeaderValue> = origins
        .iter()
        .filter(|origin| *origin != "*")
        .flat_map(|origin| origin.trim_end_matches('/').parse())
        .collect();
    let allowed = match (allows_any, named.is_empty()) {
        (true, true) => AllowOrigin::any(),
        (true, false) => AllowOrigin::mirror_request(),
        (false, _) => AllowOrigin::list(named.clone()),
    };
    let credentials = AllowCredentials::predicate(move |origin, request| {
        named.contains(origin) && request.uri.path().starts_with("/api/v1/")
    });
    CorsLayer::new()
        .allow_origin(allowed)
        .allow_credentials(credentials)
        .allow_methods(AllowMethods::mirror_request())
        .allow_headers(AllowHeaders::mirror_request())
        .expose_headers([REQUEST_ID, RATE_LIMIT, RATE_REMAINING, RATE_RESET, header::RETRY_AFTER])
        .max_age(Duration::from_secs(600))
}

#[derive(Clone)]
pub(super) struct Gate {
    pub app: App,
    pub envelope: Envelope,
    pub rate: Option<RatePolicy>,
    pub exceptions: &'static [(&'static str, RatePolicy)],
    pub names_user: Option<&'static str>,
    pub takes_keys: bool,
}

/// The rate limit on the way in, and the error envelope on the way out.
pub(super) async fn admit(State(gate): State<Gate>, request: Request, next: Next) -> Response {
    let source = Source::of(request.extensions());
    let route = request.extensions().get::<MatchedPath>().map(MatchedPath::as_str);
    let exception = gate.exceptions.iter().find(|(path, _)| Some(*path) == route);
    let names_user = route.is_some() && route == gate.names_user;
    let policy = exception.map(|(_, policy)| *policy).or(gate.rate);
    let token = bearer_token(request.headers())
        .filter(|_| policy.is_some_and(RatePolicy::is_per_user))
        .map(String::from);
    let key =
        if gate.takes_keys { super::principal::key_of(&gate.app, request.headers()).await } else { None };
    let key_id = key.as_ref().and_then(|key| Some(key.as_ref().ok()?.1.id));
    let count = async {
        let limits = &gate.app.settings().rate_limits;
        match (key_id, policy) {
            (Some(key), _) => limits.count(gate.app.core(), RatePolicy::ApiKey, &key.to_string()).await,
            (None, Some(policy)) => match subject_of(&gate.app, token).await? {
                Some(user) => limits.count(gate.app.core(), policy, &user.to_string()).await,
                None => limits.count(gate.app.core(), policy, &subscriber(source.address)).await,
            },
            (None, None) => Ok(None),
        }
    };
    let (mut parts, body) = request.into_parts();
    key.map(|key| parts.extensions.insert(key));
    let look_ahead = super::look_ahead::look_ahead(&gate.app, &mut parts, names_user);
    let (loaded, counted, ()) = tokio::join!(gate.app.core().load_keys(), count, look_ahead);
    let counted = loaded.and(counted);
    let mut response = match &counted {
        Err(error) => error.clone().into_response(),
        Ok(Some(Allowance { remaining: None, resets_at, .. })) => {
            Error::too_many("requests", resets_at.since(gate.app.now())).into_response()
        }
        Ok(_) => next.run(Request::from_parts(parts, body)).await,
    };

    if let Some(error) = response.extensions_mut().remove::<Error>() {
        if error.is_ours() {
            tracing::error!(%error, "request failed");
        }
        response = explaining(
            &error,
            (gate.envelope.render)(
                &error,
                &Incident {
                    request_id: source.request_id,
                    at: gate.app.now(),
                    brand: gate.app.brand().clone(),
                },
            ),
        );
    }
    if let Ok(Some(Allowance { limit, remaining, resets_at })) = counted {
        response.headers_mut().extend([
            (RATE_LIMIT, HeaderValue::from(limit)),
            (RATE_REMAINING, remaining.unwrap_or(0).into()),
            (RATE_RESET, resets_at.unix_secs().into()),
        ]);
    }
    response
}

async fn subject_of(app: &App, token: Option<String>) -> Result<Option<UserId>, Error> {
    let Some(token) = token else { return Ok(None) };
    app.core().load_keys().await?;
    Ok(app.identity().subject_of(&token))
}
