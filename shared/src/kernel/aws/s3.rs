//! The actions of S3 that Maya uses.

use std::{path::Path, time::Duration};

use aws_sdk_s3::config::{Builder, timeout::TimeoutConfig};
use aws_sdk_s3::{Client, error::ProvideErrorMetadata, presigning::PresigningConfig, primitives::ByteStream};
use axum::body::Bytes;
use futures::FutureExt;

use super::{CONNECT_TIMEOUT, unavailable};
use crate::base::error::{Error, Result};

const STORAGE: &str = "File storage";
/// For an upload or a copy, whose time grows with the file.
const TRANSFER_TIMEOUT: Duration = Duration::from_secs(240);

/// What an object is made from.
pub enum Content<'a> {
    Bytes(Bytes),
    /// It is streamed, and so may be larger than memory.
    File(&'a Path),
}

#[derive(Clone, Copy)]
pub struct Bucket<'a> {
    pub(super) client: &'a Client,
    pub(super) name: &'a str,
}

impl Bucket<'_> {
    /// `served_as` is a `Content-Type` and a `Content-Disposition`.
    pub(crate) async fn put(
        self,
        key: &str,
        served_as: Option<(String, String)>,
        content: Content<'_>,
    ) -> Result<()> {
        let body = match content {
            Content::Bytes(bytes) => bytes.into(),
            Content::File(path) => ByteStream::from_path(path).await.map_err(Error::internal)?,
        };
        let request = self.client.put_object().bucket(self.name).key(key).body(body);
        let (content_type, disposition) = served_as.unzip();
        let request = request.set_content_type(content_type).set_content_disposition(disposition);
        let sent = request.customize().config_override(patient()).send().boxed();
        sent.await.map(drop).map_err(unavailable(STORAGE))
    }

    /// False if there is nothing at `from`, which is made of ids and so needs no escaping.
    pub(crate) async fn copy(self, from: &str, to: &str) -> Result<bool> {
        let request = self.client.copy_object().bucket(self.name).key(to);
        let request = request.copy_source(format!("{}/{from}", self.name));
        match request.customize().config_override(patient()).send().boxed().await {
            Err(error) if error.code() == Some("NoSuchKey") => Ok(false),
            copied => copied.map(|_| true).map_err(unavailable(STORAGE)),
        }
    }

    /// The first `bytes` of an object, and its size.
    pub(crate) async fn start_of(self, key: &str, bytes: u32) -> Result<(Bytes, Option<u64>)> {
        let request = self.client.get_object().bucket(self.name).key(key);
        let request = request.range(format!("bytes=0-{}", bytes - 1));
        let start = request.send().boxed().await.map_err(unavailable(STORAGE))?;
        let size = start.content_range().and_then(|range| range.rsplit('/').next()?.parse().ok());
        Ok((start.body.collect().await.map_err(unavailable(STORAGE))?.into_bytes(), size))
    }

    /// Up to a thousand of the keys that start with `prefix`.
    pub async fn first_keys(self, prefix: &str) -> Result<Vec<String>> {
        let request = self.client.list_objects_v2().bucket(self.name).prefix(prefix);
        let listing = request.send().boxed().await.map_err(unavailable(STORAGE))?;
        Ok(listing.contents.into_iter().flatten().filter_map(|object| object.key).collect())
    }

    pub(crate) async fn delete(self, key: &str) -> Result<()> {
        let request = self.client.delete_object().bucket(self.name).key(key);
        request.send().boxed().await.map(drop).map_err(unavailable(STORAGE))
    }

    /// The link takes only that content type and size.
    pub(crate) async fn upload_url(
        self,
        key: &str,
        content_type: &str,
        bytes: u32,
        lifetime: Duration,
    ) -> Result<String> {
        let request = self.client.put_object().bucket(self.name).key(key);
        let request = request.content_type(content_type).content_length(bytes.into());
        Ok(request.presigned(lasting(lifetime)?).boxed().await.map_err(unavailable(STORAGE))?.uri().into())
    }

    /// With `content_type`, the object is served as that, whatever its uploader said.
    pub(crate) async fn download_url(
        self,
        key: &str,
        content_type: Option<&str>,
        lifetime: Duration,
    ) -> Result<String> {
        let request = self.client.get_object().bucket(self.name).key(key);
        let request = request.set_response_content_type(content_type.map(String::from));
        Ok(request.presigned(lasting(lifetime)?).boxed().await.map_err(unavailable(STORAGE))?.uri().into())
    }
}

fn lasting(lifetime: Duration) -> Result<PresigningConfig> {
    PresigningConfig::expires_in(lifetime).map_err(Error::internal)
}

fn patient() -> Builder {
    let timeouts =
        TimeoutConfig::builder().connect_timeout(CONNECT_TIMEOUT).operation_attempt_timeout(TRANSFER_TIMEOUT);
    Builder::new().timeout_config(timeouts.build())
}
