use axum::extract::State;
use maya_shared::{
    App, Error, Result,
    app::http::{
        PathValue, Query, Routes,
        prizes::{self, MessageResponse, PersonView, PrizesPaging, Reply, Success},
    },
    base::{email::Email, id::CompetitionId, input::Quantity, money::Number, origin::Origin},
    endpoints, form,
    platform::{
        access::{Staff, need},
        user::User,
    },
    products::prizes::competition::{EntryCursor, ListedEntry, Proof, Winner},
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use crate::competitions::shapes::{NewestFirst, WinView, ticket_name};

pub fn routes() -> Routes {
    endpoints![draw_winner, list_competition_wins, get_proof, get_entry_list]
}

#[derive(Serialize, ToSchema)]
struct DrawResult {
    competition_id: String,
    round: u32,
    /// The first winner.
    #[serde(flatten)]
    first: DrawnWinner,
    winners: Vec<DrawnWinner>,
    proof_url: String,
}

#[derive(Clone, Serialize, ToSchema)]
struct DrawnWinner {
    winner_id: String,
    winner_name: String,
    winner_email: Email,
    prize_amount: Number,
    /// Null for a mini-game.
    ticket_number: Option<String>,
}

impl From<(Winner, User)> for DrawnWinner {
    fn from((winner, user): (Winner, User)) -> Self {
        Self {
            winner_id: user.id.uuid(),
            winner_name: user.name(),
            winner_email: user.email,
            prize_amount: winner.prize.number(),
            ticket_number: winner.ticket_number().map(ticket_name),
        }
    }
}

#[derive(Serialize, ToSchema)]
struct CompetitionWins {
    wins: Vec<WinWithWinner>,
    pagination: PrizesPaging,
}

#[derive(Serialize, ToSchema)]
struct WinWithWinner {
    #[serde(flatten)]
    win: WinView,
    user: Option<PersonView>,
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct ProofQuery {
        /// The default is the last that has closed.
        #[param(inline)]
        round: Option<Quantity>,
    }
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct EntryListQuery {
        /// The default is the last that has closed.
        #[param(inline)]
        round: Option<Quantity>,
        #[param(inline)]
        cursor: Option<EntryCursor>,
    }
}

#[derive(Serialize, ToSchema)]
struct EntryList {
    entries: Vec<ListedEntry>,
    next_cursor: Option<String>,
}

/// Draw a competition that has ended or sold out
///
/// It closes the entries, waits up to 15 seconds for the drand round that it has named, and pays the
/// winners. If that round is further off, the answer is 409 with `Retry-After`, and the draw follows
/// by itself. Asking again gives the same winners.
#[utoipa::path(post, path = "/prizes/api/competitions/{id}/draw", tag = "Prizes: draws", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "The winners, who have been paid", body = MessageResponse<DrawResult>)))]
async fn draw_winner(
    State(app): State<App>,
    staff: Staff<need::ManageWinners>,
    origin: Origin,
    PathValue(id): PathValue<CompetitionId>,
) -> Result<MessageResponse<DrawResult>> {
    let (round, winners) = app.competitions().draw(&staff, id).await?;
    let winners: Vec<_> = winners.into_iter().map(DrawnWinner::from).collect();
    let first = winners.first().cloned().ok_or_else(|| Error::internal("a draw has no winner"))?;
    let proof_url = origin.url(&format!("/prizes/draws/{}?round={}", id.uuid(), round.number));
    Ok(MessageResponse::new(
        "Winner drawn successfully",
        DrawResult { competition_id: id.uuid(), round: round.number, first, winners, proof_url },
    ))
}

/// List who has won what
#[utoipa::path(get, path = "/prizes/api/competitions/{id}/wins", tag = "Prizes: draws", security(("bearer" = [])),
    params(("id" = String, Path), NewestFirst),
    responses((status = 200, description = "One page, newest first", body = Success<CompetitionWins>)))]
async fn list_competition_wins(
    State(app): State<App>,
    staff: Staff<need::SeeWinners>,
    PathValue(id): PathValue<CompetitionId>,
    Query(query): Query<NewestFirst>,
) -> Reply<CompetitionWins> {
    let page = app.competitions().wins_in(&staff, id, query.into()).await?;
    let (wins, pagination) = prizes::paged(page, |(win, user)| WinWithWinner {
        win: win.into(),
        user: user.as_ref().map(Into::into),
    });
    Ok(CompetitionWins { wins, pagination }.into())
}

/// Get a draw's proof
#[utoipa::path(get, path = "/prizes/api/competitions/{id}/proof", tag = "Prizes: draws",
    params(("id" = String, Path), ProofQuery),
    responses((status = 200, description = "What was fixed at the close, and what was drawn from it", body = Success<Proof>)))]
async fn get_proof(
    State(app): State<App>,
    PathValue(id): PathValue<CompetitionId>,
    Query(query): Query<ProofQuery>,
) -> Reply<Proof> {
    Ok(app.competitions().proof(id, query.round.map(|round| round.0)).await?.into())
}

/// Get a closed round's entry list
#[utoipa::path(get, path = "/prizes/api/competitions/{id}/entries", tag = "Prizes: draws",
    params(("id" = String, Path), EntryListQuery),
    responses((status = 200, description = "Up to 1,000 lines, in order", body = Success<EntryList>)))]
async fn get_entry_list(
    State(app): State<App>,
    PathValue(id): PathValue<CompetitionId>,
    Query(query): Query<EntryListQuery>,
) -> Reply<EntryList> {
    let (entries, next_cursor) =
        app.competitions().entry_list(id, query.round.map(|round| round.0), query.cursor).await?;
    Ok(EntryList { entries, next_cursor }.into())
}
