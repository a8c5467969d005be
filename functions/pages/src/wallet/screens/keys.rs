//! API keys. A secret is shown only on the page that the form which made it leads to.

use askama::Template;
use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::http::{Acting, PathValue, right},
    base::{
        email::Email,
        id::KeyId,
        input::Seen,
        money::Usdc,
        time::{DAY, Moment, Timestamp},
    },
    form,
    platform::{
        team::{Actor, Right, Scope},
        user::Name,
    },
    products::wallet::api_key::{ApiKey, NewKey, ShownKey},
};

use crate::{
    forms::{Done, Form, done, renamed, showing},
    wallet::view::{Page, Row, Tab},
};

const PATH: &str = "/wallet/keys";
/// A new key starts with this, so that having none is a choice.
const USUAL_BUDGET: &str = "1000";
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
        .route("/wallet/keys/{id}/recall", post(recall))
}

#[derive(Template)]
#[template(path = "wallet/keys.html")]
struct Keys<'a> {
    by: &'a Actor,
    keys: Vec<ShownKey>,
    secret: Option<String>,
    now: Timestamp,
    form: &'a Form,
}

impl Keys<'_> {
    /// Those who know a key's secret, and have left.
    fn leavers(&self, key: &ApiKey) -> String {
        let has_left = |email: &&Email| self.by.team().is_some_and(|team| team.with_email(email).is_none());
        Vec::from_iter(key.made_by.iter().filter(has_left).map(Email::as_str)).join(" and ")
    }
}

fn scopes_of(key: &ApiKey) -> String {
    Vec::from_iter(key.scopes.iter().map(Scope::to_string)).join(", ")
}

async fn list(State(app): State<App>, by: Acting<right::Read>, mut form: Form) -> Result<Page> {
    by.account().require_more_than_recipient(app.core())?;
    form.prefill("budget", USUAL_BUDGET);
    let keys = app.api_keys().list(by.account().id).await?;
    // It may have been deleted or replaced since.
    let secret =
        form.shown::<String>().filter(|secret| keys.iter().any(|shown| secret.ends_with(&shown.key.last4)));
    Ok(Page::new("API keys", &Keys { by: &by, keys, secret, now: app.now(), form: &form })?
        .under(Tab::Account))
}

form! { Snake:
    struct KeyForm {
        name: Name,
        budget: Option<Usdc>,
        last_day: Option<Moment>,
    }
}

async fn create(State(app): State<App>, by: Acting<right::Manage>, form: Form) -> Result<Done> {
    let KeyForm { name, budget, last_day } = form.read()?;
    let scopes =
        SCOPES.iter().map(|(scope, _)| *scope).filter(|scope| !form.value(&scope.to_string()).is_empty());
    let new = NewKey { name, scopes: scopes.collect(), daily_budget: budget, expires_at: last_day };
    if new.scopes.is_empty() {
        return Err(Error::refused("read", "INVALID_FIELD", "Tick at least one thing that the key may do"));
    }
    let names = [("dailyBudget", "budget"), ("expiresAt", "last_day")];
    showing(PATH, &app.api_keys().create(&by, new).await.map_err(|error| renamed(error, &names))?.secret)
}

form! { Snake:
    struct RollForm {
        version: Seen,
    }
}

async fn roll(
    State(app): State<App>,
    by: Acting<right::Manage>,
    PathValue(id): PathValue<KeyId>,
    form: Form,
) -> Result<Done> {
    let RollForm { version } = form.read()?;
    for shown in app.api_keys().list(by.account().id).await?.iter().filter(|shown| shown.key.id == id) {
        version.require("This key's secret", &shown.key.last4)?;
    }
    showing(PATH, &app.api_keys().roll(&by, id, DAY).await?.secret)
}

async fn confirm(
    State(app): State<App>,
    by: Acting<right::Manage>,
    PathValue(id): PathValue<KeyId>,
) -> Result<Done> {
    app.api_keys().confirm(&by, id).await?;
    done(PATH, "The key works again.")
}

#[derive(Template)]
#[template(path = "wallet/key_payments.html")]
struct Payments<'a> {
    by: &'a Actor,
    id: KeyId,
    /// `None` once it is deleted.
    key: Option<ApiKey>,
    /// Each with the query of the earlier ones.
    payments: (Vec<Row>, Option<String>),
    actions: (Vec<Row>, Option<String>),
    form: &'a Form,
}

async fn payments(
    State(app): State<App>,
    by: Acting<right::Read>,
    PathValue(id): PathValue<KeyId>,
    form: Form,
) -> Result<Page> {
    let (account, cursor) =
        (by.account().id, |name| Some(form.asked(name)).filter(|after| (1..=64).contains(&after.len())));
    let (keys, (payments, older_payments), (actions, older_actions)) = tokio::try_join!(
        app.api_keys().list(account),
        app.api_keys().payments(account, id, cursor("after")),
        app.api_keys().actions(account, id, cursor("before"))
    )?;
    let key = keys.into_iter().map(|shown| shown.key).find(|key| key.id == id);
    if key.is_none() && payments.is_empty() && actions.is_empty() {
        return Err(Error::not_found("Key"));
    }
    let payments = (payments.iter().map(Row::of_key_payment).collect(), older_payments);
    let actions = (actions.iter().map(Row::of_key_action).collect(), older_actions);
    Ok(Page::new("What a key has done", &Payments { by: &by, id, key, payments, actions, form: &form })?
        .under(Tab::Account))
}

const RECALLING: &str = "We are cancelling what nobody has claimed, which takes a few moments.";

async fn delete(
    State(app): State<App>,
    by: Acting<right::Manage>,
    PathValue(id): PathValue<KeyId>,
    form: Form,
) -> Result<Done> {
    let recalls = !form.value("recall").is_empty();
    app.api_keys().delete(&by, id, recalls).await?;
    if app.api_keys().payments(by.account().id, id, None).await?.0.is_empty() {
        return done(PATH, "The key is deleted, and has stopped working.");
    }
    let payments = if recalls { RECALLING } else { "Its payments still go ahead, so check them below." };
    done(format!("{PATH}/{id}"), format!("The key is deleted, and has stopped working. {payments}"))
}

async fn recall(
    State(app): State<App>,
    by: Acting<right::Pay>,
    PathValue(id): PathValue<KeyId>,
) -> Result<Done> {
    app.api_keys().recall(&by, id).await?;
    done(format!("{PATH}/{id}"), RECALLING)
}
