//! Switching between one's own wallet and one's companies. A cookie holds the choice.

use askama::Template;
use axum::{
    Router,
    extract::State,
    http::{HeaderMap, HeaderName, Uri},
    response::{IntoResponse, Redirect},
    routing::get,
};
use maya_shared::{
    App, Result,
    app::http::{PathValue, browser::Cookie},
    base::{id::UserId, origin::Origin},
    platform::{team::path_at, user::Caller},
};

use crate::{
    wallet::view::{Page, Tab},
    wording::words,
};

const CHOICE: Cookie = Cookie {
    name: "maya_wallet_account",
    path: "/wallet",
    same_site: "Lax",
    lifetime: Some(maya_shared::base::time::DAY.saturating_mul(7)),
};
const PATH: &str = "/wallet/accounts";
const SWITCH: &str = "/wallet/at/";
pub const CLAIMS: &str = "/wallet/claim/";

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/wallet/at/{id}", get(switch))
        .route("/wallet/at/{id}/{*page}", get(switch))
}

/// Whether a page is about the person, whichever account they have chosen.
pub fn is_personal(path: &str) -> bool {
    ["/wallet/settings", "/wallet/sign-out", CLAIMS, PATH, SWITCH].iter().any(|start| path.starts_with(start))
}

/// The choice names who made it, so it does not pass to the next one to sign in.
pub fn chosen_company(headers: &HeaderMap, user: UserId) -> Option<UserId> {
    CHOICE.read(headers)?.strip_prefix(&format!("{user}:"))?.parse().ok()
}

pub fn choose(origin: &Origin, user: UserId, company: Option<UserId>) -> [(HeaderName, String); 1] {
    CHOICE.set(origin, &company.map(|company| format!("{user}:{company}")).unwrap_or_default())
}

/// The page that follows checks that they are a member.
async fn switch(
    origin: Origin,
    uri: Uri,
    caller: Caller,
    PathValue(account): PathValue<UserId>,
) -> impl IntoResponse {
    let page = uri.path().trim_start_matches(SWITCH).split_once('/').map(|(_, page)| format!("/{page}"));
    let company = Some(account).filter(|account| *account != caller.user.id);
    (choose(&origin, caller.user.id, company), Redirect::to(&format!("/wallet{}", page.unwrap_or_default())))
}

/// The links that open one page in each of a person's accounts.
#[derive(Template)]
#[template(path = "wallet/accounts.html")]
pub struct Accounts {
    /// Each with its name, and what the person is there.
    links: Vec<(String, String, String)>,
}

impl askama::filters::HtmlSafe for Accounts {}

impl Accounts {
    /// All but the one that is open.
    pub async fn other_than(app: &App, caller: &Caller, open: Option<UserId>, page: &str) -> Result<Self> {
        let own = (caller.user.id, "Your own wallet".into(), caller.user.email.to_string());
        let companies = app.companies().of(&caller.user).await?.into_iter();
        let accounts =
            companies.map(|(company, role)| (company.id, company.name(), words(role))).chain([own]);
        let others = accounts.filter(|(id, ..)| Some(*id) != open);
        Ok(Self { links: others.map(|(id, name, role)| (path_at(id, page), name, role)).collect() })
    }

    pub fn is_empty(&self) -> bool {
        self.links.is_empty()
    }
}

#[derive(Template)]
#[template(
    ext = "html",
    source = r#"<h1>{{ heading }}</h1>{% if !advice.is_empty() %}<p>{{ advice }}</p>{% endif %}{{ accounts }}"#
)]
pub struct Choice<'a> {
    pub heading: &'a str,
    pub advice: &'a str,
    pub accounts: Accounts,
}

async fn list(State(app): State<App>, caller: Caller) -> Result<Page> {
    let (heading, accounts) = ("Your accounts", Accounts::other_than(&app, &caller, None, "/wallet").await?);
    Ok(Page::new(heading, &Choice { heading, advice: "", accounts })?.under(Tab::Home))
}
