//! The private bucket. Files come in by signed upload, are judged by their content, and leave by signed link.

use std::time::Duration;

use axum::body::Bytes;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::error::{Error, Result};
use crate::base::{id::FileId, id::UserId, time::MINUTE, time::Timestamp};
use crate::kernel::{aws::Bucket, aws::Content, core::Core};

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

    /// The content type of a file that keeps to the rule.
    pub(crate) fn check(self, field: &str, start: &[u8], bytes: u64) -> Result<&'static str> {
        self.check_size(field, bytes)?;
        self.sniff(start)
            .ok_or_else(|| Error::invalid_field(field, format!("must be a {} file", self.formats)))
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
        Ok(UploadTicket {
            upload_id: id,
            upload_url: self
                .bucket()
                .upload_url(&upload_key(user, id), content_type, bytes, UPLOAD_LIFETIME)
                .await?,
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
        let id = FileId::generate();
        let key = format!("{folder}/{id}");
        if !self.bucket().copy(&upload_key(user, upload), &key).await? {
            return Err(Error::invalid_field(field, "names no file that you have uploaded"));
        }
        let (start, bytes) = self.bucket().start_of(&key, SNIFFED_BYTES).await?;
        let bytes = bytes.unwrap_or(u64::MAX);
        match rule.check(field, &start, bytes) {
            Ok(content_type) => Ok(KeptFile { id, content_type: content_type.into(), bytes }),
            Err(refusal) => self.bucket().delete(&key).await.and(Err(refusal)),
        }
    }

    /// The same for a file that came in a form.
    pub(crate) async fn keep(
        self,
        (field, content): (&str, Bytes),
        rule: FileRule,
        folder: &str,
    ) -> Result<KeptFile> {
        let (id, bytes) = (FileId::generate(), content.len() as u64);
        let content_type = rule.check(field, &content, bytes)?.into();
        self.put(&format!("{folder}/{id}"), None, Content::Bytes(content)).await?;
        Ok(KeptFile { id, content_type, bytes })
    }

    pub(crate) async fn put(self, key: &str, label: Option<&Label>, content: Content<'_>) -> Result<()> {
        self.bucket()
            .put(key, label.map(|label| (label.content_type.into(), label.disposition())), content)
            .await
    }

    /// With `content_type`, it is served as that, whatever its uploader said.
    pub(crate) async fn link(
        self,
        key: &str,
        content_type: Option<&str>,
        lifetime: Duration,
    ) -> Result<String> {
        self.bucket().download_url(key, content_type, lifetime).await
    }

    pub(crate) async fn delete_folder(self, folder: &str) -> Result<()> {
        loop {
            let keys = self.bucket().first_keys(&format!("{folder}/")).await?;
            if keys.is_empty() {
                return Ok(());
            }
            for key in keys {
                self.bucket().delete(&key).await?;
            }
        }
    }

    fn bucket(&self) -> Bucket<'_> {
        self.core.aws().bucket(&self.core.config().bucket)
    }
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
