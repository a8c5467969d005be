//! `/vault/api/auth`: registration, login and the caller's own profile.

mod shapes;

use axum::extract::State;
use maya_shared::{
    App, Error, Result,
    app::http::{
        Group, Valid,
        vault::{self, Created, Reply, Success},
    },
    base::origin::Origin,
    endpoints,
    platform::{
        identity::{Audience, Credential, Login, SignInOptions},
        rate_limit::RatePolicy,
        user::{Caller, Device},
    },
};
use shapes::{
    VaultLoginBody, VaultProfile, VaultProfileBody, VaultRegisterBody, VaultRegistration, VaultSession,
};

pub fn group() -> Group {
    let routes = endpoints![register_for_vault, login_to_vault, get_vault_profile, update_vault_profile];
    vault::group(routes, RatePolicy::VaultAuth).except(&[("/vault/api/auth/profile", RatePolicy::Vault)])
}

/// Register
///
/// The token works at once. Until the mailed link is followed, whoever proves that the address is
/// theirs takes the account over.
#[utoipa::path(post, path = "/vault/api/auth/register", tag = "Vault: auth",
    request_body = VaultRegisterBody,
    responses((status = 201, description = "The user, signed in", body = Success<VaultRegistration>)))]
async fn register_for_vault(
    State(app): State<App>,
    origin: Origin,
    device: Device,
    Valid(body): Valid<VaultRegisterBody>,
) -> Result<Created<VaultRegistration>> {
    let options = SignInOptions::for_a_day(device, None, Audience::Anyone);
    Ok(Created(
        app.identity()
            .register_and_enter(&body.into(), &origin, &app.settings().rate_limits, &options)
            .await?
            .into(),
    ))
}

/// Sign in
#[utoipa::path(post, path = "/vault/api/auth/login", tag = "Vault: auth",
    request_body = VaultLoginBody,
    responses((status = 200, description = "A token for 24 hours", body = Success<VaultSession>)))]
async fn login_to_vault(
    State(app): State<App>,
    device: Device,
    Valid(body): Valid<VaultLoginBody>,
) -> Reply<VaultSession> {
    let login = body
        .email
        .map(Login::from)
        .or(body.username)
        .ok_or_else(|| Error::invalid_field("username", "or email is required"))?;
    let options =
        SignInOptions::for_a_day(device, body.totp_token.or(body.two_factor_code), Audience::Anyone);
    let signed_in = app
        .identity()
        .sign_in(Credential::Password { login, password: body.password }, &options)
        .await?
        .signed_in()?;
    Ok(VaultSession::from(signed_in).into())
}

/// Get the caller's profile and balances
#[utoipa::path(get, path = "/vault/api/auth/profile", tag = "Vault: auth", security(("bearer" = [])),
    responses((status = 200, description = "The caller", body = Success<VaultProfile>)))]
async fn get_vault_profile(State(app): State<App>, caller: Caller) -> Reply<VaultProfile> {
    let balances = app.vault().balances(caller.user.id).await?;
    Ok(VaultProfile::new(caller.user, balances).into())
}

/// Change the profile or the password
///
/// A new password ends every session, this one too.
#[utoipa::path(patch, path = "/vault/api/auth/profile", tag = "Vault: auth", security(("bearer" = [])),
    request_body = VaultProfileBody,
    responses((status = 200, description = "The caller", body = Success<VaultProfile>)))]
async fn update_vault_profile(
    State(app): State<App>,
    caller: Caller,
    Valid(body): Valid<VaultProfileBody>,
) -> Reply<VaultProfile> {
    let balances = app.vault().balances(caller.user.id).await?;
    let user = match (&body.password, &body.current_password) {
        (None, _) => app.identity().update_profile(&caller, body.changes()).await?,
        (Some(new), Some(current)) => {
            app.identity().change_password(&caller, ("currentPassword", current), new, body.changes()).await?
        }
        (Some(_), None) => {
            return Err(Error::invalid_field("currentPassword", "is required to change the password"));
        }
    };
    Ok(VaultProfile::new(user, balances).into())
}
