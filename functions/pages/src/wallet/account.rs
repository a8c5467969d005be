//! Which of a person's accounts a page is of.
//!
//! A company's pages are the wallet's own, under `/wallet/at/{id}`. Screens know nothing of that: the prefix is taken off
//! on the way in, and put on each link, form and redirect on the way out. So no other tab can change what a page acts on.

use axum::{Router, extract::Request, http::header::LOCATION, response::Response};
use maya_shared::{App, Error, Result, base::id::UserId, platform::team::path_at};
use tower::ServiceExt;

use crate::site;

const ROOT: &str = "/wallet";
pub const ACCOUNTS: &str = "/wallet/accounts";
const AT: &str = "/wallet/at/";

/// The account that the request's address named.
#[derive(Clone, Copy)]
pub struct Named(pub Option<UserId>);

/// Whether an address is the same in every account.
pub fn is_personal(address: &str) -> bool {
    let starts = ["/wallet/settings", "/wallet/sign-", "/wallet/claim/", ACCOUNTS, AT];
    starts.iter().any(|start| address.starts_with(start)) || site::is_asset(ROOT, address)
}

/// The account that an address names, and the address without it.
pub fn account_in(address: &str) -> Option<(UserId, String)> {
    let rest = address.strip_prefix(AT)?;
    let (id, page) = rest.split_at(rest.find(['/', '?']).unwrap_or(rest.len()));
    Some((id.parse().ok()?, format!("{ROOT}{page}")))
}

pub fn within(account: Option<UserId>, address: &str) -> String {
    match account.filter(|_| address.starts_with(ROOT) && !is_personal(address)) {
        Some(account) => path_at(account, address),
        None => address.into(),
    }
}

/// What users have written is escaped, so only an attribute has these quotes.
pub fn relink(company: UserId, html: String) -> String {
    ["href=\"", "action=\""].into_iter().fold(html, |html, attribute| {
        let relink = |part: &str| match part.split_once('"') {
            Some((address, rest)) => format!("{}\"{rest}", within(Some(company), address)),
            None => part.into(),
        };
        Vec::from_iter(html.split(attribute).map(relink)).join(attribute)
    })
}

/// Serves each of `pages` under an account too.
pub fn for_each_account(pages: Router<App>, app: &App) -> Router<App> {
    let own = pages.clone().with_state(app.clone());
    pages.fallback(async move |mut request: Request| -> Result<Response> {
        let address = request.uri().path_and_query().map(ToString::to_string).unwrap_or_default();
        let (account, page) = account_in(&address).ok_or_else(|| Error::not_found("Route"))?;
        let account = Some(account).filter(|_| !is_personal(&page));
        *request.uri_mut() = page.parse().map_err(Error::internal)?;
        request.extensions_mut().insert(Named(account));
        let Ok(mut response) = own.oneshot(request).await;
        if let Some(to) = response.headers_mut().get_mut(LOCATION) {
            *to = within(account, to.to_str().map_err(Error::internal)?).parse().map_err(Error::internal)?;
        }
        Ok(response)
    })
}
