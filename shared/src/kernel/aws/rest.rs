//! Signed calls to the services of which Maya uses a few actions. Each one's SDK would be among the
//! largest crates of the first build.

use std::sync::OnceLock;
use std::time::{Duration, SystemTime};

use aws_credential_types::Credentials;
use aws_sigv4::http_request::{SignableBody, SignableRequest, SigningInstructions, SigningSettings, sign};
use aws_sigv4::sign::v4::SigningParams;
use axum::body::Bytes;
use futures::{FutureExt, future::BoxFuture};
use reqwest::header::{CONTENT_TYPE, HeaderMap, HeaderValue};
use reqwest::{Certificate, Client, Method, Request, RequestBuilder, StatusCode};
use serde::de::DeserializeOwned;
use serde_json::Value;

use super::{ATTEMPTS, CONNECT_TIMEOUT, Call, FIRST_BACKOFF, ROOTS, Watcher};
use crate::base::error::{Error, Result, with_sources};

pub(crate) struct RestApi {
    /// The name that it is signed for.
    pub(super) service: &'static str,
    /// What a caller is told has failed.
    pub(super) label: &'static str,
    pub(super) endpoint: String,
    pub(super) region: String,
    pub(super) credentials: Credentials,
    pub(super) settings: SigningSettings,
    pub(super) attempt_timeout: Duration,
    pub(super) watcher: Option<Watcher>,
    pub(super) client: OnceLock<reqwest::Result<Client>>,
}

pub(super) struct Answer {
    pub status: StatusCode,
    pub headers: HeaderMap,
    pub body: Bytes,
}

impl Answer {
    /// The JSON services report throttling with a 400.
    fn is_transient(&self) -> bool {
        let is_throttled = || String::from_utf8_lossy(&self.body).contains("ThrottlingException");
        self.status.is_server_error()
            || self.status == StatusCode::TOO_MANY_REQUESTS
            || (self.status == StatusCode::BAD_REQUEST && is_throttled())
    }
}

impl RestApi {
    /// An action of a service that speaks AWS's JSON protocol. Repeating it must be harmless.
    pub fn call(&self, target: &'static str, input: Value) -> BoxFuture<'_, Result<Value>> {
        let call = async move {
            let request = || {
                let request = self.request(Method::POST, &self.endpoint)?.body(input.to_string());
                Ok(request.header(CONTENT_TYPE, "application/x-amz-json-1.1").header("x-amz-target", target))
            };
            let Answer { status, body, .. } = self.send(&request).await?;
            if !status.is_success() {
                return Err(self.failed(format!("{status} {}", String::from_utf8_lossy(&body))));
            }
            serde_json::from_slice(&body).map_err(|error| self.failed(error))
        };
        call.boxed()
    }

    pub async fn get<T: DeserializeOwned>(&self, path: &str) -> Result<T> {
        let url = format!("{}{path}", self.endpoint);
        let answer = self.require_success(self.send(&|| self.request(Method::GET, &url)).await?)?;
        serde_json::from_slice(&answer.body).map_err(|error| self.failed(error))
    }

    /// What is not there counts as deleted.
    pub async fn delete(&self, path: &str) -> Result<()> {
        let url = format!("{}{path}", self.endpoint);
        let answer = self.send(&|| self.request(Method::DELETE, &url)).await?;
        if answer.status == StatusCode::NOT_FOUND { Ok(()) } else { self.require_success(answer).map(drop) }
    }

    pub(super) fn request(&self, method: Method, url: &str) -> Result<RequestBuilder> {
        let build = || {
            let builder = Client::builder().tls_certs_only(Certificate::from_pem_bundle(ROOTS.as_bytes())?);
            let builder = builder.connect_timeout(CONNECT_TIMEOUT).timeout(self.attempt_timeout);
            builder.no_proxy().no_gzip().redirect(reqwest::redirect::Policy::none()).build()
        };
        Ok(self.client.get_or_init(build).as_ref().map_err(Error::internal)?.request(method, url))
    }

    /// Makes the request anew for each attempt, since a stream can be sent only once.
    pub(super) fn send<'a>(
        &'a self,
        request: &'a (dyn Fn() -> Result<RequestBuilder> + Sync),
    ) -> BoxFuture<'a, Result<Answer>> {
        let send = async move {
            for attempt in 1..ATTEMPTS {
                match self.attempt(request()?).await {
                    Ok(answer) if !answer.is_transient() => return Ok(answer),
                    _ => {
                        tokio::time::sleep(rand::random_range(Duration::ZERO..FIRST_BACKOFF * attempt)).await
                    }
                }
            }
            self.attempt(request()?).await
        };
        send.boxed()
    }

    async fn attempt(&self, request: RequestBuilder) -> Result<Answer> {
        // The URL can hold an email address.
        let failed = |error: reqwest::Error| self.failed(with_sources(&error.without_url()));
        let (client, request) = request.build_split();
        let mut request = request.map_err(failed)?;
        let body = match request.body().map(reqwest::Body::as_bytes) {
            None => SignableBody::empty(),
            Some(Some(bytes)) => SignableBody::Bytes(bytes),
            Some(None) => SignableBody::UnsignedPayload,
        };
        let (headers, _) = self.sign(&request, body, self.settings.clone())?.into_parts();
        for header in headers {
            let value = HeaderValue::from_str(header.value()).map_err(Error::internal)?;
            request.headers_mut().insert(header.name(), value);
        }
        let response = client.execute(request).await.map_err(failed)?;
        let (status, headers) = (response.status(), response.headers().clone());
        Ok(Answer { status, headers, body: response.bytes().await.map_err(failed)? })
    }

    pub(super) fn sign(
        &self,
        request: &Request,
        body: SignableBody,
        settings: SigningSettings,
    ) -> Result<SigningInstructions> {
        let (method, url) = (request.method().as_str(), request.url().as_str());
        let headers = request.headers().iter();
        let headers: Vec<_> =
            headers.filter_map(|(name, value)| Some((name.as_str(), value.to_str().ok()?))).collect();
        if let Some(watcher) = &self.watcher {
            let body = request.body().and_then(reqwest::Body::as_bytes).unwrap_or_default();
            watcher(&Call { service: self.service, method, url, headers: &headers, body });
        }
        let identity = self.credentials.clone().into();
        let params = SigningParams::builder().identity(&identity).region(&self.region).name(self.service);
        let params = params.time(SystemTime::now()).settings(settings).build().map_err(Error::internal)?;
        let unsigned =
            SignableRequest::new(method, url, headers.into_iter(), body).map_err(Error::internal)?;
        Ok(sign(unsigned, &params.into()).map_err(Error::internal)?.into_parts().0)
    }

    /// The body of a refusal is left out, since it can repeat the request.
    pub(super) fn require_success(&self, answer: Answer) -> Result<Answer> {
        if answer.status.is_success() { Ok(answer) } else { Err(self.failed(answer.status)) }
    }

    fn failed(&self, cause: impl std::fmt::Display) -> Error {
        Error::unavailable(self.label, cause)
    }
}
