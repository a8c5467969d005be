//! `/vault/api/admin`: what staff see and do in the vault.

mod emails;
mod moderation;
mod money;
mod rates;
mod users;

use axum::extract::State;
use maya_shared::{
    App, Error,
    app::http::{
        Group, Valid,
        vault::{self, Reply, Success},
    },
    base::{id::UserId, time::Timestamp},
    endpoints, form,
    platform::{
        access::RoleTable,
        identity::{Audience, Code, Credential, Login, SignInOptions, SignedIn},
        rate_limit::RatePolicy,
        role::Rank,
        user::{Device, Password},
    },
};
use serde::Serialize;
use utoipa::ToSchema;

pub fn group() -> Group {
    let routes = endpoints![login_as_vault_staff]
        .merge(users::routes())
        .merge(moderation::routes())
        .merge(money::routes())
        .merge(rates::routes())
        .merge(emails::routes());
    vault::group(routes, RatePolicy::VaultAdmin).except(&[("/vault/api/admin/login", RatePolicy::VaultAuth)])
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct VaultStaffLoginBody {
        username: Login,
        password: Password,
        two_factor_code: Option<Code>,
        /// Another name for `twoFactorCode`.
        totp_token: Option<Code>,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct VaultStaffSession {
    admin_id: UserId,
    username: String,
    /// `super_admin`, `admin`, or `moderator` for any other staff role.
    role: &'static str,
    token: String,
    expires_at: Timestamp,
}

/// Sign in as staff
#[utoipa::path(post, path = "/vault/api/admin/login", tag = "Vault: admin",
    request_body = VaultStaffLoginBody,
    responses((status = 200, description = "A token for 24 hours", body = Success<VaultStaffSession>)))]
async fn login_as_vault_staff(
    State(app): State<App>,
    device: Device,
    Valid(body): Valid<VaultStaffLoginBody>,
) -> Reply<VaultStaffSession> {
    let options = SignInOptions::for_a_day(device, body.totp_token.or(body.two_factor_code), Audience::Staff);
    let credential = Credential::Password { login: body.username, password: body.password };
    // This API's login knows only 401.
    let as_unknown = |error: Error| match error.reason {
        "ROLE_REQUIRED" => Error::unauthenticated(error.reason, error.message),
        _ => error,
    };
    let SignedIn { user, tokens } =
        app.identity().sign_in(credential, &options).await.map_err(as_unknown)?.signed_in()?;
    let role = match RoleTable::read(app.core()).await?.rank_of(&user) {
        Rank::SuperAdmin => "super_admin",
        Rank::Admin => "admin",
        Rank::Staff | Rank::Customer => "moderator",
    };
    Ok(VaultStaffSession {
        admin_id: user.id,
        username: user.handle(),
        role,
        token: tokens.access,
        expires_at: tokens.expires_at,
    }
    .into())
}
