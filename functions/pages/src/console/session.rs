//! Signing in and out, and the cookies.

use std::time::Duration;

use axum::{
    Router,
    extract::State,
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::http::{self, HtmlForm, browser::Cookie},
    base::{brand::Brand, origin::Origin, time::HOUR},
    form,
    platform::{
        identity::{Audience, Code, Credential, Login, SignInOptions, SignInOutcome},
        user::{Caller, Device, Lifetimes, Password},
    },
};

use crate::{
    console::view::{Block, Field, Form, Page, Shell, Tone},
    site::Site,
};

pub const SIGN_IN: &str = "/console/sign-in";
pub const START: &str = "/console/session";
pub const SESSION: Cookie = cookie("maya_console");
pub static SITE: Site = Site { name: "console", session: SESSION, notice: cookie("maya_notice") };
const LIFETIME: Duration = HOUR.saturating_mul(8);

const fn cookie(name: &'static str) -> Cookie {
    Cookie { name, path: "/console", same_site: "Strict", lifetime: None }
}

pub fn routes() -> Router<App> {
    Router::new()
        .route(SIGN_IN, get(async |State(app): State<App>| form(app.brand(), None)))
        .route(START, post(sign_in))
        .route("/console/sign-out", post(sign_out))
}

fn form(brand: &Brand, problem: Option<&Error>) -> Response {
    let form = Form::new(START, "Sign in")
        .field(Field::text("login", "Email or username"))
        .field(Field::typed("password", "password", "Password"))
        .field(Field::text("code", "Two-factor or recovery code, if you use one").optional());
    let problem = problem.map(|error| Block::Banner(Tone::Bad, error.message.clone(), None));
    Shell::bare(brand, Page::new("Sign in").maybe(problem).with(Block::Form(form))).respond()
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
    body: Result<HtmlForm<SignInForm>>,
) -> Result<Response> {
    let token = async {
        let HtmlForm(SignInForm { login, password, code }) = body?;
        let lifetimes = Lifetimes { access: LIFETIME, session: LIFETIME };
        let options =
            SignInOptions { second_factor: code, device, lifetimes, audience: Audience::StaffOrMerchant };
        match app.identity().sign_in(Credential::Password { login, password }, &options).await? {
            SignInOutcome::SignedIn(signed_in) => Ok(signed_in.tokens.access),
            SignInOutcome::NeedsSecondFactor(_) => Err(Error::unauthenticated(
                "CODE_REQUIRED",
                "This account also needs the code from your authenticator app",
            )),
        }
    };
    match token.await {
        Ok(token) => Ok((SESSION.set(&origin, &token), Redirect::to("/console")).into_response()),
        Err(error) if error.is_ours() => Err(error),
        Err(error) => Ok(http::explaining(&error, form(app.brand(), Some(&error)))),
    }
}

async fn sign_out(State(app): State<App>, origin: Origin, caller: Caller) -> Result<Response> {
    app.identity().sign_out(&caller.user, caller.session.id).await?;
    Ok((SESSION.set(&origin, ""), Redirect::to(SIGN_IN)).into_response())
}
