//! Turning the second factor on and off.

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use maya_shared::{
    App, Result, form,
    platform::{
        identity::{Code, Enrolment},
        user::{Caller, User},
    },
};

use super::settings;
use crate::{
    site::done,
    wallet::view::{Form, Page, Tab},
};

const PATH: &str = "/wallet/settings/two-factor";

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(show).merge(post(begin)))
        .route("/wallet/settings/two-factor/confirm", post(confirm).merge(get(Redirect::to(PATH))))
        .route("/wallet/settings/two-factor/off", post(turn_off).merge(get(Redirect::to(PATH))))
}

enum Step {
    Off,
    SignInAgain,
    /// It can be opened again, because a phone often reloads a page that was left for another app.
    Scan(Enrolment),
    RecoveryCodes(Vec<String>),
    On,
}

#[derive(Template)]
#[template(path = "wallet/two_factor.html")]
struct TwoFactor<'a> {
    user: &'a User,
    step: Step,
    form: &'a Form,
}

fn page(caller: &Caller, step: Step, form: &Form) -> Result<Response> {
    Page::new("Two-factor authentication", &TwoFactor { user: &caller.user, step, form })?
        .under(Tab::Settings)
        .with_form(form)
}

async fn show(State(app): State<App>, caller: Caller, form: Form) -> Result<Response> {
    let step = match app.identity().pending_enrolment(&caller) {
        _ if caller.user.has_two_factor() => Step::On,
        Ok(pending) => pending.map_or(Step::Off, Step::Scan),
        Err(error) if error.is_ours() => return Err(error),
        Err(_) => Step::SignInAgain,
    };
    page(&caller, step, &form)
}

async fn begin(State(app): State<App>, caller: Caller) -> Result<Response> {
    match app.identity().begin_two_factor(&caller).await {
        Err(error) if error.is_ours() => Err(error),
        // The page shows why, if it was refused.
        _ => Ok(Redirect::to(PATH).into_response()),
    }
}

form! { Snake:
    struct CodeForm {
        code: Code,
    }
}

async fn confirm(State(app): State<App>, caller: Caller, form: Form) -> Result<Response> {
    match async { app.identity().confirm_two_factor(&caller, &form.read::<CodeForm>()?.code).await }.await {
        Ok(codes) => page(&caller, Step::RecoveryCodes(codes), &form),
        Err(error) => show(State(app), caller, form.refused_at("code", error)?).await,
    }
}

async fn turn_off(State(app): State<App>, caller: Caller, form: Form) -> Result<Response> {
    match async { app.identity().disable_two_factor(&caller, &form.read::<CodeForm>()?.code).await }.await {
        Ok(()) => done(settings::PATH, "Two-factor authentication is off."),
        Err(error) => show(State(app), caller, form.refused_at("code", error)?).await,
    }
}
