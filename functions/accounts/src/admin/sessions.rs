use axum::{Json, extract::State};
use maya_shared::{
    App,
    app::http::{
        Query, Routes,
        accounts::{Message, Reply, SessionView},
    },
    base::{email::Email, id::SessionId},
    endpoints, form,
    kernel::store::{PageNumber, PageRequest, PageSize},
    platform::{
        access::{Staff, need},
        user::UserNumber,
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

type Manager = Staff<need::ManageAccounts>;

pub fn routes() -> Routes {
    endpoints![list_users_sessions, end_users_session, end_users_sessions]
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct SessionsQuery {
        user_id: Option<UserNumber>,
        /// Each has the sessions of 100 users.
        #[param(inline)]
        page: Option<PageNumber>,
    }
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct OneSessionQuery {
        session_id: SessionId,
        /// Needed for a session that is not on the list's first page.
        user_id: Option<UserNumber>,
    }
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct OwnerQuery {
        user_id: UserNumber,
    }
}

#[derive(Serialize, ToSchema)]
struct UsersSession {
    #[serde(flatten)]
    session: SessionView,
    user_id: UserNumber,
    user_email: Email,
    user_name: String,
}

/// List open sessions
#[utoipa::path(get, path = "/api/v1/admin/sessions", tag = "Accounts: admin", security(("bearer" = [])), params(SessionsQuery),
    responses((status = 200, description = "Those of the users who signed in last come first", body = Vec<UsersSession>)))]
async fn list_users_sessions(
    State(app): State<App>,
    staff: Staff<need::ReadAccounts>,
    Query(query): Query<SessionsQuery>,
) -> Reply<Vec<UsersSession>> {
    let page = PageRequest::new(query.page, Some(PageSize(100)), None);
    let open = app.back_office().sessions(&staff, query.user_id.map(Into::into), page).await?;
    let views = open.iter().flat_map(|(user, sessions)| {
        sessions.iter().map(|session| UsersSession {
            session: SessionView::new(session, staff.caller.session.id),
            user_id: user.number,
            user_email: user.email.clone(),
            user_name: user.name(),
        })
    });
    Ok(Json(views.collect()))
}

/// End a user's session
#[utoipa::path(delete, path = "/api/v1/admin/sessions/delete", tag = "Accounts: admin", security(("bearer" = [])), params(OneSessionQuery),
    responses((status = 200, description = "Its tokens no longer work", body = Message)))]
async fn end_users_session(
    State(app): State<App>,
    staff: Manager,
    Query(query): Query<OneSessionQuery>,
) -> Reply<Message> {
    app.back_office().end_session(&staff, query.session_id, query.user_id.map(Into::into)).await?;
    Message::saying("Session revoked successfully")
}

/// Sign a user out everywhere
#[utoipa::path(delete, path = "/api/v1/admin/sessions/delete-all", tag = "Accounts: admin", security(("bearer" = [])), params(OwnerQuery),
    responses((status = 200, description = "None of their tokens or mailed links works any more", body = Message)))]
async fn end_users_sessions(
    State(app): State<App>,
    staff: Manager,
    Query(query): Query<OwnerQuery>,
) -> Reply<Message> {
    app.back_office().end_all_sessions(&staff, query.user_id.into()).await?;
    Message::saying("Sessions revoked successfully")
}
