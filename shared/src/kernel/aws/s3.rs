//! The actions of S3 that Maya uses. Its keys are made of ids, so none needs escaping.

use std::{path::Path, time::Duration};

use aws_sigv4::http_request::{
    PayloadChecksumKind, PercentEncodingMode, SignableBody, SignatureLocation, SigningSettings,
    UriPathNormalizationMode,
};
use axum::body::Bytes;
use reqwest::header::{CONTENT_LENGTH, CONTENT_RANGE, CONTENT_TYPE, RANGE};
use reqwest::{Method, RequestBuilder, StatusCode};

use super::rest::{Answer, RestApi};
use crate::base::error::{Error, Result};

/// S3 signs a path as it is sent, and wants the body's digest in a header.
pub(super) fn signing_settings() -> SigningSettings {
    let mut settings = SigningSettings::default();
    settings.percent_encoding_mode = PercentEncodingMode::Single;
    settings.uri_path_normalization_mode = UriPathNormalizationMode::Disabled;
    settings.payload_checksum_kind = PayloadChecksumKind::XAmzSha256;
    settings
}

/// What an object is made from.
pub enum Content<'a> {
    Bytes(Bytes),
    /// It is streamed, and so may be larger than memory.
    File(&'a Path),
}

#[derive(Clone, Copy)]
pub struct Bucket<'a> {
    pub(super) api: &'a RestApi,
    pub(super) name: &'a str,
}

impl Bucket<'_> {
    pub(crate) async fn put(self, key: &str, headers: &[(&str, &str)], content: Content<'_>) -> Result<()> {
        let request = || {
            let request = self.request(Method::PUT, key)?;
            let request =
                headers.iter().fold(request, |request, (name, value)| request.header(*name, *value));
            Ok(match &content {
                Content::Bytes(bytes) => request.header(CONTENT_LENGTH, bytes.len()).body(bytes.clone()),
                Content::File(path) => {
                    let file = std::fs::File::open(path).map_err(Error::internal)?;
                    let bytes = file.metadata().map_err(Error::internal)?.len();
                    request.header(CONTENT_LENGTH, bytes).body(tokio::fs::File::from_std(file))
                }
            })
        };
        self.send(&request).await.map(drop)
    }

    /// False if there is nothing at `from`. S3 can fail a copy after answering 200, so read the copy before relying on it.
    pub(crate) async fn copy(self, from: &str, to: &str) -> Result<bool> {
        let source = format!("{}/{from}", self.name);
        let request = || {
            Ok(self.request(Method::PUT, to)?.header("x-amz-copy-source", &source).header(CONTENT_LENGTH, 0))
        };
        let answer = self.api.send(&request).await?;
        Ok(answer.status != StatusCode::NOT_FOUND && self.api.require_success(answer).map(|_| true)?)
    }

    /// The first `bytes` of an object, and its size.
    pub(crate) async fn start_of(self, key: &str, bytes: u32) -> Result<(Bytes, Option<u64>)> {
        let request = || Ok(self.request(Method::GET, key)?.header(RANGE, format!("bytes=0-{}", bytes - 1)));
        let Answer { headers, body, .. } = self.send(&request).await?;
        let range = headers.get(CONTENT_RANGE).and_then(|range| range.to_str().ok());
        Ok((body, range.and_then(|range| range.rsplit('/').next()?.parse().ok())))
    }

    /// Up to a thousand of the keys that start with `prefix`.
    pub async fn first_keys(self, prefix: &str) -> Result<Vec<String>> {
        let query = format!("?list-type=2&prefix={}", prefix.replace('/', "%2F"));
        let answer = self.send(&|| self.request(Method::GET, &query)).await?;
        let listing = String::from_utf8_lossy(&answer.body);
        Ok(listing
            .split("<Key>")
            .skip(1)
            .filter_map(|rest| Some(rest.split_once("</Key>")?.0.into()))
            .collect())
    }

    pub(crate) async fn delete(self, key: &str) -> Result<()> {
        self.send(&|| self.request(Method::DELETE, key)).await.map(drop)
    }

    /// It takes only that content type and size.
    pub(crate) fn upload_url(
        self,
        key: &str,
        content_type: &str,
        bytes: u32,
        lifetime: Duration,
    ) -> Result<String> {
        let request = self.request(Method::PUT, key)?;
        self.presign(request.header(CONTENT_TYPE, content_type).header(CONTENT_LENGTH, bytes), lifetime)
    }

    /// With `content_type`, the object is served as that, whatever its uploader said.
    pub(crate) fn download_url(
        self,
        key: &str,
        content_type: Option<&str>,
        lifetime: Duration,
    ) -> Result<String> {
        let query =
            content_type.map(|served| format!("?response-content-type={}", served.replace('/', "%2F")));
        self.presign(self.request(Method::GET, &format!("{key}{}", query.unwrap_or_default()))?, lifetime)
    }

    fn presign(self, request: RequestBuilder, lifetime: Duration) -> Result<String> {
        let mut settings = signing_settings();
        settings.payload_checksum_kind = PayloadChecksumKind::NoHeader;
        settings.signature_location = SignatureLocation::QueryParams;
        settings.expires_in = Some(lifetime);
        let request = request.build().map_err(Error::internal)?;
        let signature = self.api.sign(&request, SignableBody::UnsignedPayload, settings)?;
        let mut url = request.url().clone();
        url.query_pairs_mut().extend_pairs(signature.params());
        Ok(url.into())
    }

    async fn send(self, request: &(dyn Fn() -> Result<RequestBuilder> + Sync)) -> Result<Answer> {
        self.api.require_success(self.api.send(request).await?)
    }

    fn request(self, method: Method, path: &str) -> Result<RequestBuilder> {
        self.api.request(method, &format!("{}/{path}", url_of(&self.api.endpoint, self.name)))
    }
}

/// On AWS a bucket is a subdomain, unless a dot in its name would not match the certificate.
fn url_of(endpoint: &str, bucket: &str) -> String {
    match endpoint.strip_prefix("https://s3.").filter(|_| !bucket.contains('.')) {
        Some(domain) => format!("https://{bucket}.s3.{domain}"),
        None => format!("{}/{bucket}", endpoint.trim_end_matches('/')),
    }
}

#[cfg(test)]
mod tests {
    use super::url_of;

    #[test]
    fn a_bucket_is_a_subdomain_only_where_a_certificate_covers_it() {
        let aws = "https://s3.eu-west-2.amazonaws.com";
        assert_eq!(url_of(aws, "files"), "https://files.s3.eu-west-2.amazonaws.com");
        assert_eq!(url_of(aws, "my.files"), "https://s3.eu-west-2.amazonaws.com/my.files");
        assert_eq!(url_of("http://127.0.0.1:9/", "files"), "http://127.0.0.1:9/files");
    }
}
