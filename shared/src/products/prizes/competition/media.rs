//! A competition's images and video. They are kept in the private bucket, and reached by a redirect.

use std::time::Duration;

use serde::{Deserialize, Serialize};
use strum::VariantArray;
use utoipa::ToSchema;

use super::Competitions;
use crate::base::id::{CompetitionId, FileId, UserId};
use crate::base::{error::Error, error::Result, time::HOUR};
use crate::kernel::aws::Content;
use crate::platform::files::{Attachment, FileRule, KeptFile, UploadTicket};
use crate::platform::{access::Staff, access::need};

const LINK_LIFETIME: Duration = HOUR;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, strum::IntoStaticStr, strum::EnumString, strum::VariantArray)]
#[serde(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
pub enum Slot {
    FeaturedImage,
    FeaturedVideo,
    BannerImage,
    GalleryImages,
}

impl Slot {
    fn rule(self) -> FileRule {
        if self == Self::FeaturedVideo { FileRule::VIDEO } else { FileRule::IMAGE }
    }

    fn room(self) -> usize {
        if self == Self::GalleryImages { 10 } else { 1 }
    }
}

crate::base::input::form! { Snake:
    /// Files that were sent ahead, by the ids from `POST /competitions/uploads`.
    #[derive(Serialize, ToSchema)]
    pub struct MediaIds {
        featured_image: Option<FileId>,
        featured_video: Option<FileId>,
        banner_image: Option<FileId>,
        gallery_images: Option<Vec<FileId>>,
    }
}

impl MediaIds {
    fn each(&self) -> impl Iterator<Item = (Slot, FileId)> {
        let single = [
            (Slot::FeaturedImage, self.featured_image),
            (Slot::FeaturedVideo, self.featured_video),
            (Slot::BannerImage, self.banner_image),
        ];
        let gallery = self.gallery_images.iter().flatten().map(|id| (Slot::GalleryImages, *id));
        single.into_iter().filter_map(|(slot, id)| Some((slot, id?))).chain(gallery)
    }
}

fn folder(id: CompetitionId) -> String {
    format!("media/{id}")
}

/// Each file's slot, and the type that its content has.
fn inspect(attachments: &[Attachment], uploads: &MediaIds) -> Result<Vec<(Slot, &'static str)>> {
    let unexpected = |file: &Attachment| {
        Error::refused(&file.field, "LIMIT_UNEXPECTED_FILE", "Unexpected field name for file upload")
    };
    let slots = attachments
        .iter()
        .map(|file| file.field.parse().map_err(|_| unexpected(file)))
        .collect::<Result<Vec<Slot>>>()?;
    let count = |slot: Slot| {
        slots
            .iter()
            .copied()
            .chain(uploads.each().map(|(slot, _)| slot))
            .filter(|other| *other == slot)
            .count()
    };
    if let Some(slot) = Slot::VARIANTS.iter().find(|slot| count(**slot) > slot.room()) {
        return Err(Error::refused(slot.into(), "LIMIT_FILE_COUNT", "Too many files uploaded"));
    }
    let (mut found, mut problems) = (Vec::new(), Vec::new());
    for (file, slot) in attachments.iter().zip(slots) {
        match slot.rule().sniff(&file.bytes) {
            Some(content_type) => found.push((slot, content_type)),
            None if slot == Slot::FeaturedVideo => {
                problems.push(format!("{}: Featured video must be a video file", file.name))
            }
            None => problems.push(format!("{}: {} must be an image file", file.name, file.field)),
        }
    }
    if problems.is_empty() { Ok(found) } else { Err(Error::invalid_files(problems)) }
}

impl Competitions<'_> {
    pub async fn upload_ticket(
        self,
        staff: &Staff<need::ManageCompetitions>,
        content_type: &str,
        bytes: u32,
    ) -> Result<UploadTicket> {
        let rule =
            if content_type.to_lowercase().starts_with("video/") { FileRule::VIDEO } else { FileRule::IMAGE };
        self.files.ticket(staff.caller.user.id, rule, content_type, bytes).await
    }

    pub(super) async fn keep_media(
        self,
        id: CompetitionId,
        sender: UserId,
        attachments: &[Attachment],
        uploads: &MediaIds,
    ) -> Result<Vec<(Slot, KeptFile)>> {
        let inspected = inspect(attachments, uploads)?;
        let mut kept = Vec::new();
        for (slot, upload) in uploads.each().collect::<Vec<_>>() {
            kept.push((
                slot,
                self.files.adopt(sender, (slot.into(), upload), slot.rule(), &folder(id)).await?,
            ));
        }
        for (attachment, (slot, content_type)) in attachments.iter().zip(inspected) {
            let file = KeptFile {
                id: FileId::generate(),
                content_type: content_type.into(),
                bytes: attachment.bytes.len() as u64,
            };
            self.files
                .put(&format!("{}/{}", folder(id), file.id), None, Content::Bytes(attachment.bytes.clone()))
                .await?;
            kept.push((slot, file));
        }
        Ok(kept)
    }

    pub async fn media_link(self, id: CompetitionId, file: FileId) -> Result<String> {
        let competition = self.stored(id).await?;
        let (_, file) = competition
            .media
            .iter()
            .find(|(_, kept)| kept.id == file)
            .ok_or_else(|| Error::not_found("File"))?;
        self.files.link(&format!("{}/{}", folder(id), file.id), Some(&file.content_type), LINK_LIFETIME).await
    }
}
