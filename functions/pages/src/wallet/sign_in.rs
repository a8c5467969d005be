//! Signing in with a mailed code. The first time makes the account.

use askama::Template;
use axum::{
    Router,
    extract::State,
    http::{HeaderMap, header::ORIGIN},
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    base::{
        email::Email,
        input::{REQUIRED, Token},
        origin::Origin,
    },
    form,
    platform::{
        identity::{Audience, Code, CodePurpose, Credential, SignInOptions, SignInOutcome},
        user::{Device, Lifetimes},
    },
};

use crate::wallet::{
    guard::{self, SESSION, SESSION_LIFETIME},
    view::{Form, Page},
};

pub const PATH: &str = "/wallet/sign-in";
pub const MAIL: &str = "/wallet/sign-in/mail";
const CODE: &str = "/wallet/sign-in/code";
/// What each step hands to the next.
const CARRIED: [&str; 3] = ["email", "claim", "next"];

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(ask_for_email))
        .route(MAIL, post(mail_code).merge(get(Redirect::to(PATH))))
        .route(CODE, get(ask_for_code).merge(post(check_code)))
}

/// Off to sign in, and afterwards to `path`.
pub fn and_then(path: Option<&str>) -> Response {
    let next = path.filter(|path| is_wallet_path(path)).map(|path| format!("?next={path}"));
    Redirect::to(&format!("{PATH}{}", next.unwrap_or_default())).into_response()
}

fn is_wallet_path(path: &str) -> bool {
    path.starts_with("/wallet/")
        && path.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"/_-".contains(&byte))
}

form! { Snake:
    struct WhoForm {
        email: Option<Email>,
        /// Stands for the address that was paid, which whoever has the link need not learn.
        claim: Option<Token>,
        next: Option<Token>,
    }
}

struct Visitor {
    email: Email,
    /// The address as the page may show it.
    shown: String,
    next: String,
}

impl Visitor {
    async fn of(app: &App, form: &Form) -> Result<Self> {
        match form.read()? {
            WhoForm { claim: Some(token), .. } => {
                let email = app.email_payments().look_up(&token).await?.payment.recipient_email;
                Ok(Self { shown: email.masked(), email, next: format!("/wallet/claim/{}", token.expose()) })
            }
            WhoForm { email: Some(email), next, .. } => {
                let next =
                    next.as_ref().map(Token::expose).filter(|next| is_wallet_path(next)).unwrap_or("/wallet");
                Ok(Self { shown: email.to_string(), email, next: next.into() })
            }
            WhoForm { .. } => Err(Error::invalid_field("email", REQUIRED)),
        }
    }
}

#[derive(Template)]
#[template(path = "wallet/sign_in.html")]
struct EmailStep<'a> {
    brand: &'a str,
    form: &'a Form,
}

async fn ask_for_email(State(app): State<App>, form: Form) -> Result<Response> {
    Page::new("Sign in", &EmailStep { brand: &app.brand().name, form: &form })?.with_form(&form)
}

async fn mail_code(
    State(app): State<App>,
    headers: HeaderMap,
    device: Device,
    form: Form,
) -> Result<Response> {
    let visitor = match Visitor::of(&app, &form).await {
        Ok(visitor) => visitor,
        Err(error) => return ask_for_email(State(app), form.refused(error)?).await,
    };
    let caller = guard::signed_in(&app, &headers, device).await?;
    if !form.value("claim").is_empty() && caller.is_some_and(|caller| caller.user.email == visitor.email) {
        return Ok(Redirect::to(&visitor.next).into_response());
    }
    match app.identity().send_code(&visitor.email, CodePurpose::SignIn).await {
        Ok(()) => Ok(Redirect::to(&format!("{CODE}?{}", form.query(&CARRIED))).into_response()),
        // The codes that were sent before still work.
        Err(error) => code_step(&visitor, &form.refused(error)?, false),
    }
}

#[derive(Template)]
#[template(path = "wallet/code.html")]
struct CodeStep<'a> {
    visitor: &'a Visitor,
    form: &'a Form,
    needs_second_factor: bool,
}

fn code_step(visitor: &Visitor, form: &Form, needs_second_factor: bool) -> Result<Response> {
    let title = if needs_second_factor { "One more step" } else { "Check your email" };
    Page::new(title, &CodeStep { visitor, form, needs_second_factor })?.with_form(form)
}

async fn ask_for_code(State(app): State<App>, mut form: Form) -> Result<Response> {
    // A link that filled in the code would sign its reader in to someone else's wallet with one tap.
    form.set("code", "");
    code_step(&Visitor::of(&app, &form).await?, &form, false)
}

form! { Snake:
    struct CodeForm {
        code: Code,
        authenticator: Option<Code>,
    }
}

async fn check_code(
    State(app): State<App>,
    origin: Origin,
    headers: HeaderMap,
    device: Device,
    form: Form,
) -> Result<Response> {
    // For a browser too old to say `Sec-Fetch-Site`. Another site could sign it in to a wallet of its own.
    if !headers.contains_key("sec-fetch-site")
        && headers.get(ORIGIN).is_some_and(|given| *given != *origin.url(""))
    {
        return Err(Error::forbidden("CSRF", "This form is from another site"));
    }
    let visitor = Visitor::of(&app, &form).await?;
    let outcome = async {
        let CodeForm { code, authenticator } = form.read()?;
        let lifetimes = Lifetimes { access: SESSION_LIFETIME, session: SESSION_LIFETIME };
        let options =
            SignInOptions { second_factor: authenticator, device, lifetimes, audience: Audience::Verified };
        app.identity()
            .sign_in(
                Credential::EmailCode { email: visitor.email.clone(), code, signed_in_as: None },
                &options,
            )
            .await
    };
    match outcome.await {
        Ok(SignInOutcome::SignedIn(signed_in)) => {
            Ok((SESSION.set(&origin, &signed_in.tokens.access), Redirect::to(&visitor.next)).into_response())
        }
        Ok(SignInOutcome::NeedsSecondFactor(_)) => code_step(&visitor, &form, true),
        Err(error) => {
            let is_second_step = error.reason != "INVALID_CODE" && !form.value("authenticator").is_empty();
            let field = if is_second_step { "authenticator" } else { "code" };
            code_step(&visitor, &form.refused_at(field, error)?, is_second_step)
        }
    }
}
