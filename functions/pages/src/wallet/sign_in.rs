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
        mail::Reach,
        user::{Device, Lifetimes},
    },
};

use crate::{
    forms::{Done, Form, go, mailed, onward, refused_on},
    wallet::{
        guard::{self, SESSION, SESSION_LIFETIME},
        view::Page,
    },
};

pub const PATH: &str = "/wallet/sign-in";
pub const MAIL: &str = "/wallet/sign-in/mail";
const CODE: &str = "/wallet/sign-in/code";
const SECOND_FACTOR: &str = "/wallet/sign-in/second-factor";
/// What each step hands to the next.
const CARRIED: [&str; 3] = ["email", "claim", "next"];

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(ask_for_email))
        .route(MAIL, post(mail_code))
        .route(CODE, get(ask_for_code).merge(post(check_code)))
        .route(SECOND_FACTOR, get(ask_for_second_factor))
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

async fn ask_for_email(State(app): State<App>, form: Form) -> Result<Page> {
    Page::new("Sign in", &EmailStep { brand: &app.brand().name, form: &form.with_query(&["next"]) })
}

async fn mail_code(State(app): State<App>, headers: HeaderMap, device: Device, form: Form) -> Result<Done> {
    let visitor = Visitor::of(&app, &form).await?;
    let caller = guard::signed_in(&app, &headers, device).await?;
    if !form.value("claim").is_empty() && caller.is_some_and(|caller| caller.user.email == visitor.email) {
        return go(visitor.next);
    }
    let next = format!("{CODE}?{}", form.query(&CARRIED));
    match app.identity().send_code(&visitor.email, CodePurpose::SignIn).await {
        Ok(()) => mailed(next),
        // A code that was sent before may still work.
        Err(error) => refused_on(next, error),
    }
}

#[derive(Template)]
#[template(path = "wallet/code.html")]
struct CodeStep<'a> {
    visitor: Visitor,
    has_bounced: bool,
    form: &'a Form,
}

/// The address never fills in the code: a link would then sign its reader in to someone else's wallet with one tap.
async fn ask_for_code(State(app): State<App>, form: Form) -> Result<Page> {
    let form = form.with_query(&CARRIED);
    let visitor = Visitor::of(&app, &form).await?;
    let has_bounced = app.mail().reach(&visitor.email, None).await? == Reach::Bounced;
    Page::new("Check your email", &CodeStep { visitor, has_bounced, form: &form })
}

#[derive(Template)]
#[template(path = "wallet/second_factor.html")]
struct SecondStep<'a> {
    form: &'a Form,
}

async fn ask_for_second_factor(form: Form) -> Result<Response> {
    if !form.was_sent() {
        return Ok(Redirect::to(PATH).into_response());
    }
    Ok(Page::new("One more step", &SecondStep { form: &form })?.into_response())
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
    let CodeForm { code, authenticator } = form.read()?;
    let field = if authenticator.is_some() { "authenticator" } else { "code" };
    let lifetimes = Lifetimes { access: SESSION_LIFETIME, session: SESSION_LIFETIME };
    let options =
        SignInOptions { second_factor: authenticator, device, lifetimes, audience: Audience::Verified };
    let credential = Credential::EmailCode { email: visitor.email, code, signed_in_as: None };
    Ok(match app.identity().sign_in(credential, &options).await {
        Ok(SignInOutcome::SignedIn(signed_in)) => {
            (SESSION.set(&origin, &signed_in.tokens.access), go(visitor.next)?).into_response()
        }
        Ok(SignInOutcome::NeedsSecondFactor(_)) => onward(SECOND_FACTOR)?.into_response(),
        // The mailed code has run out during the second step.
        Err(error) if error.reason == "INVALID_CODE" && field != "code" => {
            refused_on(format!("{CODE}?{}", form.query(&CARRIED)), form.at("code", error))?.into_response()
        }
        Err(error) => return Err(form.at(field, error)),
    })
}
