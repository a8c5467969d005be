//! What happens around every screen: who is asking, and the frame around the answer.

use std::time::Duration;

use axum::{
    extract::{Request, State},
    http::HeaderMap,
    middleware::Next,
    response::{IntoResponse, Response},
};
use maya_shared::{
    App, Error, Result,
    app::http::browser::Cookie,
    base::time::DAY,
    platform::user::{Caller, Device},
};

use crate::{
    forms::{Cookies, Form, Site},
    site,
    wallet::{screens::close, sign_in, view::Page},
};

pub const SESSION_LIFETIME: Duration = DAY.saturating_mul(7);
/// Lax, so that a link in a mail finds its reader signed in.
pub const SESSION: Cookie =
    Cookie { name: "maya_wallet", path: "/wallet", same_site: "Lax", lifetime: Some(SESSION_LIFETIME) };
pub static SITE: Site = Site {
    root: "/wallet",
    cookies: Some(Cookies {
        session: SESSION,
        notice: Cookie { name: "maya_wallet_notice", lifetime: None, ..SESSION },
        visitor: Cookie { name: "maya_wallet_visitor", lifetime: None, ..SESSION },
        last_form: Cookie { name: "maya_wallet_last_form", lifetime: None, ..SESSION },
    }),
};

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
    device: Device,
    form: Form,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    let path = request.uri().path();
    if !(path.starts_with(sign_in::PATH) || path == close::CLOSED || site::is_asset(SITE.root, path)) {
        let Some(caller) = signed_in(&app, request.headers(), device).await? else {
            return Ok(sign_in::and_then(form.page().and_then(|page| page.split('?').next())));
        };
        if !request.method().is_safe() {
            form.require_own()?;
        }
        request.extensions_mut().insert(Ok::<_, Error>(caller));
    }
    let mut response = next.run(request).await;
    Ok(match response.extensions_mut().remove::<Page>() {
        Some(page) => page.framed(app.brand(), &form).into_response(),
        None => response,
    })
}
