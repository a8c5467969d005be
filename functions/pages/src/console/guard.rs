//! What happens around every screen: who is asking, whether they meant to, and the frame around the answer.

use axum::{
    Extension,
    extract::{FromRequestParts, Request, State},
    http::request::Parts,
    middleware::Next,
    response::{IntoResponse, Redirect, Response},
};
use maya_shared::{
    App, Error, Result,
    app::http::{self},
    base::{input::Form as _, origin::Origin},
    form,
    platform::{
        access::{Requirement, RoleTable, Staff},
        identity::Audience,
        role::RoleId,
        user::{Caller, Device},
    },
};

use crate::{
    console::{
        STYLESHEET, sections,
        session::{SESSION, SIGN_IN, SITE, START},
        view::{Page, Shell},
    },
    site::Visit,
};

/// Whoever is signed in.
#[derive(Clone)]
pub struct Viewer {
    pub app: App,
    pub caller: Caller,
    pub roles: RoleTable,
}

impl Viewer {
    /// For a part of a page that only some may see.
    pub fn staff<Need: Requirement>(&self) -> Option<Staff<Need>> {
        Staff::check_against(self.app.core(), self.caller.clone(), self.roles.clone()).ok()
    }

    pub fn may<Need: Requirement>(&self) -> bool {
        self.staff::<Need>().is_some()
    }

    pub fn is_merchant(&self) -> bool {
        self.caller.user.roles.contains(&RoleId::MERCHANT)
    }

    async fn of(app: App, token: &str, device: Device) -> Result<Self> {
        let caller = app.identity().authenticate(token, device).await?;
        let roles = RoleTable::read(app.core()).await?.into_inner();
        Audience::StaffOrMerchant.require_role(&roles, &caller.user)?;
        if caller.session.impersonator.is_some() {
            return Err(Error::forbidden("ROLE_REQUIRED", "An impersonation cannot enter the console"));
        }
        Ok(Self { app, caller, roles })
    }
}

pub type Viewing = Extension<Viewer>;

/// A handler that cannot be undone takes this, and so runs only if the form's box was ticked.
#[derive(Clone)]
pub struct Confirmed;

impl FromRequestParts<App> for Confirmed {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, _: &App) -> Result<Self> {
        parts.extensions.remove().ok_or_else(|| {
            Error::refused("confirmed", "NOT_CONFIRMED", "Nothing was done: tick the box to confirm")
        })
    }
}

form! { Snake:
    struct Tick {
        confirmed: Option<bool>,
    }
}

pub async fn guard(
    State(app): State<App>,
    origin: Origin,
    device: Device,
    request: Request,
    next: Next,
) -> Result<Response> {
    let (visit, uri) = (SITE.visit(origin, &request)?, request.uri().clone());
    if [SIGN_IN, START, STYLESHEET].contains(&uri.path()) {
        return Ok(next.run(request).await);
    }
    let token = SESSION.read(request.headers()).unwrap_or_default();
    let viewer = match Viewer::of(app, &token, device).await {
        Ok(viewer) => viewer,
        Err(error) if error.is_ours() => return Err(error),
        Err(_) => return Ok(Redirect::to(SIGN_IN).into_response()),
    };
    let mut response = match admit(&viewer, &visit, request).await {
        Ok(request) => next.run(request).await,
        Err(error) => error.into_response(),
    };

    if let Some(redirect) = visit.redirect(&mut response) {
        return Ok(redirect);
    }
    let (answer, csrf) = (response.extensions_mut(), visit.csrf.clone());
    let shown =
        |page| visit.show(|notice| Shell::around(page, &viewer, &uri, csrf.as_str(), notice).respond());
    Ok(match (answer.remove::<Page>(), answer.remove::<Error>()) {
        (Some(page), _) => shown(page),
        (_, Some(error)) if error.is_ours() => return Err(error),
        (_, Some(error)) if error.reason == "TWO_FACTOR_REQUIRED" => {
            Redirect::to("/console/account").into_response()
        }
        (_, Some(error)) => http::explaining(&error, shown(Page::problem(&error))),
        (None, None) => response,
    })
}

async fn admit(viewer: &Viewer, visit: &Visit, request: Request) -> Result<Request> {
    if sections::is_switched_off(viewer.app.settings(), request.uri().path()) {
        return Err(Error::not_found("Page"));
    }
    let (form, mut request) = visit.admit(viewer.caller.clone(), request).await?;
    request.extensions_mut().insert(viewer.clone());
    if form.map(Tick::from_fields).transpose()?.is_some_and(|tick| tick.confirmed == Some(true)) {
        request.extensions_mut().insert(Confirmed);
    }
    Ok(request)
}
