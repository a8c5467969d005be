//! Signing in and out, a forgotten password, and the cookies.

use std::time::Duration;

use axum::{
    Router,
    extract::State,
    response::IntoResponse,
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::http::{HtmlForm, browser::Cookie},
    base::{email::Email, origin::Origin, time::HOUR},
    form,
    platform::{
        identity::{Audience, Code, Credential, Login, SignInOptions, SignInOutcome},
        user::{Caller, Device, Lifetimes, Password},
    },
};

use crate::{
    console::view::{Action, Block, Field, Page},
    forms::{Cookies, Done, Form, Site, done, go},
};

pub const SIGN_IN: &str = "/console/sign-in";
pub const START: &str = "/console/session";
const FORGOTTEN: &str = "/console/password";
pub const MAIL_RESET: &str = "/console/password/mail";
pub const PUBLIC: [&str; 4] = [SIGN_IN, START, FORGOTTEN, MAIL_RESET];

pub const SESSION: Cookie = cookie("maya_console");
pub static SITE: Site = Site {
    root: "/console",
    cookies: Some(Cookies {
        session: SESSION,
        notice: cookie("maya_notice"),
        visitor: cookie("maya_visitor"),
        last_form: cookie("maya_last_form"),
    }),
};
const LIFETIME: Duration = HOUR.saturating_mul(8);

const fn cookie(name: &'static str) -> Cookie {
    Cookie { name, path: "/console", same_site: "Strict", lifetime: None }
}

pub fn routes() -> Router<App> {
    Router::new()
        .route(SIGN_IN, get(ask))
        .route(START, post(sign_in))
        .route(FORGOTTEN, get(ask_for_email))
        .route(MAIL_RESET, post(mail_reset))
        .route("/console/sign-out", post(sign_out))
}

async fn ask() -> Page {
    let form = Action::new(START, "Sign in").fields([
        Field::typed("username", "login", "Email or username"),
        Field::typed("current-password", "password", "Password"),
        Field::typed("code", "code", "Two-factor or recovery code (if you use one)").optional(),
    ]);
    let forgotten = ("Forgot your password, or has your invitation expired?".into(), FORGOTTEN.into());
    Page::new("Sign in").with(Block::Form(form)).with(Block::Links(vec![forgotten]))
}

form! { Snake:
    struct SignInForm {
        login: Login,
        password: Password,
        code: Option<Code>,
    }
}

async fn sign_in(
    State(app): State<App>,
    origin: Origin,
    device: Device,
    form: Form,
) -> Result<impl IntoResponse> {
    let SignInForm { login, password, code } = form.read()?;
    let lifetimes = Lifetimes { access: LIFETIME, session: LIFETIME };
    let options =
        SignInOptions { second_factor: code, device, lifetimes, audience: Audience::StaffOrMerchant };
    let needs_code = "This account also needs the code from your authenticator app";
    match app.identity().sign_in(Credential::Password { login, password }, &options).await {
        Ok(SignInOutcome::SignedIn(signed_in)) => {
            Ok((SESSION.set(&origin, &signed_in.tokens.access), go(SITE.root)?))
        }
        Ok(SignInOutcome::NeedsSecondFactor(_)) => {
            Err(form.at("code", Error::unauthenticated("CODE_REQUIRED", needs_code)))
        }
        Err(error) if error.reason == "INVALID_TWO_FACTOR_CODE" => Err(form.at("code", error)),
        Err(error) => Err(error),
    }
}

async fn ask_for_email() -> Page {
    let form = Action::new(MAIL_RESET, "Email me a link").field(Field::typed(
        "email",
        "email",
        "Your email address",
    ));
    Page::new("Choose a new password")
        .with(Block::Form(form))
        .with(Block::Links(vec![("Back to signing in".into(), SIGN_IN.into())]))
}

form! { Snake:
    struct ResetForm {
        email: Email,
    }
}

async fn mail_reset(
    State(app): State<App>,
    origin: Origin,
    HtmlForm(form): HtmlForm<ResetForm>,
) -> Result<Done> {
    app.identity().request_password_reset(&form.email, &origin).await?;
    done(
        SIGN_IN,
        "If that address has an account, we are emailing it a link to choose a password. It works for an hour.",
    )
}

async fn sign_out(State(app): State<App>, origin: Origin, caller: Caller) -> Result<impl IntoResponse> {
    app.identity().sign_out(&caller.user, caller.session.id).await?;
    Ok((SESSION.set(&origin, ""), go(SIGN_IN)?))
}
