//! Going from one's own wallet to one's companies, and back.

use askama::Template;
use axum::{Router, extract::State, routing::get};
use maya_shared::{App, Result, base::id::UserId, platform::user::Caller};

use crate::{
    wallet::{
        account::{ACCOUNTS, within},
        view::{Page, Tab},
    },
    wording::words,
};

pub fn routes() -> Router<App> {
    Router::new().route(ACCOUNTS, get(list))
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
        let path = |id| within(Some(id).filter(|id| *id != caller.user.id), page);
        Ok(Self { links: others.map(|(id, name, role)| (path(id), name, role)).collect() })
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
