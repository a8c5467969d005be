//! The private bucket. Files come in by signed upload, are judged by their content, and leave by signed link.

use std::time::Duration;

use aws_sdk_s3::{presigning::PresigningConfig, primitives::ByteStream};
use axum::body::Bytes;
use futures::FutureExt;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::error::{Error, Result, with_sources};
use crate::base::{id::FileId, id::UserId, time::MINUTE, time::Timestamp};
use crate::kernel::core::Core;

const UPLOAD_LIFETIME: Duration = MINUTE.saturating_mul(15);
const SNIFFED_BYTES: u32 = 512;
const MEGABYTE: u64 = 1024 * 1024;

/// The formats that one kind of file may have, and its size.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct FileRule {
    types: &'static [&'static str],
    formats: &'static str,
    pub max_bytes: u64,
}

impl FileRule {
    pub const DOCUMENT: Self = Self {
        types: &["image/jpeg", "image/png", "image/webp", "application/pdf"],
        formats: "JPG, PNG, WebP or PDF",
        max_bytes: 10 * MEGABYTE,
    };
    pub const IMAGE: Self = Self {
        types: &["image/jpeg", "image/png", "image/gif", "image/webp"],
        formats: "JPG, PNG, GIF or WebP",
        max_bytes: 10 * MEGABYTE,
    };
    pub const VIDEO: Self = Self {
        types: &["video/mp4", "video/x-m4v", "video/x-msvideo", "video/quicktime", "video/webm"],
        formats: "MP4, AVI, MOV or WebM",
        max_bytes: 50 * MEGABYTE,
    };

    /// The content type that a file which starts so really has.
    pub fn sniff(self, start: &[u8]) -> Option<&'static str> {
        infer::get(start).map(|kind| kind.mime_type()).filter(|found| self.types.contains(found))
    }

    fn check_size(self, field: &str, bytes: u64) -> Result<()> {
        let message = format!("File too large. Maximum size allowed is {}MB", self.max_bytes / MEGABYTE);
        if bytes > self.max_bytes { Err(Error::refused(field, "LIMIT_FILE_SIZE", message)) } else { Ok(()) }
    }
}

/// Where to `PUT` one file.
#[derive(Serialize, ToSchema)]
pub struct UploadTicket {
    /// Give this where the file belongs, within a day.
    upload_id: FileId,
    /// It takes only the content type and the size that were declared.
    upload_url: String,
    expires_at: Timestamp,
}

/// A file in a multipart form.
pub struct Attachment {
    pub field: String,
    pub name: String,
    pub bytes: Bytes,
}

/// A file that has been checked.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct KeptFile {
    pub id: FileId,
    pub content_type: String,
    pub bytes: u64,
}

#[derive(Clone, Copy)]
pub struct Files<'a> {
    core: &'a Core,
}

impl<'a> Files<'a> {
    pub(crate) fn new(core: &'a Core) -> Self {
        Self { core }
    }
}

fn upload_key(user: UserId, id: FileId) -> String {
    format!("uploads/{user}/{id}")
}

impl Files<'_> {
    pub(crate) async fn ticket(
        self,
        user: UserId,
        rule: FileRule,
        content_type: &str,
        bytes: u32,
    ) -> Result<UploadTicket> {
        rule.check_size("size", bytes.into())?;
        if !rule.types.iter().any(|allowed| allowed.eq_ignore_ascii_case(content_type)) {
            return Err(Error::invalid_field(
                "content_type",
                format!("must be that of a {} file", rule.formats),
            ));
        }
        let id = FileId::generate();
        let request = self.core.aws().s3().put_object().bucket(self.bucket()).key(upload_key(user, id));
        let request = request.content_type(content_type).content_length(bytes.into());
        let signed = request.presigned(lasting(UPLOAD_LIFETIME)?).boxed().await.map_err(failed)?;
        Ok(UploadTicket {
            upload_id: id,
            upload_url: signed.uri().into(),
            expires_at: self.core.now() + UPLOAD_LIFETIME,
        })
    }

    /// Keeps one of `user`'s uploads under `folder`. The copy is what gets checked, since the upload's
    /// link still works.
    pub(crate) async fn adopt(
        self,
        user: UserId,
        (field, upload): (&str, FileId),
        rule: FileRule,
        folder: &str,
    ) -> Result<KeptFile> {
        let s3 = self.core.aws().s3();
        let id = FileId::generate();
        let key = format!("{folder}/{id}");
        let copy = s3.copy_object().bucket(self.bucket()).key(&key).copy_source(format!(
            "{}/{}",
            self.bucket(),
            upload_key(user, upload)
        ));
        match copy.send().boxed().await {
            Err(error) if error.raw_response().is_some_and(|response| response.status().as_u16() == 404) => {
                return Err(Error::invalid_field(field, "names no file that you have uploaded"));
            }
            copied => copied.map_err(failed)?,
        };
        let start = s3.get_object().bucket(self.bucket()).key(&key);
        let start =
            start.range(format!("bytes=0-{}", SNIFFED_BYTES - 1)).send().boxed().await.map_err(failed)?;
        let bytes = start
            .content_range()
            .and_then(|range| range.rsplit('/').next()?.parse().ok())
            .unwrap_or(u64::MAX);
        let start = start.body.collect().await.map_err(failed)?.into_bytes();
        let content_type = rule
            .sniff(&start)
            .ok_or_else(|| Error::invalid_field(field, format!("must be a {} file", rule.formats)));
        match rule.check_size(field, bytes).and(content_type) {
            Ok(content_type) => Ok(KeptFile { id, content_type: content_type.into(), bytes }),
            Err(refusal) => self.delete(&key).await.and(Err(refusal)),
        }
    }

    pub(crate) async fn put(self, key: &str, label: Option<&Label>, body: ByteStream) -> Result<()> {
        let request = self.core.aws().s3().put_object().bucket(self.bucket()).key(key).body(body);
        let request = request
            .set_content_type(label.map(|label| label.content_type.into()))
            .set_content_disposition(label.map(Label::disposition));
        request.send().boxed().await.map(drop).map_err(failed)
    }

    /// With `content_type`, it is served as that, whatever its uploader said.
    pub(crate) async fn link(
        self,
        key: &str,
        content_type: Option<&str>,
        lifetime: Duration,
    ) -> Result<String> {
        let request = self.core.aws().s3().get_object().bucket(self.bucket()).key(key);
        let request = request.set_response_content_type(content_type.map(String::from));
        Ok(request.presigned(lasting(lifetime)?).boxed().await.map_err(failed)?.uri().into())
    }

    pub(crate) async fn delete_folder(self, folder: &str) -> Result<()> {
        let request = self.core.aws().s3().list_objects_v2().bucket(self.bucket());
        let mut pages = request.prefix(format!("{folder}/")).into_paginator().send();
        while let Some(page) = pages.try_next().boxed().await.map_err(failed)? {
            for key in page.contents.into_iter().flatten().filter_map(|object| object.key) {
                self.delete(&key).await?;
            }
        }
        Ok(())
    }

    async fn delete(self, key: &str) -> Result<()> {
        let request = self.core.aws().s3().delete_object().bucket(self.bucket()).key(key);
        request.send().boxed().await.map(drop).map_err(failed)
    }

    fn bucket(&self) -> &str {
        &self.core.config().bucket
    }
}

fn lasting(lifetime: Duration) -> Result<PresigningConfig> {
    PresigningConfig::expires_in(lifetime).map_err(Error::internal)
}

fn failed(error: impl std::error::Error) -> Error {
    Error::unavailable("File storage", with_sources(&error))
}

pub struct Label {
    pub content_type: &'static str,
    /// Made by Maya, never from a user's text.
    pub name: String,
}

impl Label {
    pub fn disposition(&self) -> String {
        format!("attachment; filename=\"{}\"", self.name)
    }
}
