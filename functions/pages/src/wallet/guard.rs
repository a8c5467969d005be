//! What happens around every screen: who is asking, whether they meant to, and the frame around the answer.

use std::time::Duration;

use axum::{
    extract::{Request, State},
    http::HeaderMap,
    middleware::Next,
    response::{IntoResponse, Response},
};
use maya_shared::{
    App, Result,
    app::http::browser::Cookie,
    base::{origin::Origin, secret::Digest, time::DAY},
    platform::user::{Caller, Device},
};

use crate::{
    site::Site,
    wallet::{STYLESHEET, screens::close, sign_in, view::Page},
};

pub const SESSION_LIFETIME: Duration = DAY.saturating_mul(7);
/// Lax, so that a link in a mail finds its reader signed in.
pub const SESSION: Cookie =
    Cookie { name: "maya_wallet", path: "/wallet", same_site: "Lax", lifetime: Some(SESSION_LIFETIME) };
static SITE: Site = Site {
    name: "wallet",
    session: SESSION,
    notice: Cookie { name: "maya_wallet_notice", lifetime: None, ..SESSION },
};

/// What the forms of this session must carry.
#[derive(Clone)]
pub struct CsrfToken(pub Digest);

/// Whoever the cookie names. A token from elsewhere counts only if a mailed code could have got it.
pub async fn signed_in(app: &App, headers: &HeaderMap, device: Device) -> Result<Option<Caller>> {
    let Some(token) = SESSION.read(headers) else { return Ok(None) };
    match app.identity().authenticate(&token, device).await {
        Ok(caller) => Ok(Some(caller).filter(|caller| {
            caller.session.impersonator.is_none() && caller.user.verified_email().is_some()
        })),
        Err(error) if error.is_ours() => Err(error),
        Err(_) => Ok(None),
    }
}

pub async fn guard(
    State(app): State<App>,
    origin: Origin,
    device: Device,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    let (visit, path) = (SITE.visit(origin, &request)?, request.uri().path());
    let is_public = path.starts_with(sign_in::PATH) || [STYLESHEET, close::CLOSED].contains(&path);
    if !is_public {
        let Some(caller) = signed_in(&app, request.headers(), device).await? else {
            return Ok(sign_in::and_then(request.method().is_safe().then_some(path)));
        };
        (_, request) = visit.admit(caller, request).await?;
        request.extensions_mut().insert(CsrfToken(visit.csrf.clone()));
    }

    let mut response = next.run(request).await;
    Ok(match (visit.redirect(&mut response), response.extensions_mut().remove::<Page>()) {
        (Some(redirect), _) => redirect,
        (_, Some(page)) => visit.show(|notice| page.framed(app.brand(), notice).into_response()),
        (None, None) => response,
    })
}
