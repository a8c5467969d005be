//! `/api/v1/users`: the caller's profile, password, second factor and devices.

mod shapes;

use axum::{Json, extract::State};
use maya_shared::{
    App, Error,
    app::http::{
        Group, PathValue, Query, Valid,
        accounts::{self, AccountMessage, AccountProfile, Message, Reply, SessionView},
    },
    base::{id::SessionId, input::REQUIRED, origin::Origin},
    endpoints,
    platform::{
        access::RoleTable,
        identity::Enrolment,
        user::{Caller, ProfileChanges},
    },
};
use shapes::{
    Authenticator, NamesBody, PasswordChangeBody, RecoveryCodes, SecondFactorBody, SessionList, SessionQuery,
    UpdatedProfile,
};

pub fn group() -> Group {
    let routes = endpoints![
        get_account_profile,
        update_names,
        change_password,
        set_up_two_factor,
        confirm_two_factor,
        disable_two_factor,
        list_sessions,
        revoke_session,
        revoke_session_by_query,
        revoke_other_sessions,
        change_password_at_other_path,
        resend_own_verification
    ];
    accounts::group(routes)
}

/// Get the profile
#[utoipa::path(get, path = "/api/v1/users/profile", tag = "Accounts: users", security(("bearer" = [])),
    responses((status = 200, description = "The caller", body = AccountProfile)))]
async fn get_account_profile(State(app): State<App>, caller: Caller) -> Reply<AccountProfile> {
    Ok(Json(AccountProfile::new(&caller.user, &*RoleTable::read(app.core()).await?)))
}

/// Update the name
#[utoipa::path(post, path = "/api/v1/users/profile/update", tag = "Accounts: users", security(("bearer" = [])), request_body = NamesBody,
    responses((status = 200, description = "The caller, updated", body = UpdatedProfile)))]
async fn update_names(
    State(app): State<App>,
    caller: Caller,
    Valid(body): Valid<NamesBody>,
) -> Reply<UpdatedProfile> {
    if body.first_name.is_none() && body.last_name.is_none() {
        return Err(Error::invalid_field("first_name", format!("or last_name {REQUIRED}")));
    }
    let changes = ProfileChanges {
        first_name: body.first_name,
        last_name: body.last_name,
        ..ProfileChanges::default()
    };
    let user = app.identity().update_profile(&caller, changes).await?;
    let roles = RoleTable::read(app.core()).await?;
    Ok(Json(UpdatedProfile {
        message: AccountMessage::new("Profile updated successfully", &user, &roles),
        profile: AccountProfile::new(&user, &roles),
    }))
}

/// Change the password
///
/// Ends all of the caller's sessions, this one too.
#[utoipa::path(post, path = "/api/v1/users/password", tag = "Accounts: users", security(("bearer" = [])), request_body = PasswordChangeBody,
    responses((status = 200, description = "The password is changed", body = Message)))]
async fn change_password(
    State(app): State<App>,
    caller: Caller,
    Valid(body): Valid<PasswordChangeBody>,
) -> Reply<Message> {
    app.identity()
        .change_password(
            &caller,
            ("current_password", &body.current_password),
            &body.new_password,
            ProfileChanges::default(),
        )
        .await?;
    Message::saying("Password changed successfully")
}

/// Set up two-factor authentication
///
/// Nothing changes until a code is verified.
#[utoipa::path(post, path = "/api/v1/users/2fa/setup", tag = "Accounts: users", security(("bearer" = [])),
    responses((status = 200, description = "The secret for an authenticator app", body = Authenticator)))]
async fn set_up_two_factor(State(app): State<App>, caller: Caller) -> Reply<Authenticator> {
    let Enrolment { secret, url, qr_code } = app.identity().begin_two_factor(&caller).await?;
    Ok(Json(Authenticator { qr_code, secret, otpauth_url: url }))
}

/// Turn two-factor authentication on
#[utoipa::path(post, path = "/api/v1/users/2fa/verify", tag = "Accounts: users", security(("bearer" = [])), request_body = SecondFactorBody,
    responses((status = 200, description = "Every login now needs a code", body = RecoveryCodes)))]
async fn confirm_two_factor(
    State(app): State<App>,
    caller: Caller,
    Valid(body): Valid<SecondFactorBody>,
) -> Reply<RecoveryCodes> {
    let recovery_codes = app.identity().confirm_two_factor(&caller, &body.token).await?;
    Ok(Json(RecoveryCodes { message: "2FA enabled successfully", recovery_codes }))
}

/// Turn two-factor authentication off
#[utoipa::path(post, path = "/api/v1/users/2fa/disable", tag = "Accounts: users", security(("bearer" = [])), request_body = SecondFactorBody,
    responses((status = 200, description = "Logins no longer need a code", body = Message)))]
async fn disable_two_factor(
    State(app): State<App>,
    caller: Caller,
    Valid(body): Valid<SecondFactorBody>,
) -> Reply<Message> {
    app.identity().disable_two_factor(&caller, &body.token).await?;
    Message::saying("2FA disabled successfully")
}

/// List signed-in devices
#[utoipa::path(get, path = "/api/v1/users/sessions", tag = "Accounts: users", security(("bearer" = [])),
    responses((status = 200, description = "The caller's open sessions on every API, newest first", body = SessionList)))]
async fn list_sessions(State(app): State<App>, caller: Caller) -> Reply<SessionList> {
    let sessions = app.identity().sessions(&caller.user).await?;
    Ok(Json(SessionList {
        sessions: sessions.iter().map(|session| SessionView::new(session, caller.session.id)).collect(),
    }))
}

/// Sign a device out
#[utoipa::path(delete, path = "/api/v1/users/sessions/{id}", tag = "Accounts: users", security(("bearer" = [])), params(("id" = String, Path)),
    responses((status = 200, description = "Its tokens no longer work", body = Message)))]
async fn revoke_session(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<SessionId>,
) -> Reply<Message> {
    app.identity().sign_out(&caller.user, id).await?;
    Message::saying("Session revoked successfully")
}

/// Sign a device out, named in the query
#[utoipa::path(delete, path = "/api/v1/users/sessions/delete", tag = "Accounts: users", security(("bearer" = [])), params(SessionQuery),
    responses((status = 200, description = "Its tokens no longer work", body = Message)))]
async fn revoke_session_by_query(
    app: State<App>,
    caller: Caller,
    Query(query): Query<SessionQuery>,
) -> Reply<Message> {
    revoke_session(app, caller, PathValue(query.session_id)).await
}

/// Sign all other devices out
#[utoipa::path(delete, path = "/api/v1/users/sessions/delete-all", tag = "Accounts: users", security(("bearer" = [])),
    responses((status = 200, description = "Only this session is left", body = Message)))]
async fn revoke_other_sessions(State(app): State<App>, caller: Caller) -> Reply<Message> {
    app.identity().sign_out_others(&caller).await?;
    Message::saying("Other sessions revoked successfully")
}

/// Change the password, as at `/users/password`
#[utoipa::path(post, path = "/api/v1/users/password/change", tag = "Accounts: users", security(("bearer" = [])), request_body = PasswordChangeBody,
    responses((status = 200, description = "The password is changed", body = Message)))]
async fn change_password_at_other_path(
    app: State<App>,
    caller: Caller,
    body: Valid<PasswordChangeBody>,
) -> Reply<Message> {
    change_password(app, caller, body).await
}

/// Mail the caller's verification link again
#[utoipa::path(post, path = "/api/v1/users/resend-verification", tag = "Accounts: users", security(("bearer" = [])),
    responses((status = 200, description = "Also for an address that is verified already, which gets no mail", body = Message)))]
async fn resend_own_verification(State(app): State<App>, caller: Caller, origin: Origin) -> Reply<Message> {
    app.identity().resend_verification(&caller.user.email, &origin).await?;
    Message::saying("If the email is waiting to be verified, a link has been sent")
}
