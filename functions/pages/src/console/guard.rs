//! What happens around every screen: who is asking, and the frame around the answer.

use axum::{
    extract::{Request, State},
    middleware::Next,
    response::{IntoResponse, Redirect, Response},
};
use maya_shared::{App, Error, Result, app::http, platform::user::Device};

use crate::{
    console::{
        sections::{self, Menu},
        session::{self, SESSION, SITE},
        view::{Page, Shell},
        viewer::Viewer,
    },
    forms::Form,
    site,
};

pub async fn guard(
    State(app): State<App>,
    device: Device,
    form: Form,
    mut request: Request,
    next: Next,
) -> Result<Response> {
    let (path, is_page) = (request.uri().path(), request.method().is_safe());
    let is_switched_off = sections::is_switched_off(app.settings(), path);
    let mut viewer = None;
    if !(session::PUBLIC.contains(&path) || site::is_asset(SITE.root, path)) {
        let token = SESSION.read(request.headers()).unwrap_or_default();
        let found = match Viewer::of(app.clone(), &token, device).await {
            Ok(found) => viewer.insert(found),
            Err(error) if error.is_ours() => return Err(error),
            Err(_) => return Ok(Redirect::to(session::SIGN_IN).into_response()),
        };
        if !is_page {
            form.require_own()?;
        }
        request.extensions_mut().insert(Ok::<_, Error>(found.caller.clone()));
        request.extensions_mut().insert(found.clone());
    }

    let mut response =
        if is_switched_off { Error::not_found("Page").into_response() } else { next.run(request).await };
    let error = response.extensions().get::<Error>().cloned();
    let page = match (response.extensions_mut().remove::<Page>(), &error) {
        (Some(page), _) => page,
        (_, Some(error)) if error.reason == "TWO_FACTOR_REQUIRED" => {
            return Ok(Redirect::to("/console/account").into_response());
        }
        (_, Some(error)) if is_page && !error.is_ours() => Page::problem(error),
        _ => return Ok(response),
    };
    let menu = match &viewer {
        Some(viewer) => Some(Menu::of(viewer).await),
        None => None,
    };
    let shown = Shell { brand: app.brand(), page, menu, form: &form }.respond();
    Ok(match error {
        Some(error) => http::explaining(&error, shown),
        None => shown,
    })
}
