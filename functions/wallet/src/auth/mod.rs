//! `/api/auth`: sign-up, sign-in and sessions.

mod shapes;

use axum::{Json, extract::State};
use maya_shared::{
    App, Result,
    app::http::{
        Group, Valid,
        wallet::{Created, Done, ENVELOPE, Reply, SmartAccountView, Success},
    },
    base::time::{DAY, HOUR},
    endpoints,
    platform::{
        identity::{Audience, Code, CodePurpose, Credential, SignInOptions},
        rate_limit::RatePolicy,
        user::{Caller, Device, Lifetimes},
    },
};
use shapes::{
    AccessView, CodeBody, CodeRequestBody, LoginBody, RefreshBody, RegisterBody, RegisteredView, SignedInView,
};

const LIFETIMES: Lifetimes = Lifetimes { access: HOUR, session: DAY.saturating_mul(30) };

pub fn group() -> Group {
    let routes = endpoints![register, login, request_code, login_with_code, refresh, logout];
    Group::new(routes, ENVELOPE, Some(RatePolicy::WalletAuth))
}

fn options(device: Device, second_factor: Option<Code>) -> SignInOptions {
    SignInOptions { second_factor, device, lifetimes: LIFETIMES, audience: Audience::Verified }
}

/// Register with Web3Auth
///
/// If the token vouches for the email address and a user already has that address, the login joins
/// that user.
#[utoipa::path(post, path = "/api/auth/register", tag = "Auth", request_body = RegisterBody,
    responses((status = 201, description = "The user, their account and a session", body = Success<RegisteredView>)))]
async fn register(
    State(app): State<App>,
    device: Device,
    Valid(body): Valid<RegisterBody>,
) -> Result<Created<RegisteredView>> {
    // The one step of opening a wallet that can need the chain goes first, so that an outage does
    // not leave someone registered who was told that it failed.
    app.chain().anchored().await?;
    let options = options(device, body.totp_token.clone().or(body.two_factor_code.clone()));
    let signed_in = app
        .identity()
        .sign_in(Credential::Registration(Box::new(body.verified(&app).await?)), &options)
        .await?
        .signed_in()?;
    let wallet = app.wallets().of(signed_in.user.id).await?;
    let smart_account = SmartAccountView::new(&wallet, app.chain().network());
    Ok(Created(RegisteredView { signed_in: signed_in.into(), smart_account }))
}

/// Sign in with Web3Auth
#[utoipa::path(post, path = "/api/auth/login", tag = "Auth", request_body = LoginBody,
    responses((status = 200, description = "A new session", body = Success<SignedInView>)))]
async fn login(State(app): State<App>, device: Device, Valid(body): Valid<LoginBody>) -> Reply<SignedInView> {
    let proof = app.settings().web3auth.verify(app.core(), &body.web3_auth_token, &body.email).await?;
    let credential = Credential::Web3Auth { email: body.email, proof };
    let options = options(device, body.totp_token.or(body.two_factor_code));
    Ok(SignedInView::from(app.identity().sign_in(credential, &options).await?.signed_in()?).into())
}

/// Mail a sign-in code
#[utoipa::path(post, path = "/api/auth/code", tag = "Auth", request_body = CodeRequestBody,
    responses((status = 200, description = "The code is on its way", body = Done)))]
async fn request_code(State(app): State<App>, Valid(body): Valid<CodeRequestBody>) -> Result<Json<Done>> {
    app.identity().send_code(&body.email, CodePurpose::SignIn).await?;
    Ok(Done::saying("A code has been sent to that address"))
}

/// Sign in with a mailed code
///
/// Verifies the address, and creates the user if it is new. A user whose address is not verified yet, or who
/// `needsEmail`, should send their access token along: without it, the address gets a new account.
#[utoipa::path(post, path = "/api/auth/code/verify", tag = "Auth", request_body = CodeBody, security((), ("bearer" = [])),
    responses((status = 200, description = "A new session", body = Success<SignedInView>)))]
async fn login_with_code(
    State(app): State<App>,
    caller: Option<Caller>,
    device: Device,
    Valid(body): Valid<CodeBody>,
) -> Reply<SignedInView> {
    let signed_in_as = caller.map(|caller| caller.user.id);
    let credential = Credential::EmailCode { email: body.email, code: body.code, signed_in_as };
    let options = options(device, body.totp_token.or(body.two_factor_code));
    Ok(SignedInView::from(app.identity().sign_in(credential, &options).await?.signed_in()?).into())
}

/// Get a new access token
#[utoipa::path(post, path = "/api/auth/refresh", tag = "Auth", request_body = RefreshBody,
    responses((status = 200, description = "An access token for the same session", body = Success<AccessView>)))]
async fn refresh(State(app): State<App>, Valid(body): Valid<RefreshBody>) -> Reply<AccessView> {
    Ok(AccessView::from(&app.identity().refresh(body.refresh_token.expose()).await?).into())
}

/// Sign out
///
/// The session's access and refresh tokens stop working at once. Other devices stay signed in.
#[utoipa::path(post, path = "/api/auth/logout", tag = "Auth", security(("bearer" = [])),
    responses((status = 200, description = "The session has ended", body = Done)))]
async fn logout(State(app): State<App>, caller: Caller) -> Result<Json<Done>> {
    app.identity().sign_out(&caller.user, caller.session.id).await?;
    Ok(Done::saying("Logged out successfully"))
}
