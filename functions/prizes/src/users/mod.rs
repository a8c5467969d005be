//! `/prizes/api/users`: the back office's view of players.

mod exports;
mod shapes;

use axum::{Json, extract::State};
use maya_shared::{
    App, Result,
    app::{
        back_office::Sanction,
        http::{
            Group, PathValue, Query, Valid,
            prizes::{self, Done, Reply, Success},
        },
    },
    base::{id::UserId, input::Note},
    endpoints,
    kernel::store::PageRequest,
    platform::access::{Staff, need},
};
use shapes::{
    PlayerCounts, PlayerDetail, PlayerImpersonation, PlayerList, PlayerStatus, PlayerStatusBody,
    PlayerSuspensionBody, PlayerView, PlayersQuery,
};

pub fn group() -> Group {
    let routes = endpoints![
        count_players,
        list_players,
        get_player,
        delete_player,
        set_player_status,
        suspend_player,
        deactivate_player,
        activate_player,
        impersonate_player
    ];
    prizes::group(routes.merge(exports::routes()))
}

/// Count users
#[utoipa::path(get, path = "/prizes/api/users/stats", tag = "Prizes: users", security(("bearer" = [])),
    responses((status = 200, description = "The counts", body = Success<PlayerCounts>)))]
async fn count_players(State(app): State<App>, staff: Staff<need::CountUsers>) -> Reply<PlayerCounts> {
    Ok(PlayerCounts::from(app.prizes().user_counts(&staff).await?).into())
}

/// List users
#[utoipa::path(get, path = "/prizes/api/users", tag = "Prizes: users", security(("bearer" = [])),
    params(PlayersQuery),
    responses((status = 200, description = "One page, newest first", body = Success<PlayerList>)))]
async fn list_players(
    State(app): State<App>,
    staff: Staff<need::InspectUsers>,
    Query(query): Query<PlayersQuery>,
) -> Reply<PlayerList> {
    let page = PageRequest::new(query.page, query.limit, query.cursor);
    let (users, pagination) =
        prizes::paged(app.prizes().players(&staff, &query.filter(), page).await?, |profile| {
            PlayerView::from(&profile)
        });
    Ok(PlayerList { users, pagination }.into())
}

/// Get a user
#[utoipa::path(get, path = "/prizes/api/users/{user_id}", tag = "Prizes: users", security(("bearer" = [])),
    params(("user_id" = String, Path)),
    responses((status = 200, description = "The user, and their ten newest transactions", body = Success<PlayerDetail>)))]
async fn get_player(
    State(app): State<App>,
    staff: Staff<need::InspectUsers>,
    PathValue(id): PathValue<UserId>,
) -> Reply<PlayerDetail> {
    Ok(PlayerDetail::from(app.prizes().player_detail(&staff, id).await?).into())
}

/// Delete a user
///
/// Refused while they have money, or tickets that could still win.
#[utoipa::path(delete, path = "/prizes/api/users/{user_id}", tag = "Prizes: users", security(("bearer" = [])),
    params(("user_id" = String, Path)),
    responses((status = 200, description = "Their personal data is erased", body = Done)))]
async fn delete_player(
    State(app): State<App>,
    staff: Staff<need::DeleteUsers>,
    PathValue(id): PathValue<UserId>,
) -> Result<Json<Done>> {
    app.back_office().delete_user(&staff, id.into(), None).await?;
    Ok(Done::saying("User deleted successfully"))
}

async fn set_status_of(
    app: &App,
    staff: &Staff<need::ManageUsers>,
    id: UserId,
    status: PlayerStatus,
) -> Result<()> {
    let sanction = |reason: &'static str, is_deactivation: bool| Sanction {
        reason: Note::from(reason),
        lasts: None,
        notify: !is_deactivation,
        is_deactivation,
    };
    match status {
        PlayerStatus::Active => app.back_office().unsuspend(staff, id).await,
        PlayerStatus::Suspended => app.back_office().suspend(staff, id, sanction("Suspended", false)).await,
        PlayerStatus::Deactivated => {
            app.back_office().suspend(staff, id, sanction("Deactivated", true)).await
        }
    }
    .map(drop)
}

/// Set a user's status
#[utoipa::path(put, path = "/prizes/api/users/{user_id}/status", tag = "Prizes: users", security(("bearer" = [])),
    params(("user_id" = String, Path)), request_body = PlayerStatusBody,
    responses((status = 200, description = "It holds on every API", body = Done)))]
async fn set_player_status(
    State(app): State<App>,
    staff: Staff<need::ManageUsers>,
    PathValue(id): PathValue<UserId>,
    Valid(body): Valid<PlayerStatusBody>,
) -> Result<Json<Done>> {
    set_status_of(&app, &staff, id, body.status).await?;
    Ok(Done::saying("User status updated successfully"))
}

/// Suspend a user
#[utoipa::path(put, path = "/prizes/api/users/{user_id}/suspend", tag = "Prizes: users", security(("bearer" = [])),
    params(("user_id" = String, Path)), request_body = PlayerSuspensionBody,
    responses((status = 200, description = "They can do nothing, on any API", body = Done)))]
async fn suspend_player(
    State(app): State<App>,
    staff: Staff<need::ManageUsers>,
    PathValue(id): PathValue<UserId>,
    Valid(body): Valid<PlayerSuspensionBody>,
) -> Result<Json<Done>> {
    let sanction = Sanction {
        reason: body.reason.unwrap_or("Suspended".into()),
        lasts: body.duration_days.map(|days| days.0),
        notify: true,
        is_deactivation: false,
    };
    app.back_office().suspend(&staff, id, sanction).await?;
    Ok(Done::saying("User suspended successfully"))
}

/// Deactivate a user
#[utoipa::path(put, path = "/prizes/api/users/{user_id}/deactivate", tag = "Prizes: users", security(("bearer" = [])),
    params(("user_id" = String, Path)),
    responses((status = 200, description = "They can do nothing, on any API", body = Done)))]
async fn deactivate_player(
    State(app): State<App>,
    staff: Staff<need::ManageUsers>,
    PathValue(id): PathValue<UserId>,
) -> Result<Json<Done>> {
    set_status_of(&app, &staff, id, PlayerStatus::Deactivated).await?;
    Ok(Done::saying("User deactivated successfully"))
}

/// Lift a suspension or a deactivation
#[utoipa::path(put, path = "/prizes/api/users/{user_id}/activate", tag = "Prizes: users", security(("bearer" = [])),
    params(("user_id" = String, Path)),
    responses((status = 200, description = "They are active", body = Done)))]
async fn activate_player(
    State(app): State<App>,
    staff: Staff<need::ManageUsers>,
    PathValue(id): PathValue<UserId>,
) -> Result<Json<Done>> {
    set_status_of(&app, &staff, id, PlayerStatus::Active).await?;
    Ok(Done::saying("User activated successfully"))
}

/// See what a user sees
#[utoipa::path(post, path = "/prizes/api/users/{user_id}/impersonate", tag = "Prizes: users", security(("bearer" = [])),
    params(("user_id" = String, Path)),
    responses((status = 200, description = "A token that can only read", body = Success<PlayerImpersonation>)))]
async fn impersonate_player(
    State(app): State<App>,
    staff: Staff<need::Impersonate>,
    PathValue(id): PathValue<UserId>,
) -> Reply<PlayerImpersonation> {
    Ok(PlayerImpersonation::from(app.back_office().impersonate(&staff, id.into()).await?).into())
}
