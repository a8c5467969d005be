//! What happens around every screen: who is asking, whether they meant to, and the frame around the answer.

use std::time::Duration;

use axum::{
    Extension,
    extract::{Request, State},
    http::HeaderMap,
    middleware::Next,
    response::{IntoResponse, Redirect, Response},
};
use maya_shared::{
    App, Error, Result,
    app::http::browser::{self, Cookie},
    base::{origin::Origin, secret::Digest, time::DAY},
    platform::user::{Caller, Device},
};

use crate::wallet::{STYLESHEET, screens::close, sign_in, view::Page};

pub const SESSION_LIFETIME: Duration = DAY.saturating_mul(7);
/// Lax, so that a link in a mail finds its reader signed in.
pub const SESSION: Cookie =
    Cookie { name: "maya_wallet", path: "/wallet", same_site: "Lax", lifetime: Some(SESSION_LIFETIME) };
/// What the last form did, until the next page has said so.
const NOTICE: Cookie = Cookie { name: "maya_wallet_notice", lifetime: None, ..SESSION };

/// What the forms of this session must carry.
#[derive(Clone)]
pub struct CsrfToken(pub Digest);

/// A form has done its work: where to go, and what to say there.
#[derive(Clone)]
pub struct Done(String, String);

pub fn done(path: impl Into<String>, notice: impl Into<String>) -> Result<Response> {
    Ok(Extension(Done(path.into(), notice.into())).into_response())
}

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
    browser::refuse_other_sites(&request)?;
    let (path, headers) = (request.uri().path(), request.headers());
    let is_public = path.starts_with(sign_in::PATH) || [STYLESHEET, close::CLOSED].contains(&path);
    let notice = NOTICE.read(headers);
    if !is_public {
        let Some(caller) = signed_in(&app, headers, device).await? else {
            return Ok(sign_in::and_then(request.method().is_safe().then_some(path)));
        };
        let csrf = Digest::of(format!("wallet form {}", SESSION.read(headers).unwrap_or_default()));
        if !request.method().is_safe() {
            (_, request) = browser::admit_form(request, &csrf).await?;
        }
        request.extensions_mut().insert(Ok::<_, Error>(caller));
        request.extensions_mut().insert(CsrfToken(csrf));
    }

    let mut response = next.run(request).await;
    if let Some(Done(path, notice)) = response.extensions_mut().remove() {
        return Ok((NOTICE.set(&origin, &notice), Redirect::to(&path)).into_response());
    }
    let Some(page) = response.extensions_mut().remove::<Page>() else { return Ok(response) };
    let forget_notice = notice.as_ref().map(|_| NOTICE.set(&origin, ""));
    Ok((forget_notice, page.framed(app.brand(), notice)).into_response())
}
