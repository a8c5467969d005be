use axum::{
    extract::State,
    response::{IntoResponse, Redirect, Response},
};
use maya_shared::{
    App, Result,
    app::http::{
        PathValue, Query, Routes,
        prizes::{self, PrizesPaging, Reply, Success},
    },
    base::{
        id::{CompetitionId, FileId},
        input::Line,
        money::Number,
        origin::Origin,
        time::{Moment, Timestamp},
    },
    endpoints, form,
    kernel::store::{PageNumber, PageRequest, PageSize},
    platform::user::{Caller, Name},
    products::prizes::competition::{
        Achievement, Category, Cycle, Detail, DrawType, Game, InstantWin, Jackpot, Membership, Payout,
        Status, Vip,
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use crate::competitions::shapes::CompetitionView;

pub fn routes() -> Routes {
    endpoints![list_competitions, get_competition, get_competition_media]
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct CompetitionsQuery {
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        #[param(inline)]
        cursor: Option<CompetitionId>,
        #[param(inline)]
        status: Option<Status>,
        #[param(inline)]
        category: Option<Category>,
    }
}

#[derive(Serialize, ToSchema)]
struct CompetitionList {
    competitions: Vec<CompetitionView>,
    pagination: PrizesPaging,
}

#[derive(Serialize, ToSchema)]
struct CompetitionDetail {
    #[serde(flatten)]
    summary: CompetitionView,
    r#type: DrawType,
    max_entries_per_user: Option<u32>,
    my_tickets: u32,
    terms_conditions: Option<String>,
    skill_question: Option<String>,
    free_entry_instructions: Option<String>,
    points_per_pound: u32,
    jackpot: Option<Jackpot>,
    subscription: Option<Membership>,
    /// Its exclusive content is null for those below its tier.
    vip: Option<Vip>,
    game: Option<Game>,
    rolling: Option<Cycle>,
    instant_wins: Vec<InstantWinView>,
    max_instant_wins_per_user: Option<u32>,
    achievements: Vec<AchievementView>,
    /// Only for those who manage competitions.
    #[serde(skip_serializing_if = "Option::is_none")]
    skill_question_answer: Option<String>,
    /// Only for a super admin.
    #[serde(skip_serializing_if = "Option::is_none")]
    game_server_secret: Option<String>,
}

/// Its winning numbers are shown to nobody.
#[derive(Serialize, ToSchema)]
struct InstantWinView {
    prize_name: Name,
    prize_amount: Number,
    payout_type: Payout,
    max_count: u32,
    remaining: u32,
    image_url: Option<Line>,
    description: Option<Line>,
    claim_deadline: Option<Timestamp>,
}

impl From<(InstantWin, u32)> for InstantWinView {
    fn from((prize, remaining): (InstantWin, u32)) -> Self {
        Self {
            max_count: prize.most(),
            remaining,
            prize_name: prize.prize_name,
            prize_amount: prize.prize_amount.number(),
            payout_type: prize.payout_type,
            image_url: prize.image_url,
            description: prize.description,
            claim_deadline: prize.claim_deadline.map(Moment::last),
        }
    }
}

#[derive(Serialize, ToSchema)]
struct AchievementView {
    #[serde(flatten)]
    achievement: Achievement,
    times_earned: u32,
}

impl CompetitionDetail {
    fn new(detail: Detail, origin: &Origin) -> Self {
        let summary = CompetitionView::new(&detail.listing, origin);
        let terms = detail.listing.competition.terms;
        Self {
            summary,
            r#type: terms.draw_type,
            max_entries_per_user: terms.entries_per_user(),
            my_tickets: detail.my_tickets,
            terms_conditions: terms.conditions,
            skill_question: terms.skill_question.map(|(question, _)| question),
            free_entry_instructions: terms.postal_instructions,
            points_per_pound: terms.points_per_pound,
            jackpot: terms.jackpot,
            subscription: terms.membership,
            vip: detail.vip,
            game: terms.game,
            rolling: terms.cycle,
            instant_wins: terms
                .instant_wins
                .into_iter()
                .zip(detail.instant_wins_left)
                .map(Into::into)
                .collect(),
            max_instant_wins_per_user: terms.max_instant_wins_per_user,
            achievements: detail
                .achievements
                .into_iter()
                .map(|(achievement, times_earned)| AchievementView { achievement, times_earned })
                .collect(),
            skill_question_answer: detail.skill_answer,
            game_server_secret: detail.game_secret,
        }
    }
}

/// List competitions
#[utoipa::path(get, path = "/prizes/api/competitions", tag = "Prizes: competitions", security(("bearer" = [])),
    params(CompetitionsQuery),
    responses((status = 200, description = "One page, newest first", body = Success<CompetitionList>)))]
async fn list_competitions(
    State(app): State<App>,
    caller: Caller,
    origin: Origin,
    Query(query): Query<CompetitionsQuery>,
) -> Reply<CompetitionList> {
    let page = app
        .competitions()
        .browse(
            &caller,
            query.status,
            query.category,
            PageRequest::new(query.page, query.limit, query.cursor),
        )
        .await?;
    let (competitions, pagination) = prizes::paged(page, |listing| CompetitionView::new(&listing, &origin));
    Ok(CompetitionList { competitions, pagination }.into())
}

/// Get a competition
#[utoipa::path(get, path = "/prizes/api/competitions/{id}", tag = "Prizes: competitions", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "Its terms, and where you stand", body = Success<CompetitionDetail>)))]
async fn get_competition(
    State(app): State<App>,
    caller: Caller,
    origin: Origin,
    PathValue(id): PathValue<CompetitionId>,
) -> Reply<CompetitionDetail> {
    Ok(CompetitionDetail::new(app.competitions().detail(&caller, id).await?, &origin).into())
}

/// Get an image or a video
#[utoipa::path(get, path = "/prizes/api/competitions/{id}/media/{file}", tag = "Prizes: competitions", params(("id" = String, Path), ("file" = String, Path)),
    responses((status = 303, description = "To the file")))]
async fn get_competition_media(
    State(app): State<App>,
    PathValue(id): PathValue<CompetitionId>,
    PathValue(file): PathValue<FileId, 1>,
) -> Result<Response> {
    let link = app.competitions().media_link(id, file).await?;
    Ok(([("cache-control", "public, max-age=600")], Redirect::to(&link)).into_response())
}
