//! API keys. A secret is shown only on the page that the form which made it leads to.

use askama::Template;
use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::http::PathValue,
    base::{
        id::KeyId,
        input::Seen,
        money::Usdc,
        time::{DAY, Moment, Timestamp},
    },
    form,
    platform::user::{Caller, Name},
    products::wallet::api_key::{ApiKey, NewKey, Scope, ShownKey},
};

use crate::{
    forms::{Done, Form, done, renamed, showing},
    wallet::view::{Page, Row, Tab},
};

const PATH: &str = "/wallet/keys";
const SCOPES: [(Scope, &str); 3] = [
    (Scope::Read, "Read balances and payments"),
    (Scope::Propose, "Propose payouts, as drafts"),
    (Scope::Pay, "Pay: send, confirm and cancel"),
];

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list).merge(post(create)))
        .route("/wallet/keys/{id}/roll", post(roll))
        .route("/wallet/keys/{id}", get(payments))
        .route("/wallet/keys/{id}/confirm", post(confirm))
        .route("/wallet/keys/{id}/delete", post(delete))
}

#[derive(Template)]
#[template(path = "wallet/keys.html")]
struct Keys<'a> {
    keys: Vec<ShownKey>,
    secret: Option<String>,
    now: Timestamp,
    form: &'a Form,
}

fn scopes_of(key: &ApiKey) -> String {
    Vec::from_iter(key.scopes.iter().map(Scope::to_string)).join(", ")
}

async fn list(State(app): State<App>, caller: Caller, form: Form) -> Result<Page> {
    let keys = app.api_keys().list(&caller).await?;
    // It may have been deleted or replaced since.
    let secret =
        form.shown::<String>().filter(|secret| keys.iter().any(|shown| secret.ends_with(&shown.key.last4)));
    Ok(Page::new("API keys", &Keys { keys, secret, now: app.now(), form: &form })?.under(Tab::Settings))
}

form! { Snake:
    struct KeyForm {
        name: Name,
        budget: Option<Usdc>,
        last_day: Option<Moment>,
    }
}

async fn create(State(app): State<App>, caller: Caller, form: Form) -> Result<Done> {
    let KeyForm { name, budget, last_day } = form.read()?;
    let scopes =
        SCOPES.iter().map(|(scope, _)| *scope).filter(|scope| !form.value(&scope.to_string()).is_empty());
    let new = NewKey { name, scopes: scopes.collect(), daily_budget: budget, expires_at: last_day };
    if new.scopes.is_empty() {
        return Err(Error::refused("read", "INVALID_FIELD", "Tick at least one thing that the key may do"));
    }
    let names = [("dailyBudget", "budget"), ("expiresAt", "last_day")];
    showing(PATH, &app.api_keys().create(&caller, new).await.map_err(|error| renamed(error, &names))?.secret)
}

form! { Snake:
    struct RollForm {
        version: Seen,
    }
}

async fn roll(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<KeyId>,
    form: Form,
) -> Result<Done> {
    let RollForm { version } = form.read()?;
    for shown in app.api_keys().list(&caller).await?.iter().filter(|shown| shown.key.id == id) {
        version.require("This key's secret", &shown.key.last4)?;
    }
    showing(PATH, &app.api_keys().roll(&caller, id, DAY).await?.secret)
}

async fn confirm(State(app): State<App>, caller: Caller, PathValue(id): PathValue<KeyId>) -> Result<Done> {
    app.api_keys().confirm(&caller, id).await?;
    done(PATH, "The key works again.")
}

#[derive(Template)]
#[template(path = "wallet/key_payments.html")]
struct Payments {
    /// `None` once it is deleted.
    key: Option<ApiKey>,
    rows: Vec<Row>,
    next: Option<String>,
}

async fn payments(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<KeyId>,
    form: Form,
) -> Result<Page> {
    let after = Some(form.asked("after")).filter(|after| (1..=64).contains(&after.len()));
    let (keys, (payments, next)) =
        tokio::try_join!(app.api_keys().list(&caller), app.api_keys().payments(&caller, id, after))?;
    let key = keys.into_iter().map(|shown| shown.key).find(|key| key.id == id);
    if key.is_none() && payments.is_empty() {
        return Err(Error::not_found("Key"));
    }
    let rows = payments.iter().map(Row::of_key_payment).collect();
    Ok(Page::new("What a key has paid", &Payments { key, rows, next })?.under(Tab::Settings))
}

async fn delete(State(app): State<App>, caller: Caller, PathValue(id): PathValue<KeyId>) -> Result<Done> {
    app.api_keys().delete(&caller, id).await?;
    if app.api_keys().payments(&caller, id, None).await?.0.is_empty() {
        return done(PATH, "The key is deleted, and has stopped working.");
    }
    done(
        format!("{PATH}/{id}"),
        "The key is deleted, and has stopped working. Its payments still go ahead, so check them below.",
    )
}
