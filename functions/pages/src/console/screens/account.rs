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
        identity::Enrolment,
        role::Rank,
        user::{Caller, NewPassword, Password},
    },
};

use crate::{
    console::{
        session::SIGN_IN,
        view::{Action, Block, Cell, Field, Page, Picture, Tone},
        viewer::{Viewer, Viewing},
    },
    forms::{Done, Form, done},
    two_factor::{self, Step},
};

pub const PATH: &str = "/console/account";

pub fn routes() -> Router<App> {
    two_factor::routes(PATH).route(PATH, get(show)).route("/console/account/password", post(change_password))
}

async fn show(Extension(Viewer { app, caller, roles }): Viewing, form: Form) -> Result<Page> {
    let (user, is_on) = (&caller.user, caller.user.has_two_factor());
    let is_due = roles.rank_of(user) >= Rank::Staff && lacks_two_factor(app.core(), &caller);
    let advice = if is_on {
        "Sign in again with a code to go on."
    } else {
        "Staff must turn on two-factor authentication before anything else."
    };
    let password = Action::new(format!("{PATH}/password"), "Change your password").fields([
        Field::typed("current-password", "current_password", "Your password now"),
        Field::typed("new-password", "new_password", "New password")
            .hint("At least 8 characters. You will be signed out everywhere."),
    ]);
    Ok(Page::new("Your account")
        .maybe(is_due.then(|| Block::Banner(Tone::Waiting, advice.into(), None)))
        .with(Block::Facts(vec![
            ("Name", Cell::text(user.name())),
            ("Roles", super::staff::role_names(&roles, user)),
            ("Signed in until (UTC)", Cell::time(caller.session.expires_at)),
        ]))
        .with(Block::actions([(user.has_password(), password)]))
        .with(Block::Heading("Two-factor authentication"))
        .maybe(second_factor(Step::of(&app, &caller, &form)?, &caller)))
}

fn second_factor(step: Step, caller: &Caller) -> Vec<Block> {
    let asking = |step, label, field| {
        Action::new(format!("{PATH}/{step}"), label).field(Field::typed("code", "code", field))
    };
    match step {
        Step::Off => vec![Block::Actions(vec![Action::new(
            format!("{PATH}/begin"),
            "Set up two-factor authentication",
        )])],
        Step::SignInAgain => vec![Block::Text(
            "It is off. You signed in a while ago, so sign out and in again to set it up.".into(),
        )],
        Step::Scan(Enrolment { secret, qr_code, .. }) => vec![
            Block::Pictures(vec![Picture {
                caption: "Scan this with an authenticator app".into(),
                url: qr_code,
                is_image: true,
            }]),
            Block::Facts(vec![("Or type in", Cell::Code(secret))]),
            Block::Form(asking("confirm", "Turn it on", "The code that the app shows")),
        ],
        Step::RecoveryCodes(codes) => {
            let advice = "It is on. Keep these codes somewhere safe: each signs you in once. This page shows them for 15 minutes, and then nobody can.";
            let codes = codes.into_iter().map(|code| [Cell::Code(code)]);
            vec![Block::Banner(Tone::Good, advice.into(), None), Block::table(["Recovery codes"], "", codes)]
        }
        Step::On => vec![
            Block::Text(format!("It is on. Recovery codes left: {}.", caller.user.recovery_codes_left())),
            Block::Actions(vec![
                asking("renew", "Get new recovery codes", "A code from your app, or a recovery code")
                    .irreversible("The codes that you have stop working."),
            ]),
        ],
    }
}

form! { Snake:
    struct PasswordForm {
        current_password: Password,
        new_password: NewPassword,
    }
}

async fn change_password(
    State(app): State<App>,
    caller: Caller,
    HtmlForm(form): HtmlForm<PasswordForm>,
) -> Result<Done> {
    let current = ("current_password", &form.current_password);
    app.identity().change_password(&caller, current, &form.new_password, Default::default()).await?;
    done(SIGN_IN, "Your password is changed. Sign in with the new one.")
}
