//! Setting up the second factor, which takes the same steps in the wallet and in the console.

use axum::{Extension, Router, extract::State, routing::post};
use maya_shared::{
    App, Result, form,
    platform::{
        identity::{Code, Enrolment},
        user::Caller,
    },
};

use crate::forms::{Done, Form, go, showing};

/// The page that shows each step.
#[derive(Clone, Copy)]
struct Home(&'static str);

/// The forms, under the path of their page.
pub fn routes(page: &'static str) -> Router<App> {
    Router::new()
        .route(&format!("{page}/begin"), post(begin))
        .route(&format!("{page}/confirm"), post(confirm))
        .route(&format!("{page}/renew"), post(renew))
        .layer(Extension(Home(page)))
}

pub enum Step {
    Off,
    SignInAgain,
    /// It can be opened again, because a phone often reloads a page that was left for another app.
    Scan(Enrolment),
    RecoveryCodes(Vec<String>),
    On,
}

impl Step {
    pub fn of(app: &App, caller: &Caller, form: &Form) -> Result<Self> {
        if caller.user.has_two_factor() {
            // They may have been used or replaced since.
            let mut codes = Vec::new();
            for code in form.shown::<Vec<String>>().unwrap_or_default() {
                codes.extend(app.identity().is_recovery_code(&caller.user, &code)?.then_some(code));
            }
            return Ok(if codes.is_empty() { Self::On } else { Self::RecoveryCodes(codes) });
        }
        match app.identity().pending_enrolment(caller) {
            Ok(pending) => Ok(pending.map_or(Self::Off, Self::Scan)),
            Err(error) if error.is_ours() => Err(error),
            Err(_) => Ok(Self::SignInAgain),
        }
    }
}

form! { Snake:
    struct CodeForm {
        code: Code,
    }
}

pub fn code(form: &Form) -> Result<Code> {
    Ok(form.read::<CodeForm>()?.code)
}

/// A set-up that has begun keeps its secret, which an app may have scanned.
async fn begin(
    State(app): State<App>,
    Extension(Home(page)): Extension<Home>,
    caller: Caller,
) -> Result<Done> {
    if app.identity().pending_enrolment(&caller)?.is_none() {
        app.identity().begin_two_factor(&caller).await?;
    }
    go(page)
}

async fn confirm(
    State(app): State<App>,
    Extension(Home(page)): Extension<Home>,
    caller: Caller,
    form: Form,
) -> Result<Done> {
    let codes = app.identity().confirm_two_factor(&caller, &code(&form)?).await;
    showing(page, &codes.map_err(|error| form.at("code", error))?)
}

async fn renew(
    State(app): State<App>,
    Extension(Home(page)): Extension<Home>,
    caller: Caller,
    form: Form,
) -> Result<Done> {
    let codes = app.identity().renew_recovery_codes(&caller, &code(&form)?).await;
    showing(page, &codes.map_err(|error| form.at("code", error))?)
}
