//! API keys. A secret is shown once, in the answer to the form that made it.

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::{Redirect, Response},
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::http::PathValue,
    base::{
        id::KeyId,
        money::Usdc,
        time::{DAY, Moment, Timestamp},
    },
    form,
    platform::user::{Caller, Name},
    products::wallet::api_key::{ApiKey, NewKey, Scope, ShownKey},
};

use crate::{
    site::done,
    wallet::view::{Form, Page, Row, Tab},
};

const PATH: &str = "/wallet/keys";
const SCOPES: [(Scope, &str); 3] = [
    (Scope::Read, "Read balances and payments"),
    (Scope::Propose, "Propose payouts, as drafts"),
    (Scope::Pay, "Pay: send, confirm and cancel"),
];

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(open).merge(post(create)))
        .route("/wallet/keys/{id}/roll", post(roll).merge(get(Redirect::to(PATH))))
        .route("/wallet/keys/{id}", get(payments))
        .route("/wallet/keys/{id}/confirm", post(confirm).merge(get(Redirect::to(PATH))))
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

async fn open(State(app): State<App>, caller: Caller, form: Form) -> Result<Response> {
    show(&app, &caller, None, form.blank()).await
}

async fn show(app: &App, caller: &Caller, outcome: Option<Result<ShownKey>>, form: Form) -> Result<Response> {
    let (secret, form) = match outcome.transpose() {
        Ok(made) => (made.and_then(|made| made.secret), form.blank()),
        Err(error) => (None, form.refused(error)?),
    };
    let screen = Keys { keys: app.api_keys().list(caller).await?, secret, now: app.now(), form: &form };
    Page::new("API keys", &screen)?.under(Tab::Settings).with_form(&form)
}

form! { Snake:
 struct KeyForm {
  name: Name,
  budget: Option<Usdc>,
  until: Option<Moment>,
 }
}

async fn create(State(app): State<App>, caller: Caller, form: Form) -> Result<Response> {
    let create = async {
        let KeyForm { name, budget, until } = form.read()?;
        // A secret is stored nowhere, so a form that is sent twice cannot be answered twice.
        if app.api_keys().list(&caller).await?.iter().any(|shown| shown.key.name == name) {
            return Err(Error::refused("name", "NAME_TAKEN", "You have a key of this name already"));
        }
        let scopes =
            SCOPES.iter().map(|(scope, _)| *scope).filter(|scope| !form.value(&scope.to_string()).is_empty());
        let new = NewKey { name, scopes: scopes.collect(), daily_budget: budget, expires_at: until };
        app.api_keys().create(&caller, new).await
    };
    show(&app, &caller, Some(create.await), form).await
}

async fn roll(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<KeyId>,
    form: Form,
) -> Result<Response> {
    let roll = async {
        let keys = app.api_keys().list(&caller).await?;
        if keys.iter().any(|shown| shown.key.id == id && shown.key.last4 != form.value("last4")) {
            return Err(Error::conflict("ALREADY_ROLLED", "This key has been given a new secret already"));
        }
        app.api_keys().roll(&caller, id, DAY).await
    };
    show(&app, &caller, Some(roll.await), form).await
}

async fn confirm(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<KeyId>,
) -> Result<Response> {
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
    let after = Some(form.value("after")).filter(|after| (1..=64).contains(&after.len()));
    let (keys, (payments, next)) =
        tokio::try_join!(app.api_keys().list(&caller), app.api_keys().payments(&caller, id, after))?;
    let key = keys.into_iter().map(|shown| shown.key).find(|key| key.id == id);
    if key.is_none() && payments.is_empty() {
        return Err(Error::not_found("Key"));
    }
    let rows = payments.iter().map(Row::of_key_payment).collect();
    Ok(Page::new("What a key has paid", &Payments { key, rows, next })?.under(Tab::Settings))
}

async fn delete(State(app): State<App>, caller: Caller, PathValue(id): PathValue<KeyId>) -> Result<Response> {
    // It may be gone already.
    if let Err(error) = app.api_keys().delete(&caller, id).await
        && error.is_ours()
    {
        return Err(error);
    }
    if app.api_keys().payments(&caller, id, None).await?.0.is_empty() {
        return done(PATH, "The key is deleted, and has stopped working.");
    }
    done(
        format!("{PATH}/{id}"),
        "The key is deleted, and has stopped working. Its payments still go ahead, so check them below.",
    )
}
