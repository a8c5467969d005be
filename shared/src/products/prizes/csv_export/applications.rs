use std::io::Write;

use serde::{Deserialize, Serialize};

use super::{Column, ROWS_PER_READ, Table, plain, text};
use crate::base::{error::Result, id::ApplicationId, spreadsheet::as_code, spreadsheet::as_text};
use crate::kernel::{store::Key, store::TagFilter};
use crate::platform::kyc::{APPLICATIONS, DocumentType, Review, ReviewStatus, Reviewed, Side};
use crate::platform::projection::{FeedFilter, Projections, Search};
use crate::platform::{directory::Directory, user::User};
use crate::products::prizes::Prizes;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct ApplicationExport {
    /// The start of the file's name.
    pub name: String,
    pub search: Option<Search>,
    pub status: Option<ReviewStatus>,
    pub document_type: Option<DocumentType>,
    /// Adds the detailed columns, for at most this many applications.
    pub detailed: Option<u32>,
    /// A document's URL is this, a user's id, and `/documents/…`. It needs a staff token.
    pub verifications_url: String,
}

struct Row(Reviewed, String);

impl Row {
    fn url(&self, side: Side) -> String {
        plain(
            self.0
                .application
                .has(side)
                .then(|| format!("{}/{}/documents/{side}", self.1, self.0.user.id.uuid())),
        )
    }

    fn decision(&self) -> Option<&Review> {
        self.0.application.decision()
    }
}

const BASIC: [Column<Row>; 21] = [
    ("verification_id", |row| row.0.application.id.uuid()),
    ("user_id", |row| row.0.user.id.uuid()),
    ("user_username", |row| as_code(&plain(row.0.user.username.as_ref()))),
    ("user_email", |row| as_text(row.0.user.email.as_str())),
    ("verification_status", |row| ReviewStatus::from(row.0.user.kyc.status).to_string()),
    ("verification_type", |_| crate::platform::kyc::VERIFICATION_TYPE.into()),
    ("document_type", |row| row.0.application.document_type.to_string()),
    ("document_number", |row| as_code(&row.0.details.document_number)),
    ("first_name", |row| text(Some(&row.0.details.first_name))),
    ("last_name", |row| text(Some(&row.0.details.last_name))),
    ("date_of_birth", |row| row.0.details.date_of_birth.to_string()),
    ("government_id_type", |row| row.0.application.document_type.to_string()),
    ("government_id_number", |row| as_code(&row.0.details.document_number)),
    ("verified_by", |row| plain(row.decision().map(|review| review.by.uuid()))),
    ("verified_at", |row| plain(row.decision().map(|review| review.at))),
    ("rejected_reason", |row| text(row.decision().and_then(|review| review.reason.as_ref()))),
    ("created_at", |row| row.0.application.submitted_at().to_string()),
    ("updated_at", |row| {
        row.decision().map_or(row.0.application.submitted_at(), |review| review.at).to_string()
    }),
    ("document_front_url", |row| row.url(Side::Front)),
    ("document_back_url", |row| row.url(Side::Back)),
    ("selfie_url", |row| row.url(Side::Selfie)),
];

const DETAILED: [Column<Row>; 5] = [
    ("documents", |row| {
        let told =
            row.0.application.documents.iter().map(|(side, file)| {
                format!("{side}: {} ({}, {} bytes)", file.id, file.content_type, file.bytes)
            });
        told.collect::<Vec<_>>().join("; ")
    }),
    ("review_count", |row| row.0.application.reviews.len().to_string()),
    ("last_review_at", |row| plain(row.0.application.reviews.last().map(|review| review.at))),
    ("last_review_by", |row| plain(row.0.application.reviews.last().map(|review| review.by.uuid()))),
    ("review_history", |row| {
        let told = row.0.application.reviews.iter().map(|review| {
            format!("{} on {} {}", review.status, review.at.day(), plain(review.reason.as_ref()))
        });
        told.map(|line| line.trim_end().to_owned()).collect::<Vec<_>>().join("; ")
    }),
];

impl ApplicationExport {
    fn feed_filter(&self) -> FeedFilter<'static> {
        FeedFilter {
            tags: TagFilter::default().with(self.status).with(self.document_type),
            ..FeedFilter::default()
        }
    }

    fn most(&self) -> u64 {
        self.detailed.map_or(u64::MAX, u64::from)
    }

    /// The applications of the users whom a search finds, newest first.
    async fn matching(&self, prizes: Prizes<'_>) -> Result<Option<Vec<String>>> {
        let Some(search) = &self.search else { return Ok(None) };
        let users: Vec<_> = Directory::open(prizes.core).await?.matching(search).await?.into_keys().collect();
        let users: Vec<User> = prizes.core.store().get_by_ids(&users, Key::user).await?;
        let ids: std::collections::BTreeSet<_> =
            users.iter().filter_map(|user| user.kyc.application).collect();
        Ok(Some(ids.into_iter().rev().map(String::from).collect()))
    }

    pub(super) async fn rows_at_most(&self, prizes: Prizes<'_>) -> Result<u64> {
        let rows = match self.matching(prizes).await? {
            Some(ids) => ids.len() as u64,
            None => {
                Projections::in_use(prizes.core)
                    .await?
                    .count_at_most(APPLICATIONS, &self.feed_filter())
                    .await?
            }
        };
        Ok(rows.min(self.most()))
    }

    pub(super) async fn write(&self, prizes: Prizes<'_>, file: impl Write) -> Result<u64> {
        let columns: Vec<_> =
            BASIC.into_iter().chain(DETAILED.into_iter().filter(|_| self.detailed.is_some())).collect();
        let projections = Projections::in_use(prizes.core).await?;
        let feed_filter = self.feed_filter();
        let batch = ROWS_PER_READ as usize;
        let mut table = Table::new(file, &columns)?;
        let mut found = self.matching(prizes).await?;
        let mut after = None::<ApplicationId>;
        loop {
            let ids = match &mut found {
                Some(found) => found.drain(..found.len().min(batch)).collect(),
                None => projections.walk(APPLICATIONS, &feed_filter, after, 0, batch).await?,
            };
            after = ids.last().and_then(|id| id.parse().ok());
            for reviewed in
                prizes.kyc.open(prizes.core.store().get_by_ids(&ids, Key::application).await?).await?
            {
                if table.rows < self.most()
                    && feed_filter.tags.admits(&reviewed.application.tag(&reviewed.user))
                {
                    table.add(&columns, &Row(reviewed, self.verifications_url.clone()))?;
                }
            }
            if ids.len() < batch || table.rows == self.most() {
                return projections.require_still_in_use().await.and_then(|()| table.finish());
            }
        }
    }
}
