//! The viewer's own login.

use axum::{
    Extension, Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::HtmlForm,
    form,
    platform::{
        access::lacks_two_factor,
        identity::{Code, Enrolment},
        role::Rank,
        user::Caller,
    },
};

use crate::console::{
    guard::{Viewer, Viewing},
    view::{Block, Cell, Field, Form, Page, Picture, Tone},
};

pub const PATH: &str = "/console/account";

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(show))
        .route("/console/account/two-factor", post(begin))
        .route("/console/account/two-factor/confirm", post(confirm))
}

async fn show(Extension(Viewer { app, caller, roles }): Viewing) -> Page {
    let (user, is_on) = (&caller.user, caller.user.has_two_factor());
    let is_due = roles.rank_of(user) >= Rank::Staff && lacks_two_factor(app.core(), &caller);
    let advice = if is_on {
        "Sign in again with a code to go on."
    } else {
        "Staff must turn on two-factor authentication before anything else."
    };
    Page::new("Your account")
        .maybe(is_due.then(|| Block::Banner(Tone::Waiting, advice.into(), None)))
        .with(Block::Facts(vec![
            ("Name", Cell::text(user.name())),
            ("Roles", super::staff::role_names(&roles, user)),
            ("Two-factor authentication", Cell::text(if is_on { "On" } else { "Off" })),
            ("Signed in until (UTC)", Cell::time(caller.session.expires_at)),
        ]))
        .with(Block::actions([(
            !is_on,
            Form::new("/console/account/two-factor", "Set up two-factor authentication"),
        )]))
}

async fn begin(State(app): State<App>, caller: Caller) -> Result<Page> {
    let Enrolment { secret, qr_code, .. } = app.identity().begin_two_factor(&caller).await?;
    let form = Form::new("/console/account/two-factor/confirm", "Turn it on")
        .field(Field::text("code", "The code that the app shows"));
    Ok(Page::new("Two-factor authentication")
        .with(Block::Pictures(vec![Picture {
            caption: "Scan this with an authenticator app".into(),
            url: qr_code,
            is_image: true,
        }]))
        .with(Block::Facts(vec![("Or type in", Cell::Code(secret))]))
        .section("Confirm", Block::Form(form)))
}

form! { Snake:
 struct CodeForm {
  code: Code,
 }
}

async fn confirm(State(app): State<App>, caller: Caller, HtmlForm(form): HtmlForm<CodeForm>) -> Result<Page> {
    let codes = app.identity().confirm_two_factor(&caller, &form.code).await?;
    let advice = "Two-factor authentication is on. Keep these codes somewhere safe: each signs you in once, and they are not shown again.";
    Ok(Page::new("Recovery codes").with(Block::Banner(Tone::Good, advice.into(), None)).with(Block::table(
        ["Code"],
        "",
        codes.into_iter().map(|code| [Cell::Code(code)]),
    )))
}
