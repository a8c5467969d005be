use maya_shared::{
    App, Result,
    base::{
        email::Email,
        input::Note,
        origin::Origin,
        time::{Day, Timestamp},
    },
    platform::{
        access::{Staff, need},
        kyc::{Address, Consent, DocumentType, ReviewStatus, Reviewed, Side},
        user::Username,
    },
};
use serde::Serialize;
use utoipa::ToSchema;

#[derive(Serialize, ToSchema)]
pub struct Verification {
    id: String,
    user_id: String,
    username: Option<Username>,
    email: Email,
    full_name: String,
    /// Always null: Maya keeps no profile photos.
    profile_photo: Option<String>,
    date_of_birth: Day,
    age: i16,
    verification_type: &'static str,
    status: ReviewStatus,
    document_type: DocumentType,
    document_number: String,
    /// These three work for five minutes.
    document_front_url: Option<String>,
    document_back_url: Option<String>,
    selfie_url: Option<String>,
    address_line1: String,
    city: String,
    country: String,
    address: Address,
    submitted_at: Timestamp,
    verified_by: Option<String>,
    verified_by_name: Option<String>,
    verified_at: Option<Timestamp>,
    rejection_reason: Option<Note>,
    user_joined: Timestamp,
}

impl Verification {
    pub fn new(
        app: &App,
        staff: &Staff<need::ManageKyc>,
        origin: &Origin,
        Reviewed { application, details, user, reviewer }: Reviewed,
    ) -> Result<Self> {
        let url = |side| {
            let pass = application.has(side).then(|| app.kyc().pass(staff, user.id, side)).transpose();
            pass.map(|pass| pass.map(|pass| origin.url(&format!("/prizes/api/kyc/documents/{pass}"))))
        };
        let decision = application.decision();
        Ok(Self {
            id: application.id.uuid(),
            user_id: user.id.uuid(),
            username: user.username.clone(),
            email: user.email.clone(),
            full_name: format!("{} {}", details.first_name, details.last_name),
            profile_photo: None,
            date_of_birth: details.date_of_birth,
            age: app.now().day().years_since(details.date_of_birth),
            verification_type: maya_shared::platform::kyc::VERIFICATION_TYPE,
            status: user.kyc.status.into(),
            document_type: application.document_type,
            document_number: details.document_number,
            document_front_url: url(Side::Front)?,
            document_back_url: url(Side::Back)?,
            selfie_url: url(Side::Selfie)?,
            address_line1: details.address.line1.clone(),
            city: details.address.city.clone(),
            country: details.address.country.clone(),
            address: details.address,
            submitted_at: application.submitted_at(),
            verified_by: decision.map(|review| review.by.uuid()),
            verified_by_name: reviewer
                .map(|user| user.username.as_ref().map_or_else(|| user.name(), ToString::to_string)),
            verified_at: decision.map(|review| review.at),
            rejection_reason: decision.and_then(|review| review.reason.clone()),
            user_joined: user.created_at,
        })
    }
}

#[derive(Serialize, ToSchema)]
pub struct ConsentView {
    id: String,
    document_type: String,
    document_title: String,
    document_version: String,
    consented_at: Timestamp,
    ip_address: String,
    user_agent: String,
}

impl From<Consent> for ConsentView {
    fn from(consent: Consent) -> Self {
        Self {
            id: consent.id.uuid(),
            document_type: consent.document_type,
            document_title: consent.title,
            document_version: consent.version,
            consented_at: consent.at,
            ip_address: consent.device.address.to_string(),
            user_agent: consent.device.agent,
        }
    }
}
