//! Applications that wait for a decision.

use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{HtmlForm, PathValue, Query},
    base::{
        id::UserId,
        input::{Note, Seen},
    },
    form,
    platform::{
        access::{Staff, need},
        kyc::{Decision, Details, ReviewStatus, Reviewed},
        limits::TierLimits,
        user::{KycStatus, KycTier},
    },
};

use super::Paging;
use crate::{
    console::view::{Action, Block, Cell, Field, Page, Picture, words},
    forms::{Confirmed, Done, done},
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
        .with(Block::paged(["Applicant", "Document", "Submitted (UTC)", "Status"], "There are none.", rows)))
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
    let approve = Action::new(format!("{PATH}/{id}/approve"), "Approve")
        .about(application.version())
        .field(tier_field(&app.settings().wallet.tier_limits, user.kyc.tier))
        .irreversible("The documents are this person's, and they are an adult. Tell them so, and give them the tier's limits.");
    let reject = Action::new(format!("{PATH}/{id}/reject"), "Reject")
        .about(application.version())
        .field(super::mailed_reason())
        .irreversible("Tell them that they have to apply again.");
    Ok(Page::new(format!("{first_name} {last_name}"))
        .with(Block::Facts(vec![
            ("User", Cell::user(&user)),
            ("Born", Cell::figure(date_of_birth)),
            ("Document", Cell::Text(format!("{}, {document_number}", words(application.document_type)))),
            ("Address", Cell::Text(address.into_iter().flatten().collect::<Vec<_>>().join(", "))),
            ("Status", Cell::status(decision.map_or(ReviewStatus::Pending, |review| review.status))),
        ]))
        .with(Block::Pictures(pictures))
        .with(Block::actions([(decision.is_none(), approve), (decision.is_none(), reject)])))
}

/// The tiers that a verified user can have, each with what it allows in a day.
pub fn tier_field(limits: &TierLimits, current: KycTier) -> Field {
    let tiers = [KycTier::Tier1, KycTier::Tier2, KycTier::Tier3];
    let option =
        |tier| (tier, format!("{}: {} USDC a day", words(tier), limits.of_tier(tier).daily.grouped()));
    Field::among("tier", "Tier", tiers.map(option)).holding(current)
}

form! { Snake:
    struct ApprovalForm {
        version: Seen,
        tier: Option<KycTier>,
    }
}

async fn approve(
    State(app): State<App>,
    staff: Reviewer,
    _: Confirmed,
    PathValue(id): PathValue<UserId>,
    HtmlForm(ApprovalForm { version: seen, tier }): HtmlForm<ApprovalForm>,
) -> Result<Done> {
    let decision = Decision { status: KycStatus::Verified, tier, notes: None, reason: None, seen };
    let user = app.kyc().decide(&staff, id, decision).await?;
    let limits = super::users::limits_in_words(&app, &user);
    done(PATH, format!("{} is verified. Their limits are now {limits}.", user.name()))
}

form! { Snake:
    struct RejectionForm {
        version: Seen,
        reason: Note,
    }
}

async fn reject(
    State(app): State<App>,
    staff: Reviewer,
    _: Confirmed,
    PathValue(id): PathValue<UserId>,
    HtmlForm(RejectionForm { version: seen, reason }): HtmlForm<RejectionForm>,
) -> Result<Done> {
    let decision =
        Decision { status: KycStatus::Rejected, tier: None, notes: None, reason: Some(reason), seen };
    app.kyc().decide(&staff, id, decision).await?;
    done(PATH, "The application is rejected.")
}
