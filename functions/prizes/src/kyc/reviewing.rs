use axum::{extract::State, response::Redirect};
use maya_shared::{
    App, Result,
    app::http::{
        PathValue, Query, Routes, Valid,
        prizes::{self, MessageResponse, PrizesPaging, Reply, Success},
    },
    base::{
        id::{ApplicationId, UserId},
        input::{Note, Token},
        origin::Origin,
        time::Timestamp,
    },
    endpoints, form,
    kernel::store::{PageNumber, PageRequest, PageSize},
    platform::{
        access::{Staff, need},
        kyc::{ReviewStatus, Side},
        user::Device,
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use crate::kyc::shapes::{ConsentView, Verification};

pub fn routes() -> Routes {
    endpoints![
        list_verifications,
        list_pending_verifications,
        get_verification,
        decide_verification,
        view_document,
        view_document_with_pass
    ]
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct VerificationsQuery {
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        #[param(inline)]
        cursor: Option<ApplicationId>,
        #[param(inline)]
        status: Option<ReviewStatus>,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    struct VerdictBody {
        /// `APPROVED` or `REJECTED`.
        status: ReviewStatus,
        /// A rejection needs it, and the user is told it.
        rejection_reason: Option<Note>,
    }
}

#[derive(Serialize, ToSchema)]
struct VerificationList {
    verifications: Vec<Verification>,
    pagination: PrizesPaging,
}

#[derive(Serialize, ToSchema)]
struct VerificationDetail {
    verification: Verification,
    consents: Vec<ConsentView>,
}

#[derive(Serialize, ToSchema)]
struct VerificationVerdict {
    user_id: String,
    status: ReviewStatus,
    age_verified: bool,
    verified_at: Timestamp,
    verified_by: String,
}

/// List verifications
#[utoipa::path(get, path = "/prizes/api/verifications", tag = "Prizes: KYC", security(("bearer" = [])),
    params(VerificationsQuery),
    responses((status = 200, description = "One page, newest first", body = Success<VerificationList>)))]
async fn list_verifications(
    State(app): State<App>,
    staff: Staff<need::ManageKyc>,
    origin: Origin,
    Query(query): Query<VerificationsQuery>,
) -> Reply<VerificationList> {
    let page = app
        .kyc()
        .applications(&staff, query.status, PageRequest::new(query.page, query.limit, query.cursor))
        .await?;
    let (verifications, pagination) =
        prizes::paged(page, |reviewed| Verification::new(&app, &staff, &origin, reviewed));
    Ok(VerificationList { verifications: verifications.into_iter().collect::<Result<_>>()?, pagination }
        .into())
}

/// List the verifications that wait
#[utoipa::path(get, path = "/prizes/api/verifications/pending", tag = "Prizes: KYC", security(("bearer" = [])),
    params(VerificationsQuery),
    responses((status = 200, description = "One page, newest first", body = Success<VerificationList>)))]
async fn list_pending_verifications(
    app: State<App>,
    staff: Staff<need::ManageKyc>,
    origin: Origin,
    Query(query): Query<VerificationsQuery>,
) -> Reply<VerificationList> {
    list_verifications(
        app,
        staff,
        origin,
        Query(VerificationsQuery { status: Some(ReviewStatus::Pending), ..query }),
    )
    .await
}

/// Get a user's verification
#[utoipa::path(get, path = "/prizes/api/verifications/{user_id}", tag = "Prizes: KYC", security(("bearer" = [])),
    params(("user_id" = String, Path)),
    responses((status = 200, description = "Their details and consents", body = Success<VerificationDetail>)))]
async fn get_verification(
    State(app): State<App>,
    staff: Staff<need::ManageKyc>,
    origin: Origin,
    PathValue(id): PathValue<UserId>,
) -> Reply<VerificationDetail> {
    let verification = Verification::new(&app, &staff, &origin, app.kyc().application(&staff, id).await?)?;
    Ok(VerificationDetail {
        verification,
        consents: app.kyc().consents(id).await?.into_iter().map(Into::into).collect(),
    }
    .into())
}

/// Approve or reject a verification
///
/// It is the user's KYC status on every API.
#[utoipa::path(put, path = "/prizes/api/verifications/{user_id}/status", tag = "Prizes: KYC", security(("bearer" = [])),
    params(("user_id" = String, Path)), request_body = VerdictBody,
    responses((status = 200, description = "The decision", body = MessageResponse<VerificationVerdict>)))]
async fn decide_verification(
    State(app): State<App>,
    staff: Staff<need::ManageKyc>,
    PathValue(id): PathValue<UserId>,
    Valid(body): Valid<VerdictBody>,
) -> Result<MessageResponse<VerificationVerdict>> {
    let user = app.kyc().review(&staff, id, body.status, body.rejection_reason).await?;
    let verdict = VerificationVerdict {
        user_id: id.uuid(),
        status: body.status,
        age_verified: user.kyc.is_age_verified(),
        verified_at: user.updated_at,
        verified_by: staff.caller.user.id.uuid(),
    };
    Ok(MessageResponse::new(format!("Verification status updated to {}", body.status), verdict))
}

/// View a document
///
/// `side` is `front`, `back` or `selfie`. Each view is audited.
#[utoipa::path(get, path = "/prizes/api/verifications/{user_id}/documents/{side}", tag = "Prizes: KYC", security(("bearer" = [])),
    params(("user_id" = String, Path), ("side" = String, Path)),
    responses((status = 303, description = "To the file, for 30 seconds")))]
async fn view_document(
    State(app): State<App>,
    staff: Staff<need::ManageKyc>,
    PathValue(id): PathValue<UserId>,
    PathValue(side): PathValue<Side, 1>,
) -> Result<Redirect> {
    Ok(Redirect::to(&app.kyc().view(&staff, id, side).await?))
}

/// View a document by the link in a verification
///
/// It stands for the token of whoever it was shown to, for five minutes. Each view is audited.
#[utoipa::path(get, path = "/prizes/api/kyc/documents/{pass}", tag = "Prizes: KYC", params(("pass" = String, Path)),
    responses((status = 303, description = "To the file, for 30 seconds")))]
async fn view_document_with_pass(
    State(app): State<App>,
    device: Device,
    PathValue(pass): PathValue<Token>,
) -> Result<Redirect> {
    Ok(Redirect::to(&app.kyc().view_with_pass(&pass, device).await?))
}
