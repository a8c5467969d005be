use axum::{Json, extract::State, response::Response};
use maya_shared::{
    App, Error, Result,
    app::http::{
        Idempotent, PathValue, Routes, Valid, WithFiles,
        prizes::{Done, MessageResponse, UploadBody},
    },
    base::{
        id::CompetitionId,
        input::{Fields, Form},
        origin::Origin,
    },
    endpoints,
    platform::{
        access::{Staff, need},
        files::UploadTicket,
    },
    products::prizes::competition::{Amendment, Competition, Draft, Listing, MediaIds, Status},
};
use serde::Serialize;
use utoipa::ToSchema;

use crate::competitions::shapes::CompetitionView;

type Manager = Staff<need::ManageCompetitions>;

pub fn routes() -> Routes {
    endpoints![create_competition, update_competition, delete_competition, start_media_upload]
}

/// A request's own fields, and the ids of its uploads.
#[derive(ToSchema)]
struct WithMedia<T> {
    #[serde(flatten)]
    fields: T,
    #[serde(flatten)]
    uploads: MediaIds,
}

impl<T: Form> Form for WithMedia<T> {
    fn from_fields(fields: Fields) -> Result<Self> {
        Ok(Self { fields: T::from_fields(fields.clone())?, uploads: MediaIds::from_fields(fields)? })
    }
}

#[derive(Serialize, ToSchema)]
struct CreatedCompetition {
    #[serde(rename = "competitionId")]
    competition_id: String,
    #[serde(flatten)]
    competition: CompetitionView,
    next_steps: Vec<String>,
}

fn next_steps(competition: &Competition, status: Status) -> Vec<String> {
    let terms = &competition.terms;
    let steps = [
        (status == Status::Upcoming, format!("It opens by itself on {}", terms.starts_at.spelled_out())),
        (
            terms.game.is_some(),
            "Give the game server its game_server_secret, from this competition's details".into(),
        ),
        (terms.postal_instructions.is_some(), "Record postal entries as they arrive".into()),
        (terms.waits_for_staff(), "Draw it once it has ended or sold out".into()),
        (!terms.waits_for_staff(), "It is drawn by itself".into()),
    ];
    steps.into_iter().filter_map(|(applies, step)| applies.then_some(step)).collect()
}

/// Create a competition
///
/// Send JSON, or a multipart form of up to 4 MB with its files. Larger files go to
/// `POST /competitions/uploads` first, and their ids take their place.
#[utoipa::path(post, path = "/prizes/api/competitions", tag = "Prizes: competitions", security(("bearer" = [])), params(Idempotent),
    request_body(content((WithMedia<Draft> = "application/json"), (WithMedia<Draft> = "multipart/form-data"))),
    responses((status = 201, description = "It starts by its dates", body = MessageResponse<CreatedCompetition>)))]
async fn create_competition(
    State(app): State<App>,
    staff: Result<Manager>,
    origin: Origin,
    Idempotent(key): Idempotent,
    body: Result<WithFiles<WithMedia<Draft>>>,
) -> Result<Response> {
    let staff = staff.map_err(|error| {
        if error.reason == "ROLE_REQUIRED" {
            Error::forbidden(error.reason, "Only administrators can create competitions")
        } else {
            error
        }
    })?;
    let WithFiles(WithMedia { fields, uploads }, attachments) = body?;
    let competition = app.competitions().create(&staff, fields, (attachments, uploads), key).await?;
    let (status, competition_id) = (competition.status(app.now()), competition.id.uuid());
    let next_steps = next_steps(&competition, status);
    let listing =
        Listing { competition, status, sold: 0, winner: None, is_being_drawn: false, is_refunded: false };
    let competition = CompetitionView::new(&listing, &origin);
    Ok(MessageResponse::new(
        "Competition created successfully",
        CreatedCompetition { competition_id, competition, next_steps },
    )
    .created())
}

/// Change a competition
///
/// Once a ticket is sold, its price, odds and prize cannot get worse.
#[utoipa::path(put, path = "/prizes/api/competitions/{id}", tag = "Prizes: competitions", security(("bearer" = [])), params(("id" = String, Path)),
    request_body(content((WithMedia<Amendment> = "application/json"), (WithMedia<Amendment> = "multipart/form-data"))),
    responses((status = 200, description = "It is changed", body = Done)))]
async fn update_competition(
    State(app): State<App>,
    staff: Manager,
    PathValue(id): PathValue<CompetitionId>,
    WithFiles(body, attachments): WithFiles<WithMedia<Amendment>>,
) -> Result<Json<Done>> {
    app.competitions().amend(&staff, id, body.fields, (attachments, body.uploads)).await?;
    Ok(Done::saying("Competition updated successfully"))
}

/// Delete a competition
///
/// Refused once its entries are closed for a draw.
#[utoipa::path(delete, path = "/prizes/api/competitions/{id}", tag = "Prizes: competitions", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "Every entry is refunded in the background", body = Done)))]
async fn delete_competition(
    State(app): State<App>,
    staff: Manager,
    PathValue(id): PathValue<CompetitionId>,
) -> Result<Json<Done>> {
    app.competitions().delete(&staff, id).await?;
    Ok(Done::saying("Competition deleted successfully"))
}

/// Get a link to upload a large file to
///
/// It takes an image of up to 10 MB, or a video of up to 50 MB.
#[utoipa::path(post, path = "/prizes/api/competitions/uploads", tag = "Prizes: competitions", security(("bearer" = [])),
    request_body = UploadBody,
    responses((status = 201, description = "`PUT` the file to `upload_url`", body = MessageResponse<UploadTicket>)))]
async fn start_media_upload(
    State(app): State<App>,
    staff: Manager,
    Valid(body): Valid<UploadBody>,
) -> Result<Response> {
    Ok(MessageResponse::new(
        "Upload the file",
        app.competitions().upload_ticket(&staff, &body.content_type.0, body.size.0).await?,
    )
    .created())
}
