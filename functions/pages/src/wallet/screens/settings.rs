//! The name, mail, saved addresses and signed-in devices.

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::IntoResponse,
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::http::{HtmlForm, PathValue},
    base::{id::SessionId, origin::Origin},
    form,
    platform::{
        mail::Reach,
        user::{Caller, Name, ProfileChanges, Session, could_pass_for_an_address},
    },
    products::wallet::{account::SavedAddress, chain::Address},
};

use crate::{
    forms::{Done, Form, done, go},
    wallet::{
        guard::SESSION,
        sign_in,
        view::{Page, Tab},
    },
};

pub const PATH: &str = "/wallet/settings";

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(show).merge(post(rename)))
        .route("/wallet/settings/mail", post(set_mail))
        .route("/wallet/settings/addresses/{address}/forget", post(forget_address))
        .route("/wallet/settings/devices/{id}/sign-out", post(sign_out_device))
        .route("/wallet/settings/devices/sign-out", post(sign_out_others))
        .route("/wallet/sign-out", post(sign_out))
}

#[derive(Template)]
#[template(path = "wallet/settings.html")]
struct Settings<'a> {
    own: &'a Caller,
    reach: Reach,
    is_recipient: bool,
    saved: Vec<SavedAddress>,
    sessions: Vec<Session>,
    form: &'a Form,
}

async fn show(State(app): State<App>, caller: Caller, mut form: Form) -> Result<Page> {
    form.prefill("name", caller.user.profile.name().unwrap_or_default());
    let (user, mail) = (&caller.user, app.mail());
    let (reach, saved, mut sessions) = tokio::try_join!(
        mail.reach(&user.email, Some(user)),
        app.wallets().saved_addresses(user.id),
        app.identity().sessions(user)
    )?;
    // Those are a member of staff's device, and can change nothing.
    sessions.retain(|session| session.impersonator.is_none());
    sessions.sort_by_key(|session| {
        std::cmp::Reverse((session.id == caller.session.id, session.last_activity_at()))
    });
    Ok(Page::new(
        "Settings",
        &Settings {
            own: &caller,
            reach,
            is_recipient: user.is_recipient_only(app.core()),
            saved,
            sessions,
            form: &form,
        },
    )?
    .under(Tab::Settings))
}

form! { Snake:
    struct NameForm {
        name: Name,
    }
}

async fn rename(State(app): State<App>, caller: Caller, form: Form) -> Result<Done> {
    let NameForm { name } = form.read()?;
    if could_pass_for_an_address(&name.to_string()) {
        return Err(Error::invalid_field(
            "name",
            "must not have an @ in it, or it could pass for an email address",
        ));
    }
    app.identity()
        .update_profile(&caller, ProfileChanges { full_name: Some(name), ..Default::default() })
        .await?;
    done(PATH, "Your name is saved.")
}

form! { Snake:
    struct MailForm {
        notices: bool,
    }
}

async fn set_mail(
    State(app): State<App>,
    caller: Caller,
    HtmlForm(form): HtmlForm<MailForm>,
) -> Result<Done> {
    app.mail().set_notices(&caller.user.email, form.notices).await?;
    done(PATH, if form.notices { "Notices are on." } else { "Notices are off." })
}

async fn forget_address(
    State(app): State<App>,
    caller: Caller,
    PathValue(address): PathValue<Address>,
) -> Result<Done> {
    app.wallets().forget_address(caller.user.id, address).await?;
    done(PATH, "The address is forgotten.")
}

async fn sign_out_device(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<SessionId>,
) -> Result<Done> {
    app.identity().sign_out(&caller.user, id).await?;
    done(PATH, "That device is signed out.")
}

async fn sign_out_others(State(app): State<App>, caller: Caller) -> Result<Done> {
    app.identity().sign_out_others(&caller).await?;
    done(PATH, "Every other device is signed out.")
}

async fn sign_out(State(app): State<App>, origin: Origin, caller: Caller) -> Result<impl IntoResponse> {
    app.identity().sign_out(&caller.user, caller.session.id).await?;
    Ok((SESSION.set(&origin, ""), go(sign_in::PATH)?))
}

/// Enough of a `User-Agent` to tell one's own devices apart. Browsers name their rivals too, so order matters.
fn device_name(session: &Session) -> String {
    let first_of = |names: &[(&str, &'static str)]| {
        names.iter().find(|(mark, _)| session.device.agent.contains(mark)).map(|(_, name)| *name)
    };
    let browser = first_of(&[
        ("Edg", "Edge"),
        ("Firefox", "Firefox"),
        ("FxiOS", "Firefox"),
        ("Chrom", "Chrome"),
        ("CriOS", "Chrome"),
        ("Safari", "Safari"),
    ]);
    let system = first_of(&[
        ("iPhone", "iPhone"),
        ("iPad", "iPad"),
        ("Android", "Android"),
        ("Windows", "Windows"),
        ("Mac OS", "Mac"),
        ("Linux", "Linux"),
    ]);
    format!(
        "{}{}",
        browser.unwrap_or("An app"),
        system.map(|system| format!(" on {system}")).unwrap_or_default()
    )
}
