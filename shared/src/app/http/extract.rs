//! Extractors. Each refuses with an [`Error`], so a refusal gets its API's envelope.

use std::{collections::BTreeSet, time::Duration, time::Instant};

use axum::{
    body::{Bytes, to_bytes},
    extract::{FromRequest, FromRequestParts, OptionalFromRequestParts, Path, Request},
    http::{header::AUTHORIZATION, request::Parts},
};
use utoipa::{
    IntoParams, PartialSchema,
    openapi::path::{Parameter, ParameterBuilder, ParameterIn},
};

use super::caller::{Source, caller, device_of};
use crate::app::App;
use crate::base::error::{Error, Kind, Result};
use crate::base::input::{self, Fields, Form, Input, Value};
use crate::base::origin::Origin;
use crate::kernel::write::IdempotencyKey;
use crate::platform::{access::Requirement, access::Staff, user::Caller, user::Device, webhook::Signature};
use crate::products::wallet::config::ClaimUrl;

const MAX_BODY_BYTES: usize = 256 * 1024;
const LONGEST_WAIT: Duration = Duration::from_secs(10);

pub(super) async fn body(request: Request) -> Result<Bytes> {
    body_up_to(request, MAX_BODY_BYTES, "").await
}

pub(super) async fn body_up_to(request: Request, max_bytes: usize, advice: &str) -> Result<Bytes> {
    let message = format!("The request body is larger than {} KB{advice}", max_bytes / 1024);
    to_bytes(request.into_body(), max_bytes)
        .await
        .map_err(|_| Error::new(Kind::TooLarge, "BODY_TOO_LARGE", message))
}

/// A JSON body, whatever its content type says.
pub struct Valid<T>(pub T);

impl<T: Form> FromRequest<App> for Valid<T> {
    type Rejection = Error;

    async fn from_request(request: Request, _: &App) -> Result<Self> {
        T::from_fields(Fields::from_json(&body(request).await?)?).map(Self)
    }
}

/// The JSON body of a payment in USDC. One that names another currency or network is refused.
pub struct InUsdc<T>(pub T);

impl<T: Form> FromRequest<App> for InUsdc<T> {
    type Rejection = Error;

    async fn from_request(request: Request, app: &App) -> Result<Self> {
        let fields = Fields::from_json(&body(request).await?)?;
        crate::products::wallet::payee::require_usdc_here(&fields, "", app.chain().network())?;
        T::from_fields(fields).map(Self)
    }
}

/// A body exactly as it came, for checking a signature over it.
pub struct RawBody(pub Bytes);

impl FromRequest<App> for RawBody {
    type Rejection = Error;

    async fn from_request(request: Request, _: &App) -> Result<Self> {
        body(request).await.map(Self)
    }
}

/// The body of an HTML form.
pub struct HtmlForm<T>(pub T);

impl<T: Form> FromRequest<App> for HtmlForm<T> {
    type Rejection = Error;

    async fn from_request(request: Request, _: &App) -> Result<Self> {
        T::from_fields(Fields::from_urlencoded(&body(request).await?)?).map(Self)
    }
}

pub struct Query<T>(pub T);

impl<T: Form> FromRequestParts<App> for Query<T> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        T::from_fields(Fields::from_urlencoded(parts.uri.query().unwrap_or_default().as_bytes())?).map(Self)
    }
}

/// A route's path parameter, by its position. A malformed one names nothing, so it answers 404.
pub struct PathValue<T, const POSITION: usize = 0>(pub T);

impl<T: Input, const POSITION: usize> FromRequestParts<App> for PathValue<T, POSITION> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let texts = <Path<Vec<String>> as FromRequestParts<App>>::from_request_parts(parts, app).await;
        let value =
            texts.ok().and_then(|Path(texts)| T::read(Value::Text(texts.get(POSITION)?.trim().into())).ok());
        value.map(Self).ok_or_else(|| Error::not_found("Resource"))
    }
}

impl FromRequestParts<App> for Caller {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let caller = caller(app, parts).await?;
        if let Some(actor) = caller.session.impersonator {
            tracing::info!(%actor, user = %caller.user.id, "impersonated request");
            if !parts.method.is_safe() {
                return Err(Error::forbidden(
                    "READ_ONLY",
                    "An impersonation can look, but not change anything",
                ));
            }
        }
        Ok(caller)
    }
}

/// No token is fine, but a bad one is refused: the caller expects to be recognised.
impl OptionalFromRequestParts<App> for Caller {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Option<Self>> {
        if !parts.headers.contains_key(AUTHORIZATION) {
            return Ok(None);
        }
        <Self as FromRequestParts<App>>::from_request_parts(parts, app).await.map(Some)
    }
}

/// It runs before the body is read, so a caller without the permission learns nothing about a route.
impl<Need: Requirement> FromRequestParts<App> for Staff<Need> {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        Self::check(app.core(), <Caller as FromRequestParts<App>>::from_request_parts(parts, app).await?)
            .await
    }
}

impl FromRequestParts<App> for Device {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        Ok(device_of(&parts.headers, &parts.extensions))
    }
}

/// The configured public URL, else the domain that API Gateway took the request on.
impl FromRequestParts<App> for Origin {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        Ok(app
            .core()
            .config()
            .public_url
            .clone()
            .unwrap_or_else(|| Self::of_domain(&Source::of(&parts.extensions).domain)))
    }
}

/// The operator's own front end if one is configured, else Maya's claim page.
impl FromRequestParts<App> for ClaimUrl {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        let origin = Origin::from_request_parts(parts, app).await?;
        Ok(app.settings().wallet.claim_url.clone().unwrap_or_else(|| Self::at(&origin)))
    }
}

/// The `Idempotency-Key` header.
pub struct Idempotent(pub Option<IdempotencyKey>);

impl FromRequestParts<App> for Idempotent {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        let refused = |problem: &str| Error::invalid_field("Idempotency-Key", problem);
        // API Gateway joins the copies of a repeated header with commas.
        let mut keys = BTreeSet::new();
        for header in parts.headers.get_all("idempotency-key") {
            let text = std::str::from_utf8(header.as_bytes()).map_err(|_| refused("must be UTF-8"))?;
            keys.extend(text.split(',').map(input::visible).filter(|key| !key.is_empty()));
        }
        if keys.len() > 1 {
            return Err(refused("must be one key: it is given more than once, or has a comma"));
        }
        keys.first().map(|key| key.parse()).transpose().map(Self).map_err(|problem: String| refused(&problem))
    }
}

impl IntoParams for Idempotent {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        let description = "Up to 255 characters, without a comma. Repeating a request with its key acts once and returns the same \
                           record. Another request with that key gets 409. Keys are per user and last seven days.";
        header_parameter("Idempotency-Key", description)
    }
}

/// Until when to wait for the chain, from the `Prefer` header (RFC 7240). It counts from the request's
/// start, so that a slow commit and the wait together stay within the function's time.
pub struct MaxWait(pub Instant);

impl Default for MaxWait {
    fn default() -> Self {
        Self(Instant::now() + LONGEST_WAIT)
    }
}

impl FromRequestParts<App> for MaxWait {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        let headers = parts.headers.get_all("prefer").iter().filter_map(|value| value.to_str().ok());
        let preferences: Vec<_> =
            headers.flat_map(|text| text.split(',')).map(|text| text.trim().to_lowercase()).collect();
        let wait = preferences
            .iter()
            .find_map(|text| text.strip_prefix("wait=")?.parse().ok())
            .map(Duration::from_secs);
        let at_once = preferences.iter().any(|text| text == "respond-async").then_some(Duration::ZERO);
        Ok(wait.or(at_once).map_or_else(Self::default, |wait| Self(Instant::now() + wait.min(LONGEST_WAIT))))
    }
}

impl IntoParams for MaxWait {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        let description = "`respond-async` answers at once, and `wait=N` waits at most N seconds for the chain. \
                           The default and the maximum are 10 seconds.";
        header_parameter("Prefer", description)
    }
}

impl FromRequestParts<App> for Signature {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        let header = |name| {
            parts.headers.get(name).and_then(|value| value.to_str().ok()).unwrap_or_default().to_owned()
        };
        Ok(Self {
            id: header("webhook-id"),
            timestamp: header("webhook-timestamp"),
            signatures: header("webhook-signature"),
        })
    }
}

impl IntoParams for Signature {
    fn into_params(_: impl Fn() -> Option<ParameterIn>) -> Vec<Parameter> {
        ["webhook-id", "webhook-timestamp", "webhook-signature"]
            .iter()
            .flat_map(|name| header_parameter(name, "As Standard Webhooks defines it."))
            .collect()
    }
}

pub(super) fn header_parameter(name: &str, description: &str) -> Vec<Parameter> {
    let parameter = ParameterBuilder::new().name(name).parameter_in(ParameterIn::Header);
    vec![parameter.description(Some(description)).schema(Some(String::schema())).build()]
}
