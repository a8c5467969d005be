//! Tells someone who tries the wallet on this machine where their mail is, and hands them test USDC and a company.

use askama::Template;
use axum::{
    body::to_bytes,
    extract::{Request, State},
    http::{
        HeaderMap,
        header::{CONTENT_LENGTH, CONTENT_TYPE},
    },
    middleware::Next,
    response::{IntoResponse, Response},
};
use maya_shared::{
    App, base::email::Email, base::id::UserId, platform::user::Device, products::wallet::chain::Address,
};

#[derive(Template)]
#[template(path = "banner.html")]
struct Banner {
    /// Who is looking, on the pages that offer them more than the inbox.
    visitor: Option<Visitor>,
    is_first_page: bool,
}

struct Visitor {
    email: Email,
    /// Where test USDC would go, unless they are only a recipient.
    address: Option<Address>,
    company: Option<UserId>,
    has_company: bool,
}

pub async fn insert(State(app): State<App>, request: Request, next: Next) -> Response {
    let path = request.uri().path();
    if !path.starts_with("/wallet") && !path.starts_with("/claim/") {
        return next.run(request).await;
    }
    let is_first_page = path == "/wallet/sign-in";
    let (named, page) = maya_pages::account_in(path).unzip();
    let offers_more = ["/wallet", "/wallet/add"].contains(&page.as_deref().unwrap_or(path));
    let headers = offers_more.then(|| request.headers().clone());
    let response = next.run(request).await;
    if !response.headers().get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"text/html")) {
        return response;
    }
    let (mut head, body) = response.into_parts();
    let page = to_bytes(body, usize::MAX).await.unwrap_or_default();
    let banner = Banner { visitor: visitor(&app, headers, named).await, is_first_page };
    head.headers.remove(CONTENT_LENGTH);
    (head, String::from_utf8_lossy(&page).replacen("<main>", &format!("<main>{banner}"), 1)).into_response()
}

async fn visitor(app: &App, headers: Option<HeaderMap>, named: Option<UserId>) -> Option<Visitor> {
    let (headers, device) =
        (headers?, Device { address: std::net::Ipv4Addr::LOCALHOST.into(), agent: String::new() });
    let user =
        app.identity().authenticate(&maya_pages::WALLET_SESSION.read(&headers)?, device).await.ok()?.user;
    let companies = app.companies().of(&user).await.ok()?;
    let company = companies.iter().map(|(company, _)| company).find(|company| Some(company.id) == named);
    let account = company.unwrap_or(&user);
    let address = Some(app.wallets().of(account.id).await.ok()?.address)
        .filter(|_| !account.is_recipient_only(app.core()));
    Some(Visitor {
        address,
        company: company.map(|company| company.id),
        has_company: !companies.is_empty(),
        email: user.email,
    })
}
