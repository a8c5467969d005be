//! `/api/v1/auth`: accounts with a password.

mod shapes;

use axum::{
    Json,
    extract::State,
    http::{HeaderMap, HeaderName},
    response::IntoResponse,
};
use maya_shared::{
    App, Error, Result,
    app::http::{
        Group, Query, Valid,
        accounts::{self, AccountMessage, AccountProfile, Created, Message, Reply},
        browser::Cookie,
    },
    base::{input::REQUIRED, origin::Origin, time::DAY},
    endpoints,
    platform::{
        access::RoleTable,
        identity::{Audience, Credential, NewAccount, SignInOptions, SignedIn},
        user::{Caller, Device, Lifetimes, ProfileChanges, User},
    },
};
use shapes::{
    AccountSession, AddressBody, LinkQuery, NewAccountBody, PasswordLoginBody, Renewal, RenewalBody,
    ResetBody,
};

const LIFETIMES: Lifetimes = Lifetimes { access: DAY, session: DAY.saturating_mul(7) };

const REFRESH: Cookie = Cookie {
    name: "maya_refresh",
    path: "/api/v1/auth/refresh",
    same_site: "Lax",
    lifetime: Some(LIFETIMES.session),
};

/// For a front end that keeps no refresh token itself. On another site it needs `SameSite=None`, which
/// browsers take only over TLS.
fn refresh_cookie(origin: &Origin, token: &str) -> [(HeaderName, String); 1] {
    Cookie { same_site: if origin.url("").starts_with("https:") { "None" } else { "Lax" }, ..REFRESH }
        .set(origin, token)
}

pub fn group() -> Group {
    let routes = endpoints![
        register_account,
        verify_email,
        resend_verification,
        login_with_password,
        request_password_reset,
        confirm_password_reset,
        renew_access,
        end_session
    ];
    accounts::group(routes)
}

/// Register
#[utoipa::path(post, path = "/api/v1/auth/register", tag = "Accounts: auth", request_body = NewAccountBody,
    responses((status = 201, description = "A verification link is on its way", body = AccountMessage)))]
async fn register_account(
    State(app): State<App>,
    origin: Origin,
    Valid(body): Valid<NewAccountBody>,
) -> Result<Created<AccountMessage>> {
    let profile = ProfileChanges {
        first_name: Some(body.first_name),
        last_name: Some(body.last_name),
        ..ProfileChanges::default()
    };
    let account = NewAccount { email: body.email, username: None, password: body.password, profile };
    let referrer = match &body.referral_code {
        Some(code) => app.prizes().referrer(code, &account.email).await.map(Some),
        None => Ok(None),
    };
    let refer = |change: &mut _, user: &User| {
        referrer.clone()?.into_iter().for_each(|referrer| app.prizes().refer(change, user.id, referrer));
        Ok(())
    };
    let user = app.identity().register(&account, &origin, &app.settings().rate_limits, refer).await?;
    Ok(Created(AccountMessage::new(
        "Registration successful. Please check your email to verify your account.",
        &user,
        &*RoleTable::read(app.core()).await?,
    )))
}

/// Verify an email address
///
/// The mail links to Maya's own page, which asks for the password too. Call this only for a user who
/// has said that they registered: it verifies whoever did.
#[utoipa::path(get, path = "/api/v1/auth/verify-email", tag = "Accounts: auth", params(LinkQuery),
    responses((status = 200, description = "The user can sign in", body = Message)))]
async fn verify_email(State(app): State<App>, Query(query): Query<LinkQuery>) -> Reply<Message> {
    app.identity().verify_email(&query.token, None).await?;
    Message::saying("Email verified successfully")
}

/// Mail the verification link again
#[utoipa::path(post, path = "/api/v1/auth/verify-email/resend", tag = "Accounts: auth", request_body = AddressBody,
    responses((status = 200, description = "The same for every address", body = Message)))]
async fn resend_verification(
    State(app): State<App>,
    origin: Origin,
    Valid(body): Valid<AddressBody>,
) -> Reply<Message> {
    app.identity().resend_verification(&body.email, &origin).await?;
    Message::saying("If the email is waiting to be verified, a link has been sent")
}

/// Sign in
#[utoipa::path(post, path = "/api/v1/auth/login", tag = "Accounts: auth", request_body = PasswordLoginBody,
    responses((status = 200, description = "A new session", body = AccountSession)))]
async fn login_with_password(
    State(app): State<App>,
    device: Device,
    headers: HeaderMap,
    origin: Origin,
    Valid(body): Valid<PasswordLoginBody>,
) -> Result<impl IntoResponse> {
    let options = SignInOptions {
        second_factor: body.totp_token.or(body.two_factor_code),
        device,
        lifetimes: LIFETIMES,
        audience: Audience::Verified,
    };
    let credential = Credential::Password { login: body.email.into(), password: body.password };
    let SignedIn { user, tokens } = app.identity().sign_in(credential, &options).await?.signed_in()?;
    let roles = RoleTable::read(app.core()).await?;
    // A form on another site cannot send this content type, and so cannot sign a browser in.
    let is_json = headers
        .get("content-type")
        .is_some_and(|sent| sent.as_bytes().to_ascii_lowercase().starts_with(b"application/json"));
    let cookie = is_json.then(|| refresh_cookie(&origin, &tokens.refresh));
    let user = AccountProfile::new(&user, &roles);
    Ok((cookie, Json(AccountSession { access_token: tokens.access, refresh_token: tokens.refresh, user })))
}

/// Ask for a password reset
#[utoipa::path(post, path = "/api/v1/auth/password-reset/request", tag = "Accounts: auth", request_body = AddressBody,
    responses((status = 200, description = "The same for every address", body = Message)))]
async fn request_password_reset(
    State(app): State<App>,
    origin: Origin,
    Valid(body): Valid<AddressBody>,
) -> Reply<Message> {
    app.identity().request_password_reset(&body.email, &origin).await?;
    Message::saying("If the email exists, a password reset link has been sent")
}

/// Set a new password
///
/// Ends all of the user's sessions, on every API.
#[utoipa::path(post, path = "/api/v1/auth/password-reset/confirm", tag = "Accounts: auth", request_body = ResetBody,
    responses((status = 200, description = "The password is set", body = Message)))]
async fn confirm_password_reset(State(app): State<App>, Valid(body): Valid<ResetBody>) -> Reply<Message> {
    app.identity().reset_password(&body.token, &body.new_password).await?;
    Message::saying("Password reset successfully")
}

/// Get a new access token
#[utoipa::path(post, path = "/api/v1/auth/refresh", tag = "Accounts: auth", request_body = RenewalBody,
    responses((status = 200, description = "An access token for the same session", body = Renewal)))]
async fn renew_access(
    State(app): State<App>,
    headers: HeaderMap,
    Valid(body): Valid<RenewalBody>,
) -> Reply<Renewal> {
    let token = body.refresh_token.map(|token| token.expose().to_owned()).or_else(|| REFRESH.read(&headers));
    let tokens = app
        .identity()
        .refresh(&token.ok_or_else(|| Error::invalid_field("refresh_token", REQUIRED))?)
        .await?;
    Ok(Json(Renewal { access_token: tokens.access, refresh_token: tokens.refresh }))
}

/// Sign out
#[utoipa::path(post, path = "/api/v1/auth/logout", tag = "Accounts: auth", security(("bearer" = [])),
    responses((status = 200, description = "The session has ended", body = Message)))]
async fn end_session(State(app): State<App>, caller: Caller, origin: Origin) -> Result<impl IntoResponse> {
    app.identity().sign_out(&caller.user, caller.session.id).await?;
    Ok((refresh_cookie(&origin, ""), Message::saying("Logged out successfully")?))
}
