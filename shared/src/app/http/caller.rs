//! Who is asking: what API Gateway says of a request, its device, and the session that its token names.

use std::net::{IpAddr, Ipv4Addr};

use axum::http::header::{AUTHORIZATION, USER_AGENT};
use axum::http::{Extensions, HeaderMap, request::Parts};
use lambda_http::request::RequestContext as GatewayContext;

use crate::app::App;
use crate::base::error::{Error, Result};
use crate::platform::user::{Caller, Device};
use crate::products::wallet::api_key;

const MAX_AGENT_CHARS: usize = 256;

/// What API Gateway says about a request. The caller cannot set any of it.
#[derive(Debug, Clone)]
pub struct Source {
    pub request_id: String,
    pub address: IpAddr,
    pub domain: String,
}

impl Source {
    pub(super) fn of(extensions: &Extensions) -> Self {
        let context = match extensions.get() {
            Some(GatewayContext::ApiGatewayV2(context)) => Some(context),
            _ => None,
        };
        let address = context.and_then(|context| context.http.source_ip.as_ref()?.parse().ok());
        Self {
            request_id: context.and_then(|context| context.request_id.clone()).unwrap_or_default(),
            address: address.unwrap_or(Ipv4Addr::UNSPECIFIED.into()),
            domain: context.and_then(|context| context.domain_name.clone()).unwrap_or_default(),
        }
    }
}

pub(super) fn bearer_token(headers: &HeaderMap) -> Option<&str> {
    let (scheme, token) = headers.get(AUTHORIZATION)?.to_str().ok()?.trim().split_once(' ')?;
    scheme.eq_ignore_ascii_case("bearer").then_some(token.trim())
}

pub(super) fn device_of(headers: &HeaderMap, extensions: &Extensions) -> Device {
    let agent = String::from_utf8_lossy(headers.get(USER_AGENT).map_or(&[], |agent| agent.as_bytes()));
    let agent = agent.chars().filter(|c| !c.is_control()).take(MAX_AGENT_CHARS).collect();
    Device { address: Source::of(extensions).address, agent }
}

/// A [guard](super::Group::guarded) may have put one there too.
pub(super) async fn caller(app: &App, parts: &Parts) -> Result<Caller> {
    match parts.extensions.get::<Result<Caller>>() {
        Some(caller) => caller.clone(),
        None => authenticate(app, parts).await,
    }
}

pub(super) async fn authenticate(app: &App, parts: &Parts) -> Result<Caller> {
    let missing = || {
        Error::unauthenticated("AUTH_REQUIRED", "Authentication required: send Authorization: Bearer <token>")
    };
    let token = bearer_token(&parts.headers).ok_or_else(missing)?;
    if api_key::is_key(token) {
        return Err(api_key::key_not_allowed());
    }
    app.identity().authenticate(token, device_of(&parts.headers, &parts.extensions)).await
}
