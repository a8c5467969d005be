//! A screen, and the frame around it.

use askama::Template;
use axum::{
    Extension,
    http::header::REFRESH,
    response::{IntoResponse, Response},
};
use maya_shared::{
    Error, Result,
    base::{brand::Brand, error::Kind},
    platform::{limits::LIMITS_PATH, team::Actor},
    products::wallet::company::TEAM_PATH,
};

use crate::{
    forms::{Form, Refusal},
    site,
    wallet::account,
};

const REFRESH_SECS: &str = "3";
const TWO_FACTOR: &str = "/wallet/settings/two-factor";
const SET_IT_UP: &str = "Set up two-factor authentication";

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Tab {
    Home,
    Payouts,
    Activity,
    /// What belongs to the account and not to the person. In their own wallet that is among the settings.
    Account,
    Settings,
}

/// Whose pages these are.
#[derive(Clone, Copy, Default)]
pub struct Setting<'a> {
    pub company: Option<&'a Actor>,
    pub is_recipient: bool,
}

#[derive(Clone)]
pub struct Page {
    title: String,
    body: String,
    /// `None` when nobody is signed in.
    tab: Option<Tab>,
    refreshes: bool,
    refusal: Option<Refusal>,
}

#[derive(Template)]
#[template(path = "wallet/frame.html")]
struct Frame<'a> {
    brand: &'a Brand,
    page: &'a Page,
    setting: Setting<'a>,
    notice: Option<&'a String>,
    refusal: Option<&'a Refusal>,
}

impl Page {
    pub fn new(title: impl Into<String>, screen: &impl Template) -> Result<Self> {
        let body = screen.render().map_err(Error::internal)?;
        Ok(Self { title: title.into(), body, tab: None, refreshes: false, refusal: None })
    }

    pub fn under(self, tab: Tab) -> Self {
        Self { tab: Some(tab), ..self }
    }

    /// The browser asks for it again every few seconds.
    pub fn refreshing(self, refreshes: bool) -> Self {
        Self { refreshes, ..self }
    }

    /// For a page that has [refused](Form::refused) its own input.
    pub fn refusing(self, form: &Form) -> Self {
        Self { refusal: form.refusal().cloned(), ..self }
    }

    pub fn framed(&self, brand: &Brand, form: &Form, setting: Setting<'_>) -> Result<Response> {
        let refusal = self.refusal.as_ref().or(form.refusal());
        let html = Frame { brand, page: self, setting, notice: form.notice.as_ref(), refusal }
            .render()
            .map_err(Error::internal)?;
        let html = form.company.into_iter().fold(html, |html, company| account::relink(company, html));
        // A problem would be gone before it was read.
        let refresh = (self.refreshes && refusal.is_none()).then_some([(REFRESH, REFRESH_SECS)]);
        Ok((refusal.map(Refusal::status).unwrap_or_default(), refresh, site::respond(brand, html, ""))
            .into_response())
    }
}

impl Frame<'_> {
    /// Each with its address, its words and its icon.
    fn tabs(&self, open: &Tab) -> Vec<(&str, &str, &str, bool)> {
        use Tab::{Account, Activity, Home, Payouts, Settings};
        let tab = |path, words, icon, tabs: &[Tab]| (path, words, icon, tabs.contains(open));
        let (house, lines) = ("M4 11l8-7 8 7v9h-5v-6H9v6H4z", "M5 7h14M5 12h14M5 17h9");
        let activity = tab("/wallet/activity", "Activity", lines, &[Activity]);
        match self.setting.company {
            Some(_) => vec![
                tab("/wallet", "Home", house, &[Home]),
                tab("/wallet/payouts", "Payouts", "M4 5h16v14H4zM4 10h16M10 10v9", &[Payouts]),
                activity,
                tab(TEAM_PATH, "Company", "M6 20V4h12v16M3 20h18M10 9h4M10 13h4", &[Account]),
            ],
            None => vec![
                tab("/wallet", "Home", house, &[Home, Payouts]),
                activity,
                tab(
                    "/wallet/settings",
                    "Settings",
                    "M12 4a4 4 0 110 8 4 4 0 010-8zM5 20c1-3 4-5 7-5s6 2 7 5",
                    &[Settings, Account],
                ),
            ],
        }
    }

    /// The link that leads on from a refusal, and its words.
    fn way_out(&self, refusal: &Refusal) -> Option<(String, &'static str)> {
        match refusal.reason.as_str() {
            "LIMIT_EXCEEDED" if self.setting.company.is_some() => {
                Some((format!("{TEAM_PATH}#limits"), "See the company's limits"))
            }
            "LIMIT_EXCEEDED" if !refusal.action.ends_with("/decide") => {
                Some((LIMITS_PATH.into(), "See your limits"))
            }
            "INSUFFICIENT_FUNDS" if !self.setting.is_recipient => Some(("/wallet/add".into(), "Add money")),
            "TWO_FACTOR_REQUIRED" => Some((TWO_FACTOR.into(), SET_IT_UP)),
            _ => refusal.duplicate_of.as_ref().map(|id| (super::path_of(id), "See that payment")),
        }
    }
}

/// The guard puts the frame around it.
impl IntoResponse for Page {
    fn into_response(self) -> Response {
        Extension(self).into_response()
    }
}

#[derive(Template)]
#[template(path = "wallet/problem.html")]
struct Problem<'a> {
    heading: &'a str,
    advice: &'a str,
    needs_two_factor: bool,
}

/// For an error that no form can put right.
pub fn problem(brand: &Brand, error: &Error) -> Response {
    problem_page(error)
        .and_then(|page| page.framed(brand, &Form::default(), Setting::default()))
        .into_response()
}

pub fn problem_page(error: &Error) -> Result<Page> {
    let (heading, advice) = match error.kind {
        _ if error.reason == "NOT_OPEN" => ("There is nothing to decide", error.message.as_str()),
        Kind::NotFound | Kind::WrongMethod => {
            ("There is nothing here", "The link may be incomplete, or meant for another account.")
        }
        _ if error.is_ours() => (
            "Something went wrong on our side",
            "Your money is safe. If you were sending some, look in your wallet before you send it again.",
        ),
        Kind::Forbidden if error.reason != "CSRF" => ("This is not open to you", error.message.as_str()),
        _ => ("That did not work", error.message.as_str()),
    };
    Page::new(heading, &Problem { heading, advice, needs_two_factor: error.reason == "TWO_FACTOR_REQUIRED" })
}
