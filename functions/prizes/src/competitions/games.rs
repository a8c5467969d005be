use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        PathValue, Query, RawBody, Routes,
        prizes::{Reply, Success},
    },
    base::{id::CompetitionId, input::Quantity},
    endpoints, form,
    kernel::store::PageSize,
    platform::{user::Caller, webhook::Signature},
    products::prizes::competition::{Placing, Score},
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

pub fn routes() -> Routes {
    endpoints![report_score, get_leaderboard]
}

#[derive(Serialize, ToSchema)]
struct TakenScore {
    best_score: u32,
    plays_left: u32,
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct LeaderboardQuery {
        /// The default is the latest.
        #[param(inline)]
        round: Option<Quantity>,
        #[param(inline)]
        limit: Option<PageSize>,
    }
}

#[derive(Serialize, ToSchema)]
struct Leaderboard {
    round: u32,
    places: Vec<LeaderboardPlace>,
}

#[derive(Serialize, ToSchema)]
struct LeaderboardPlace {
    rank: u32,
    /// A username or a first name.
    player: String,
    is_you: bool,
    score: u32,
}

/// Report a play's score
///
/// For the game server. It signs as Standard Webhooks says, with the competition's `game_server_secret`.
/// A `webhook-id` counts once.
#[utoipa::path(post, path = "/prizes/api/competitions/{id}/scores", tag = "Prizes: competitions",
    params(("id" = String, Path), Signature), request_body = Score,
    responses((status = 200, description = "It has used one of the player's entries", body = Success<TakenScore>)))]
async fn report_score(
    State(app): State<App>,
    PathValue(id): PathValue<CompetitionId>,
    signature: Signature,
    RawBody(body): RawBody,
) -> Reply<TakenScore> {
    let (best_score, plays_left) = app.competitions().take_score(id, &signature, &body).await?;
    Ok(TakenScore { best_score, plays_left }.into())
}

/// Get a mini-game's leaderboard
#[utoipa::path(get, path = "/prizes/api/competitions/{id}/leaderboard", tag = "Prizes: competitions", security(("bearer" = [])),
    params(("id" = String, Path), LeaderboardQuery),
    responses((status = 200, description = "Each player's best score, the highest first", body = Success<Leaderboard>)))]
async fn get_leaderboard(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<CompetitionId>,
    Query(query): Query<LeaderboardQuery>,
) -> Reply<Leaderboard> {
    let (round, placings) = app
        .competitions()
        .leaderboard(id, query.round.map(|round| round.0), query.limit.map_or(20, |limit| limit.0 as usize))
        .await?;
    let place = |(rank, Placing { user, score })| {
        let player = user.username.as_ref().map(ToString::to_string).or(user
            .profile
            .first_name
            .as_ref()
            .map(ToString::to_string));
        LeaderboardPlace {
            rank,
            player: player.unwrap_or("Player".into()),
            is_you: user.id == caller.user.id,
            score,
        }
    };
    Ok(Leaderboard { round: round.number, places: (1..).zip(placings).map(place).collect() }.into())
}
