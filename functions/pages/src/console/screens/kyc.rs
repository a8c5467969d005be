//! Applications that wait for a decision.

use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{HtmlForm, PathValue, Query},
    base::id::UserId,
    form,
    platform::{
        access::{Staff, need},
        kyc::{Details, ReviewStatus, Reviewed},
    },
};

use super::{Paging, Reason};
use crate::{
    console::view::{Block, Cell, Field, Form, Page, Picture, words},
    site::{Done, done},
};

const PATH: &str = "/console/kyc";

type Reviewer = Staff<need::ManageKyc>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/console/kyc/{user}", get(show))
        .route("/console/kyc/{user}/approve", post(approve))
        .route("/console/kyc/{user}/reject", post(reject))
}

form! { Snake:
 struct KycQuery {
  status: Option<ReviewStatus>,
 }
}

async fn list(
    State(app): State<App>,
    staff: Reviewer,
    Query(query): Query<KycQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let status = query.status.unwrap_or(ReviewStatus::Pending);
    let rows = app.kyc().applications(&staff, Some(status), paging.request()).await?.map(
        |Reviewed { application, user, .. }| {
            [
                Cell::Link(user.name(), format!("{PATH}/{}", user.id)),
                Cell::Text(words(application.document_type)),
                Cell::time(application.submitted_at()),
                Cell::status(ReviewStatus::from(user.kyc.status)),
            ]
        },
    );
    Ok(Page::new("KYC")
        .with(Block::Filter(vec![Field::choice::<ReviewStatus>("status", "Status").defaulted()]))
        .with(Block::paged(
            ["Applicant", "Document", "Submitted (UTC)", "Status"],
            "There is no such application.",
            rows,
        )))
}

async fn show(State(app): State<App>, staff: Reviewer, PathValue(id): PathValue<UserId>) -> Result<Page> {
    let Reviewed { application, details, user, .. } = app.kyc().application(&staff, id).await?;
    let mut pictures = Vec::new();
    for (side, file) in &application.documents {
        pictures.push(Picture {
            caption: words(side),
            url: app.kyc().view(&staff, id, *side).await?,
            is_image: file.content_type.starts_with("image/"),
        });
    }
    let (Details { first_name, last_name, date_of_birth, document_number, address }, decision) =
        (details, application.decision());
    let address = [
        Some(address.line1),
        address.line2,
        Some(address.city),
        address.state,
        Some(address.postcode),
        Some(address.country),
    ];
    Ok(Page::new(format!("{first_name} {last_name}"))
        .with(Block::Facts(vec![
            ("User", Cell::user(&user)),
            ("Born", Cell::figure(date_of_birth)),
            ("Document", Cell::Text(format!("{}, {document_number}", words(application.document_type)))),
            ("Address", Cell::Text(address.into_iter().flatten().collect::<Vec<_>>().join(", "))),
            ("Status", Cell::status(decision.map_or(ReviewStatus::Pending, |review| review.status))),
        ]))
        .with(Block::Pictures(pictures))
        .with(Block::actions([
            (decision.is_none(), Form::new(format!("{PATH}/{id}/approve"), "Approve")),
            (
                decision.is_none(),
                Form::new(format!("{PATH}/{id}/reject"), "Reject").field(super::mailed_reason()),
            ),
        ])))
}

async fn approve(State(app): State<App>, staff: Reviewer, PathValue(id): PathValue<UserId>) -> Result<Done> {
    app.kyc().review(&staff, id, ReviewStatus::Approved, None).await?;
    done(PATH, "The application is approved.")
}

async fn reject(
    State(app): State<App>,
    staff: Reviewer,
    PathValue(id): PathValue<UserId>,
    HtmlForm(form): HtmlForm<Reason>,
) -> Result<Done> {
    app.kyc().review(&staff, id, ReviewStatus::Rejected, Some(form.reason)).await?;
    done(PATH, "The application is rejected.")
}
