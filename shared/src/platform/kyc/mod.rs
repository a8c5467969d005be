//! Who a user is: their application, its documents, and what staff decide.
//!
//! The status is the user's own, and so one for every API: it sets the wallet's limits, and lets them
//! pay to enter competitions.

mod applying;
mod documents;
mod review;

pub use applying::{Consent, NewConsent, Submission};
pub use documents::Side;
pub use review::{Decision, Reviewed};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::id::{ApplicationId, Id, UserId};
use crate::base::{error::Result, input::Note, secret::Sealed, time::Day, time::Timestamp};
use crate::kernel::core::Core;
use crate::kernel::store::{Key, Reader, Record, Stored};
use crate::platform::user::{KycStatus, Name, User, Users};
use crate::platform::{files::Files, files::KeptFile, identity::Identity, mail::Mail};
use crate::platform::{projection::Contribution, projection::Feed};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<applying::Consent>(), Reader::of::<Application>()];

/// The only kind there is.
pub const VERIFICATION_TYPE: &str = "AGE_VERIFICATION";
/// Tagged by status and type of document. It also counts decisions, by status, on their day.
pub(crate) const APPLICATIONS: Feed = Feed::named("applications");

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
#[strum(serialize_all = "SCREAMING_SNAKE_CASE")]
pub enum DocumentType {
    DriversLicense,
    Passport,
    NationalId,
}

/// The prizes API's words for [`KycStatus`].
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "UPPERCASE")]
#[strum(serialize_all = "UPPERCASE")]
pub enum ReviewStatus {
    Pending,
    Approved,
    Rejected,
}
crate::base::input::one_of!(DocumentType, ReviewStatus);

impl From<KycStatus> for ReviewStatus {
    fn from(status: KycStatus) -> Self {
        match status {
            KycStatus::Pending => Self::Pending,
            KycStatus::Verified => Self::Approved,
            KycStatus::Rejected => Self::Rejected,
        }
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Application {
    pub id: ApplicationId,
    pub user: UserId,
    pub document_type: DocumentType,
    /// The applicant's [`Details`], encrypted.
    details: Sealed,
    pub documents: Vec<(Side, KeptFile)>,
    /// Of this application and the ones before it, oldest first.
    pub reviews: Vec<Review>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Details {
    pub first_name: Name,
    pub last_name: Name,
    pub date_of_birth: Day,
    pub document_number: String,
    pub address: Address,
}

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[schema(as = PostalAddress)]
pub struct Address {
    pub line1: String,
    pub line2: Option<String>,
    pub city: String,
    pub state: Option<String>,
    pub postcode: String,
    pub country: String,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Review {
    application: ApplicationId,
    pub status: ReviewStatus,
    pub by: UserId,
    /// The user is told this.
    pub reason: Option<Note>,
    pub at: Timestamp,
}

impl Record for Application {
    const TYPE: &'static str = "kyc_application";

    fn key(&self) -> Key {
        Key::application(self.id)
    }
}

impl Application {
    pub fn submitted_at(&self) -> Timestamp {
        self.id.made_at()
    }

    /// It changes with a new application, and with each decision.
    pub fn version(&self) -> String {
        format!("{}-{}", self.id, self.reviews.last().map_or(0, |review| review.at.unix_millis()))
    }

    pub fn has(&self, side: Side) -> bool {
        self.documents.iter().any(|(kept, _)| *kept == side)
    }

    /// `None` while it waits.
    pub fn decision(&self) -> Option<&Review> {
        self.reviews
            .last()
            .filter(|review| review.application == self.id && review.status != ReviewStatus::Pending)
    }

    pub(crate) fn tag(&self, user: &User) -> String {
        format!("{} {}", ReviewStatus::from(user.kyc.status), self.document_type)
    }

    pub(crate) fn project(&self, user: &User, contribution: &mut Contribution) {
        contribution.list(APPLICATIONS, self.id, &self.tag(user), "", None::<String>);
        self.decision()
            .into_iter()
            .for_each(|review| contribution.add(APPLICATIONS, review.at.day(), review.status.to_string(), 1));
    }
}

#[derive(Clone, Copy)]
pub struct Verifications<'a> {
    core: &'a Core,
    files: Files<'a>,
    identity: Identity<'a>,
    mail: Mail<'a>,
    users: Users<'a>,
}

impl<'a> Verifications<'a> {
    pub(crate) fn new(core: &'a Core) -> Self {
        Self {
            core,
            files: Files::new(core),
            identity: Identity::new(core),
            mail: Mail::new(core),
            users: Users::new(core),
        }
    }

    /// `None` also if a newer one has just replaced it.
    pub async fn application_of(self, user: &User) -> Result<Option<Stored<Application>>> {
        match user.kyc.application {
            Some(id) => self.core.store().get(&Key::application(id)).await,
            None => Ok(None),
        }
    }
}
