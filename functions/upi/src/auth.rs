//! `/upi/api/auth`: the gateway's login.

use axum::{Json, extract::State};
use maya_shared::{
    App,
    app::http::{
        Group, Valid,
        upi::{self, Person, Reply},
    },
    endpoints, form,
    platform::{
        identity::{Audience, Code, Credential, Login, SignInOptions, SignedIn},
        rate_limit::RatePolicy,
        user::{Device, Password},
    },
};
use serde::Serialize;
use utoipa::ToSchema;

pub fn group() -> Group {
    upi::group(endpoints![login_to_gateway], RatePolicy::UpiAuth)
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct GatewayLoginBody {
        username: Login,
        password: Password,
        two_factor_code: Option<Code>,
        /// Another name for `twoFactorCode`.
        totp_token: Option<Code>,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct GatewaySession {
    message: &'static str,
    token: String,
    user: Person,
}

/// Sign in
#[utoipa::path(post, path = "/upi/api/auth/login", tag = "UPI: auth",
    request_body = GatewayLoginBody,
    responses((status = 200, description = "A token for 24 hours", body = GatewaySession)))]
async fn login_to_gateway(
    State(app): State<App>,
    device: Device,
    Valid(body): Valid<GatewayLoginBody>,
) -> Reply<GatewaySession> {
    let options =
        SignInOptions::for_a_day(device, body.totp_token.or(body.two_factor_code), Audience::Anyone);
    let credential = Credential::Password { login: body.username, password: body.password };
    let SignedIn { user, tokens } = app.identity().sign_in(credential, &options).await?.signed_in()?;
    Ok(Json(GatewaySession { message: "Login successful", token: tokens.access, user: (&user).into() }))
}
