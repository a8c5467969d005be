use axum::{extract::State, response::Response};
use maya_shared::{
    App, Result,
    app::http::{
        Routes, Valid,
        prizes::{MessageResponse, Reply, Success, UploadBody},
    },
    base::{input::Note, time::Timestamp},
    endpoints,
    platform::{
        files::UploadTicket,
        kyc::{Application, DocumentType, NewConsent, ReviewStatus, Submission},
        user::{Caller, KycTier, User},
    },
};
use serde::Serialize;
use utoipa::ToSchema;

use crate::kyc::shapes::ConsentView;

pub fn routes() -> Routes {
    endpoints![get_own_kyc, submit_kyc, start_kyc_upload, list_consents, give_consent]
}

#[derive(Serialize, ToSchema)]
struct OwnVerification {
    /// `NOT_SUBMITTED`, `PENDING`, `APPROVED` or `REJECTED`.
    status: String,
    age_verified: bool,
    tier: KycTier,
    document_type: Option<DocumentType>,
    submitted_at: Option<Timestamp>,
    rejection_reason: Option<Note>,
}

impl OwnVerification {
    fn new(user: &User, application: Option<&Application>) -> Self {
        Self {
            status: if user.kyc.is_under_way {
                ReviewStatus::from(user.kyc.status).to_string()
            } else {
                "NOT_SUBMITTED".into()
            },
            age_verified: user.kyc.is_age_verified(),
            tier: user.kyc.tier_in_force(),
            document_type: application.map(|application| application.document_type),
            submitted_at: application.map(Application::submitted_at),
            rejection_reason: application
                .and_then(Application::decision)
                .and_then(|review| review.reason.clone()),
        }
    }
}

/// See where your verification stands
#[utoipa::path(get, path = "/prizes/api/kyc", tag = "Prizes: KYC", security(("bearer" = [])),
    responses((status = 200, description = "Its status", body = Success<OwnVerification>)))]
async fn get_own_kyc(State(app): State<App>, caller: Caller) -> Reply<OwnVerification> {
    Ok(OwnVerification::new(&caller.user, app.kyc().application_of(&caller.user).await?.as_deref()).into())
}

/// Get a link to upload a document to
///
/// It takes a JPG, PNG, WebP or PDF of up to 10 MB.
#[utoipa::path(post, path = "/prizes/api/kyc/uploads", tag = "Prizes: KYC", security(("bearer" = [])),
    request_body = UploadBody,
    responses((status = 201, description = "`PUT` the file to `upload_url`", body = MessageResponse<UploadTicket>)))]
async fn start_kyc_upload(
    State(app): State<App>,
    caller: Caller,
    Valid(body): Valid<UploadBody>,
) -> Result<Response> {
    Ok(MessageResponse::new(
        "Upload the file",
        app.kyc().upload_ticket(&caller.user, &body.content_type.0, body.size.0).await?,
    )
    .created())
}

/// Apply to be verified, or apply again after a rejection
#[utoipa::path(post, path = "/prizes/api/kyc", tag = "Prizes: KYC", security(("bearer" = [])),
    request_body = Submission,
    responses((status = 201, description = "It waits for staff", body = MessageResponse<OwnVerification>)))]
async fn submit_kyc(
    State(app): State<App>,
    caller: Caller,
    Valid(submission): Valid<Submission>,
) -> Result<Response> {
    let (user, application) = app.kyc().submit(&caller, submission).await?;
    Ok(MessageResponse::new("Verification submitted", OwnVerification::new(&user, Some(&application)))
        .created())
}

/// List your consents
#[utoipa::path(get, path = "/prizes/api/kyc/consents", tag = "Prizes: KYC", security(("bearer" = [])),
    responses((status = 200, description = "Oldest first", body = Success<Vec<ConsentView>>)))]
async fn list_consents(State(app): State<App>, caller: Caller) -> Reply<Vec<ConsentView>> {
    Ok(app
        .kyc()
        .consents(caller.user.id)
        .await?
        .into_iter()
        .map(ConsentView::from)
        .collect::<Vec<_>>()
        .into())
}

/// Consent to a document
#[utoipa::path(post, path = "/prizes/api/kyc/consents", tag = "Prizes: KYC", security(("bearer" = [])),
    request_body = NewConsent,
    responses((status = 201, description = "The record, with your address and browser", body = MessageResponse<ConsentView>)))]
async fn give_consent(
    State(app): State<App>,
    caller: Caller,
    Valid(consent): Valid<NewConsent>,
) -> Result<Response> {
    Ok(MessageResponse::new(
        "Consent recorded",
        ConsentView::from(app.kyc().consent(&caller, consent).await?),
    )
    .created())
}
