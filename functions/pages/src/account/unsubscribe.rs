//! Stopping notices from a link in one of them.

use askama::Template;
use axum::{
    extract::State,
    response::{IntoResponse, Response},
};
use maya_shared::{
    App, Result,
    app::http::{PathValue, Query, Routes, page},
    base::{brand::Brand, email::Email, input::Token},
    endpoints, form,
};
use utoipa::IntoParams;

use crate::forms::{Form, go};

pub fn routes() -> Routes {
    endpoints![open_unsubscribe, unsubscribe]
}

#[derive(Template)]
#[template(path = "unsubscribe.html")]
struct UnsubscribePage<'a> {
    brand: &'a Brand,
    token: &'a Token,
    address: Email,
    takes_notices: bool,
    form: &'a Form,
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct UnsubscribeQuery {
        /// Turns notices back on.
        undo: Option<bool>,
    }
}

/// Show whether an address takes notices
#[utoipa::path(get, path = "/account/unsubscribe/{token}", tag = "Account pages", params(("token" = String, Path)),
    responses((status = "default", description = "A button that changes it", content_type = "text/html")))]
async fn open_unsubscribe(
    State(app): State<App>,
    PathValue(token): PathValue<Token>,
    form: Form,
) -> Result<Response> {
    let address = app.mail().subscriber(&token)?;
    let takes_notices = app.mail().takes_notices(&address).await?;
    Ok(page::respond(
        app.brand(),
        &UnsubscribePage { brand: app.brand(), token: &token, address, takes_notices, form: &form },
    ))
}

/// Stop notices
///
/// The target of `List-Unsubscribe-Post` (RFC 8058). It needs no cookie, and does not redirect a mail provider.
#[utoipa::path(post, path = "/account/unsubscribe/{token}", tag = "Account pages",
    params(("token" = String, Path), UnsubscribeQuery),
    responses((status = "default", description = "How it stands now", content_type = "text/html")))]
async fn unsubscribe(
    State(app): State<App>,
    PathValue(token): PathValue<Token>,
    Query(query): Query<UnsubscribeQuery>,
    form: Form,
) -> Result<Response> {
    app.mail().set_notices(&app.mail().subscriber(&token)?, query.undo == Some(true)).await?;
    match form.page() {
        Some(page) => Ok(go(page)?.into_response()),
        None => open_unsubscribe(State(app), PathValue(token), form).await,
    }
}
