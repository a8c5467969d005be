//! `/account`: the pages that verification, password and unsubscribe links open. Opening one changes nothing.

mod unsubscribe;

use askama::Template;
use axum::{
    extract::State,
    response::{IntoResponse, Response},
};
use maya_shared::{
    App, Result,
    app::http::{Group, HtmlForm, Query, page},
    base::{brand::Brand, input::Token},
    endpoints, form,
    platform::{
        rate_limit::RatePolicy,
        user::{NewPassword, Password},
    },
};
use utoipa::{IntoParams, ToSchema};

use crate::forms::{Form, Site, showing};

static SITE: Site = Site { root: "/account", cookies: None };

pub fn group() -> Group {
    let routes = endpoints![open_verification, submit_verification, open_new_password, submit_new_password]
        .merge(unsubscribe::routes());
    page::group(routes)
        .except(&[("/account/unsubscribe/{token}", RatePolicy::Unsubscribe)])
        .guarded(|routes, app| SITE.handle_forms(routes, app))
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct Link {
        token: Token,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    struct PasswordForm {
        password: Password,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    struct NewPasswordForm {
        password: NewPassword,
    }
}

struct Wording {
    heading: &'static str,
    label: &'static str,
    autocomplete: &'static str,
    button: &'static str,
    hint: &'static str,
    /// The heading and the advice once it has worked.
    success: (&'static str, &'static str),
}

const VERIFY: Wording = Wording {
    heading: "Verify your email address",
    label: "The password you registered with",
    autocomplete: "current-password",
    button: "Verify",
    hint: "If you did not register, close this page.",
    success: ("Your address is verified", "You can sign in now."),
};

const SET_PASSWORD: Wording = Wording {
    heading: "Choose a password",
    label: "Your new password",
    autocomplete: "new-password",
    button: "Save",
    hint: "At least 8 characters. You will be signed out on all devices.",
    success: ("Your password is set", "You can sign in with it now."),
};

#[derive(Template)]
#[template(path = "password.html")]
struct PasswordPage<'a> {
    brand: &'a Brand,
    wording: Wording,
    form: &'a Form,
}

fn ask(brand: &Brand, wording: Wording, form: &Form) -> Response {
    page::respond(brand, &PasswordPage { brand, wording, form })
}

/// A program that posts here has come from no page, and is answered at once.
fn succeed(brand: &Brand, wording: Wording, form: &Form) -> Result<Response> {
    match form.page() {
        Some(page) => Ok(showing(page, &true)?.into_response()),
        None => Ok(page::notice(brand, wording.success.0, wording.success.1)),
    }
}

/// Show the form that verifies an address
#[utoipa::path(get, path = "/account/verify-email", tag = "Account pages", params(Link),
    responses((status = "default", description = "The form", content_type = "text/html")))]
async fn open_verification(State(app): State<App>, _: Query<Link>, form: Form) -> Response {
    ask(app.brand(), VERIFY, &form)
}

/// Verify an address
#[utoipa::path(post, path = "/account/verify-email", tag = "Account pages", params(Link),
    request_body(content = PasswordForm, content_type = "application/x-www-form-urlencoded"),
    responses((status = "default", description = "How it went", content_type = "text/html")))]
async fn submit_verification(
    State(app): State<App>,
    Query(link): Query<Link>,
    form: Form,
    HtmlForm(PasswordForm { password }): HtmlForm<PasswordForm>,
) -> Result<Response> {
    app.identity().verify_email(&link.token, Some(&password)).await.map_err(|mut error| {
        let is_wrong = error.reason == "INVALID_CREDENTIALS";
        error.fields.extend(is_wrong.then(|| ("password".into(), "That is not the password".into())));
        error
    })?;
    succeed(app.brand(), VERIFY, &form)
}

/// Show the form that sets a password
#[utoipa::path(get, path = "/account/set-password", tag = "Account pages", params(Link),
    responses((status = "default", description = "The form", content_type = "text/html")))]
async fn open_new_password(State(app): State<App>, _: Query<Link>, form: Form) -> Response {
    ask(app.brand(), SET_PASSWORD, &form)
}

/// Set a password
#[utoipa::path(post, path = "/account/set-password", tag = "Account pages", params(Link),
    request_body(content = NewPasswordForm, content_type = "application/x-www-form-urlencoded"),
    responses((status = "default", description = "How it went", content_type = "text/html")))]
async fn submit_new_password(
    State(app): State<App>,
    Query(link): Query<Link>,
    form: Form,
    HtmlForm(NewPasswordForm { password }): HtmlForm<NewPasswordForm>,
) -> Result<Response> {
    app.identity().reset_password(&link.token, &password).await?;
    succeed(app.brand(), SET_PASSWORD, &form)
}
