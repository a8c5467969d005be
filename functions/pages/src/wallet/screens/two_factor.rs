//! Turning the second factor on and off, and its recovery codes.

use askama::Template;
use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    platform::user::{Caller, User},
};

use super::settings;
use crate::{
    forms::{Done, Field, Form, done},
    two_factor::{self, Step},
    wallet::view::{Page, Tab},
};

const PATH: &str = "/wallet/settings/two-factor";

pub fn routes() -> Router<App> {
    two_factor::routes(PATH).route(PATH, get(show)).route("/wallet/settings/two-factor/off", post(turn_off))
}

#[derive(Template)]
#[template(path = "wallet/two_factor.html")]
struct TwoFactor<'a> {
    user: &'a User,
    step: Step,
    form: &'a Form,
}

impl TwoFactor<'_> {
    fn code_for(&self, action: &str) -> Field {
        let field = Field::typed("code", "code", "A code from your app, or a recovery code").numbered(action);
        if self.is_refused(action) { self.form.fill(field, &[]) } else { field }
    }

    fn is_refused(&self, action: &str) -> bool {
        self.form.refusal().is_some_and(|refusal| refusal.action.ends_with(action))
    }
}

async fn show(State(app): State<App>, caller: Caller, form: Form) -> Result<Page> {
    let screen = TwoFactor { user: &caller.user, step: Step::of(&app, &caller, &form)?, form: &form };
    Ok(Page::new("Two-factor authentication", &screen)?.under(Tab::Settings))
}

async fn turn_off(State(app): State<App>, caller: Caller, form: Form) -> Result<Done> {
    let code = two_factor::code(&form)?;
    app.identity().disable_two_factor(&caller, &code).await.map_err(|error| form.at("code", error))?;
    done(settings::PATH, "Two-factor authentication is off.")
}
