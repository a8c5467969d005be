//! Signed calls without a body. Maya makes three, to two services whose SDKs would each be one of
//! the largest crates of the first build.

use std::time::SystemTime;

use aws_credential_types::Credentials;
use aws_sigv4::http_request::{SignableBody, SignableRequest, SigningSettings, sign};
use aws_sigv4::sign::v4::SigningParams;
use reqwest::{Client, Method, StatusCode};
use serde::de::DeserializeOwned;

use crate::base::error::{Error, Result, with_sources};

pub(crate) struct RestApi {
    /// The name that it is signed for.
    pub(super) service: &'static str,
    pub(super) endpoint: String,
    pub(super) region: String,
    pub(super) credentials: Credentials,
}

impl RestApi {
    pub async fn get<T: DeserializeOwned>(&self, web: &Client, path: &str) -> Result<T> {
        let answer = self.send(web, Method::GET, path).await?.error_for_status().map_err(failed)?;
        answer.json().await.map_err(failed)
    }

    /// What is not there counts as deleted.
    pub async fn delete(&self, web: &Client, path: &str) -> Result<()> {
        let answer = self.send(web, Method::DELETE, path).await?;
        if answer.status() == StatusCode::NOT_FOUND {
            Ok(())
        } else {
            answer.error_for_status().map(drop).map_err(failed)
        }
    }

    async fn send(&self, web: &Client, method: Method, path: &str) -> Result<reqwest::Response> {
        let url = format!("{}{path}", self.endpoint);
        let identity = self.credentials.clone().into();
        let params = SigningParams::builder().identity(&identity).region(&self.region).name(self.service);
        let params = params
            .time(SystemTime::now())
            .settings(SigningSettings::default())
            .build()
            .map_err(Error::internal)?;
        let unsigned =
            SignableRequest::new(method.as_str(), &url, std::iter::empty(), SignableBody::Bytes(&[]));
        let signed = sign(unsigned.map_err(Error::internal)?, &params.into()).map_err(Error::internal)?;
        let headers = signed.output().headers();
        let request =
            headers.fold(web.request(method, &url), |request, (name, value)| request.header(name, value));
        request.send().await.map_err(failed)
    }
}

/// The URL can hold an email address.
fn failed(error: reqwest::Error) -> Error {
    Error::unavailable("AWS", with_sources(&error.without_url()))
}
