//! Tells someone who tries the wallet on this machine where their mail is, and hands them test USDC.

use askama::Template;
use axum::{
    body::to_bytes,
    extract::{Request, State},
    http::header::{CONTENT_LENGTH, CONTENT_TYPE},
    middleware::Next,
    response::{IntoResponse, Response},
};
use maya_shared::{App, platform::user::Device, products::wallet::chain::Address};

#[derive(Template)]
#[template(path = "banner.html")]
struct Banner {
    /// Where test USDC would go.
    address: Option<Address>,
}

pub async fn insert(State(app): State<App>, request: Request, next: Next) -> Response {
    let path = request.uri().path();
    if !path.starts_with("/wallet") && !path.starts_with("/claim/") {
        return next.run(request).await;
    }
    let token = maya_pages::WALLET_SESSION
        .read(request.headers())
        .filter(|_| ["/wallet", "/wallet/add"].contains(&path));
    let response = next.run(request).await;
    if !response.headers().get(CONTENT_TYPE).is_some_and(|kind| kind.as_bytes().starts_with(b"text/html")) {
        return response;
    }
    let (mut head, body) = response.into_parts();
    let page = to_bytes(body, usize::MAX).await.unwrap_or_default();
    let banner = Banner { address: address_of(&app, token).await };
    head.headers.remove(CONTENT_LENGTH);
    (head, String::from_utf8_lossy(&page).replacen("<main>", &format!("<main>{banner}"), 1)).into_response()
}

async fn address_of(app: &App, token: Option<String>) -> Option<Address> {
    let device = Device { address: std::net::Ipv4Addr::LOCALHOST.into(), agent: String::new() };
    let caller = app.identity().authenticate(&token?, device).await.ok()?;
    Some(app.wallets().of(caller.user.id).await.ok()?.address)
}
