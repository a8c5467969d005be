//! What happens around every screen: who is asking, in which account, and the frame around the answer.

use std::time::Duration;

use axum::{
    extract::{Request, State},
    http::{HeaderMap, header::SET_COOKIE},
    middleware::Next,
    response::{IntoResponse, Response},
};
use maya_shared::{
    App, Error, Result,
    app::http::{browser::Cookie, explaining},
    base::{error::Kind, time::DAY},
    platform::{
        team::Actor,
        user::{Caller, Device},
    },
};

use crate::{
    forms::{Cookies, Form, Site},
    site,
    wallet::{
        account::{self, Named},
        screens::{accounts::Accounts, accounts::Choice, close},
        sign_in,
        view::{Page, Setting, problem_page},
    },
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
    mut form: Form,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    let path = request.uri().path().to_owned();
    if path.starts_with(sign_in::PATH) || path == close::CLOSED || site::is_asset(SITE.root, &path) {
        return Ok(framed(&app, next.run(request).await, &form, None));
    }
    let named = request.extensions().get().and_then(|Named(account)| *account);
    let Some(caller) = signed_in(&app, request.headers(), device).await? else {
        let page = form.page().and_then(|page| page.split('?').next());
        return Ok(sign_in::and_then(page.map(|page| account::within(named, page)).as_deref()));
    };
    let (user, is_page) = (caller.user.id, request.method().is_safe());
    if !is_page {
        form.require_own()?;
    }
    form.company = named.filter(|account| *account != user);
    let actor = match Actor::at(app.core(), caller.clone(), form.company.unwrap_or(user)).await {
        Err(error) if is_page && !error.is_ours() => {
            let advice = if error.kind == Kind::NotFound {
                "You are not a member of it, or no longer. Its owners can add you."
            } else {
                &error.message
            };
            let accounts = Accounts::other_than(&app, &caller, named, SITE.root).await?;
            return ask_where(&app, &error, "This company is not open to you", advice, accounts);
        }
        actor => actor?,
    };
    request.extensions_mut().insert(Ok::<_, Error>(caller));
    request.extensions_mut().insert(actor.clone());
    request.extensions_mut().insert(form.clone());

    let response = next.run(request).await;
    if let Some(error) = response
        .extensions()
        .get::<Error>()
        .filter(|error| is_page && !account::is_personal(&path) && error.kind == Kind::NotFound)
    {
        let accounts = Accounts::other_than(&app, &actor.caller, Some(actor.account().id), &path).await?;
        if !accounts.is_empty() && error.reason != "NOT_OPEN" {
            return ask_where(
                &app,
                error,
                "There is nothing here",
                "The link may be for another of your accounts. Look in:",
                accounts,
            );
        }
    }
    // Its way back leads into the company.
    if let Some(error) = response.extensions().get::<Error>().filter(|error| is_page && !error.is_ours())
        && form.company.is_some()
    {
        let page = problem_page(error)?.into_response();
        return Ok(explaining(error, framed(&app, page, &form, Some(&actor))));
    }
    Ok(framed(&app, response, &form, Some(&actor)))
}

fn ask_where(app: &App, error: &Error, heading: &str, advice: &str, accounts: Accounts) -> Result<Response> {
    let page = Page::new(heading, &Choice { heading, advice, accounts })?;
    Ok(explaining(error, page.framed(app.brand(), &Form::default(), Setting::default())))
}

fn framed(app: &App, mut response: Response, form: &Form, actor: Option<&Actor>) -> Response {
    let Some(page) = response.extensions_mut().remove::<Page>() else { return response };
    let setting = Setting {
        company: actor.filter(|actor| actor.member().is_some()),
        is_recipient: actor.is_some_and(|actor| actor.account().is_recipient_only(app.core())),
    };
    let mut framed = page.framed(app.brand(), form, setting).into_response();
    framed.headers_mut().extend(
        std::mem::take(response.headers_mut())
            .into_iter()
            .filter_map(|(name, value)| Some((name.filter(|name| name == SET_COOKIE)?, value))),
    );
    framed
}
