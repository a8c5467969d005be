//! The user's side.

use axum::body::Bytes;
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Address, Application, Details, DocumentType, Side, Verifications, documents::folder};
use crate::base::id::{ApplicationId, ConsentId, FileId, UserId};
use crate::base::input::{Line, REQUIRED};
use crate::base::{error::Error, error::Result, secret::Digest, time::Day, time::Timestamp};
use crate::kernel::store::{Key, Range, Record};
use crate::platform::user::{Caller, Device, KycStatus, Name, User};
use crate::platform::{files::Attachment, files::FileRule, files::UploadTicket};

const ADULT_YEARS: i16 = 18;
const OLDEST_YEARS: i16 = 120;
pub(super) const MAX_REVIEWS: usize = 20;
const MAX_CONSENTS: usize = 100;
const SIDES: [Side; 3] = [Side::Front, Side::Back, Side::Selfie];

enum Incoming {
    Uploaded(FileId),
    Attached(Bytes),
}

crate::base::input::form! { Snake:
    #[derive(ToSchema)]
    #[schema(as = KycSubmission)]
    pub struct Submission {
        first_name: Name,
        last_name: Name,
        date_of_birth: Day,
        document_type: DocumentType,
        document_number: Line,
        address: AddressForm,
        /// These three are ids from `POST /kyc/uploads`. A passport needs no back.
        document_front: FileId,
        document_back: Option<FileId>,
        selfie: FileId,
    }
}

crate::base::input::form! { Snake:
    #[derive(ToSchema)]
    pub struct AddressForm {
        line1: Line,
        line2: Option<Line>,
        city: Line,
        state: Option<Line>,
        postcode: Line,
        country: Line,
    }
}

crate::base::input::as_object!(AddressForm);

crate::base::input::form! { Snake:
    #[derive(ToSchema)]
    pub struct NewConsent {
        /// Such as `TERMS` or `PRIVACY`.
        document_type: Line,
        document_title: Line,
        document_version: Line,
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Consent {
    pub id: ConsentId,
    user: UserId,
    pub document_type: String,
    pub title: String,
    pub version: String,
    pub device: Device,
    pub at: Timestamp,
}

impl Record for Consent {
    const TYPE: &'static str = "consent";

    fn key(&self) -> Key {
        Range::consents(self.user)
            .key(Digest::of(format!("{}\n{}", self.document_type, self.version)).as_str())
    }
}

/// An unverified account can pass to someone else, who must not inherit a passport with it.
fn require_may_apply(user: &User) -> Result<()> {
    match user.kyc.status {
        _ if user.verified_email().is_none() => {
            Err(Error::forbidden("EMAIL_NOT_VERIFIED", "Verify your email address first"))
        }
        KycStatus::Verified => Err(Error::conflict("ALREADY_VERIFIED", "You are verified already")),
        KycStatus::Pending if user.kyc.application.is_some() => {
            Err(Error::conflict("UNDER_REVIEW", "Your application is waiting to be reviewed"))
        }
        KycStatus::Pending | KycStatus::Rejected => Ok(()),
    }
}

impl Verifications<'_> {
    pub async fn upload_ticket(self, user: &User, content_type: &str, bytes: u32) -> Result<UploadTicket> {
        require_may_apply(user)?;
        self.files.ticket(user.id, FileRule::DOCUMENT, content_type, bytes).await
    }

    /// With documents that were uploaded before.
    pub async fn submit(self, caller: &Caller, submission: Submission) -> Result<(User, Application)> {
        let Submission { document_type, document_front, document_back, selfie, .. } = submission;
        let documents =
            [Some(document_front), document_back, Some(selfie)].map(|id| id.map(Incoming::Uploaded));
        self.apply(caller, submission.into(), document_type, documents).await
    }

    /// With documents that came in the form itself.
    pub async fn submit_attached(
        self,
        caller: &Caller,
        details: Details,
        document_type: DocumentType,
        files: &[Attachment],
    ) -> Result<(User, Application)> {
        let attached = |side: Side| files.iter().find(|file| file.field == side.field());
        let documents = SIDES.map(|side| attached(side).map(|file| Incoming::Attached(file.bytes.clone())));
        self.apply(caller, details, document_type, documents).await
    }

    /// The first application, or another after a rejection. `incoming` is in the order of [`SIDES`].
    async fn apply(
        self,
        caller: &Caller,
        details: Details,
        document_type: DocumentType,
        incoming: [Option<Incoming>; 3],
    ) -> Result<(User, Application)> {
        require_may_apply(&caller.user)?;
        match self.core.now().day().years_since(details.date_of_birth) {
            ..ADULT_YEARS => {
                return Err(Error::refused(
                    "date_of_birth",
                    "UNDER_AGE",
                    format!("You must be {ADULT_YEARS} or over"),
                ));
            }
            ADULT_YEARS..=OLDEST_YEARS => {}
            _ => {
                return Err(Error::invalid_field(
                    "date_of_birth",
                    format!("is more than {OLDEST_YEARS} years ago"),
                ));
            }
        }
        for (side, _) in SIDES.iter().zip(&incoming).filter(|(_, file)| file.is_none()) {
            match side {
                Side::Back if document_type == DocumentType::Passport => {}
                Side::Back => {
                    return Err(Error::invalid_field(side.field(), "is required for this type of document"));
                }
                Side::Front | Side::Selfie => return Err(Error::invalid_field(side.field(), REQUIRED)),
            }
        }
        // A refused application must leave no document behind.
        for (side, file) in SIDES.iter().zip(&incoming) {
            if let Some(Incoming::Attached(bytes)) = file {
                FileRule::DOCUMENT.check(side.field(), bytes, bytes.len() as u64)?;
            }
        }
        let id = caller.user.id;
        let mut documents = Vec::new();
        for (side, file) in SIDES.into_iter().zip(incoming) {
            let (field, rule, folder) = (side.field(), FileRule::DOCUMENT, folder(id));
            let kept = match file {
                Some(Incoming::Uploaded(upload)) => {
                    self.files.adopt(id, (field, upload), rule, &folder).await?
                }
                Some(Incoming::Attached(bytes)) => self.files.keep((field, bytes), rule, &folder).await?,
                None => continue,
            };
            documents.push((side, kept));
        }
        let details = self.core.data_key()?.seal_json(&details)?;
        let plan = || async {
            let mut change = self.core.change();
            let mut user = self.users.named(id.into()).await?;
            require_may_apply(&user)?;
            let earlier = self.application_of(&user).await?;
            earlier.iter().for_each(|earlier| change.delete(earlier.key()));
            let reviews = earlier.map(|earlier| earlier.into_inner().reviews).unwrap_or_default();
            let application = Application {
                id: ApplicationId::at(change.now()),
                user: id,
                document_type,
                details: details.clone(),
                documents: documents.clone(),
                reviews,
            };
            (user.kyc.status, user.kyc.is_under_way, user.kyc.application) =
                (KycStatus::Pending, true, Some(application.id));
            change.insert(&application);
            change.save(&user);
            Ok((change, (user.into_inner(), application)))
        };
        self.core.write(plan).await
    }

    /// Consenting to one version again keeps the first record.
    pub async fn consent(self, caller: &Caller, new: NewConsent) -> Result<Consent> {
        let plan = || async {
            let mut change = self.core.change();
            let given = self.consents(caller.user.id).await?;
            let consent = Consent {
                id: ConsentId::generate(),
                user: caller.user.id,
                document_type: new.document_type.0.to_uppercase(),
                title: new.document_title.0.clone(),
                version: new.document_version.0.clone(),
                device: caller.device.clone(),
                at: change.now(),
            };
            if let Some(first) = given.iter().find(|earlier| earlier.key() == consent.key()) {
                return Ok((change, first.clone()));
            }
            if given.len() >= MAX_CONSENTS {
                return Err(Error::conflict(
                    "TOO_MANY_CONSENTS",
                    format!("A user can have at most {MAX_CONSENTS} consents"),
                ));
            }
            change.insert(&consent);
            Ok((change, consent))
        };
        self.core.write(plan).await
    }

    /// Oldest first.
    pub async fn consents(self, user: UserId) -> Result<Vec<Consent>> {
        let mut consents: Vec<Consent> = self.core.store().all(&Range::consents(user)).await?;
        consents.sort_by_key(|consent| consent.id);
        Ok(consents)
    }

    /// Deletes a deleted user's consents and documents.
    pub(crate) async fn forget(self, user: UserId) -> Result<()> {
        for consent in self.consents(user).await? {
            self.core.store().discard(&consent.key()).await?;
        }
        self.files.delete_folder(&folder(user)).await
    }
}

impl From<Submission> for Details {
    fn from(
        Submission { first_name, last_name, date_of_birth, document_number, address, .. }: Submission,
    ) -> Self {
        let AddressForm { line1, line2, city, state, postcode, country } = address;
        let line2 = line2.map(|line| line.0);
        let state = state.map(|line| line.0);
        let address =
            Address { line1: line1.0, line2, city: city.0, state, postcode: postcode.0, country: country.0 };
        Self { first_name, last_name, date_of_birth, document_number: document_number.0, address }
    }
}
