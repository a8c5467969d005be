//! `/account`: the pages that verification, password and unsubscribe links open. Opening one changes nothing.

mod unsubscribe;

use askama::Template;
use axum::{extract::State, response::Response};
use maya_shared::{
    App, Error, Result,
    app::http::{Group, HtmlForm, Query, explaining, page},
    base::{brand::Brand, input::Token},
    endpoints, form,
    platform::{
        rate_limit::RatePolicy,
        user::{NewPassword, Password},
    },
};
use utoipa::{IntoParams, ToSchema};

pub fn group() -> Group {
    let routes = endpoints![open_verification, submit_verification, open_new_password, submit_new_password]
        .merge(unsubscribe::routes());
    page::group(routes).except(&[("/account/unsubscribe/{token}", RatePolicy::Unsubscribe)])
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
}

const VERIFY: Wording = Wording {
    heading: "Verify your email address",
    label: "The password you registered with",
    autocomplete: "current-password",
    button: "Verify",
    hint: "If you did not register, close this page.",
};

const SET_PASSWORD: Wording = Wording {
    heading: "Choose a password",
    label: "Your new password",
    autocomplete: "new-password",
    button: "Save",
    hint: "At least 8 characters. You will be signed out on all devices.",
};

#[derive(Template)]
#[template(path = "password.html")]
struct PasswordPage<'a> {
    brand: &'a Brand,
    wording: Wording,
    problem: Option<String>,
}

fn ask(brand: &Brand, wording: Wording, problem: Option<String>) -> Response {
    page::respond(brand, &PasswordPage { brand, wording, problem })
}

/// Asks again if the password was at fault. Any other error gets a page of its own.
fn ask_again(brand: &Brand, wording: Wording, error: Error) -> Result<Response> {
    let problem = match error.fields.get("password") {
        Some(sentence) => format!("The {sentence}"),
        None if error.reason == "INVALID_CREDENTIALS" => "That is not the password".into(),
        None => return Err(error),
    };
    Ok(explaining(&error, ask(brand, wording, Some(problem))))
}

/// Show the form that verifies an address
#[utoipa::path(get, path = "/account/verify-email", tag = "Account pages", params(Link),
    responses((status = "default", description = "The form", content_type = "text/html")))]
async fn open_verification(State(app): State<App>, _: Query<Link>) -> Response {
    ask(app.brand(), VERIFY, None)
}

/// Verify an address
#[utoipa::path(post, path = "/account/verify-email", tag = "Account pages", params(Link),
    request_body(content = PasswordForm, content_type = "application/x-www-form-urlencoded"),
    responses((status = "default", description = "How it went", content_type = "text/html")))]
async fn submit_verification(
    State(app): State<App>,
    Query(link): Query<Link>,
    form: Result<HtmlForm<PasswordForm>>,
) -> Result<Response> {
    match async { app.identity().verify_email(&link.token, Some(&form?.0.password)).await }.await {
        Ok(()) => Ok(page::notice(app.brand(), "Your address is verified", "You can sign in now.")),
        Err(error) => ask_again(app.brand(), VERIFY, error),
    }
}

/// Show the form that sets a password
#[utoipa::path(get, path = "/account/set-password", tag = "Account pages", params(Link),
    responses((status = "default", description = "The form", content_type = "text/html")))]
async fn open_new_password(State(app): State<App>, _: Query<Link>) -> Response {
    ask(app.brand(), SET_PASSWORD, None)
}

/// Set a password
#[utoipa::path(post, path = "/account/set-password", tag = "Account pages", params(Link),
    request_body(content = NewPasswordForm, content_type = "application/x-www-form-urlencoded"),
    responses((status = "default", description = "How it went", content_type = "text/html")))]
async fn submit_new_password(
    State(app): State<App>,
    Query(link): Query<Link>,
    form: Result<HtmlForm<NewPasswordForm>>,
) -> Result<Response> {
    match async { app.identity().reset_password(&link.token, &form?.0.password).await }.await {
        Ok(()) => Ok(page::notice(app.brand(), "Your password is set", "You can sign in with it now.")),
        Err(error) => ask_again(app.brand(), SET_PASSWORD, error),
    }
}
