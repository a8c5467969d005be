//! `/claim/{token}`: the page that a claim link opens.
//!
//! It is plain forms, with no script and no cookie. Opening it changes nothing, so a mail scanner
//! that follows the link does no harm. Its main button leads to the wallet's sign-in. The six-digit
//! code here opens no session, and can only put the payment in its recipient's own wallet.

use askama::Template;
use axum::{
    extract::State,
    http::header::REFRESH,
    response::{IntoResponse, Response},
};
use maya_shared::{
    App, Error, Result,
    app::http::{Group, HtmlForm, MaxWait, PathValue, page},
    base::{brand::Brand, input::Token},
    endpoints, form,
    platform::{
        identity::{Code, CodePurpose},
        user::User,
    },
    products::wallet::email_payment::{EmailPayment, Offer, Status},
};
use utoipa::ToSchema;

use crate::forms::{Done, Form, Site, go, mailed, refused_on};

static SITE: Site = Site { root: "/claim", cookies: None };

pub fn group() -> Group {
    let routes = endpoints![open_claim_page, claim_with_code, open_code_form, mail_claim_code];
    page::group(routes).guarded(|routes, app| SITE.handle_forms(routes, app))
}

/// What a payment that is still waiting asks of its recipient.
#[derive(PartialEq, Eq)]
enum Step {
    AskForCode,
    EnterCode,
}

#[derive(Template)]
#[template(path = "claim.html")]
struct ClaimPage<'a> {
    brand: &'a Brand,
    token: &'a str,
    payment: &'a EmailPayment,
    sender: &'a User,
    status: Status,
    step: Step,
    explorer_url: Option<String>,
    form: &'a Form,
}

async fn show(app: &App, token: &Token, step: Step, form: &Form) -> Result<Response> {
    let Offer { payment, sender } = &app.email_payments().look_up(token).await?;
    let (token, status) = (token.expose(), payment.status_at(app.now()));
    let explorer_url = payment.tx_hash.map(|hash| app.chain().network().explorer_url(hash));
    let page = ClaimPage { brand: app.brand(), token, payment, sender, status, step, explorer_url, form };
    let refresh = (status == Status::Pending).then(|| [(REFRESH, format!("10; url=/claim/{token}"))]);
    Ok((refresh, page::respond(app.brand(), &page)).into_response())
}

form! { Snake:
    #[derive(ToSchema)]
    struct CodeForm {
        code: Code,
    }
}

/// Show a payment
#[utoipa::path(get, path = "/claim/{token}", tag = "Claim page", params(("token" = String, Path)),
    responses((status = "default", description = "Who sent what, and where it stands", content_type = "text/html")))]
async fn open_claim_page(
    State(app): State<App>,
    PathValue(token): PathValue<Token>,
    form: Form,
) -> Result<Response> {
    show(&app, &token, Step::AskForCode, &form).await
}

/// Mail a code to the recipient
#[utoipa::path(post, path = "/claim/{token}/code", tag = "Claim page", params(("token" = String, Path)),
    responses((status = 303, description = "On to the form for the code")))]
async fn mail_claim_code(
    State(app): State<App>,
    PathValue(token): PathValue<Token>,
    form: Form,
) -> Result<Done> {
    let Offer { payment, .. } = app.email_payments().look_up(&token).await?;
    payment.require_waiting(app.now())?;
    let next = format!("/claim/{}/code", token.expose());
    match app.identity().send_code(&payment.recipient_email, CodePurpose::Claim(payment.id)).await {
        // A code that was sent before may still work.
        Err(error) if form.page().is_some() => refused_on(next, error),
        sent => sent.and(mailed(next)),
    }
}

/// Show the form for the code
#[utoipa::path(get, path = "/claim/{token}/code", tag = "Claim page", params(("token" = String, Path)),
    responses((status = "default", description = "The form", content_type = "text/html")))]
async fn open_code_form(
    State(app): State<App>,
    PathValue(token): PathValue<Token>,
    form: Form,
) -> Result<Response> {
    show(&app, &token, Step::EnterCode, &form).await
}

/// Sign in with the code and claim
#[utoipa::path(post, path = "/claim/{token}", tag = "Claim page", params(("token" = String, Path)),
    request_body(content = CodeForm, content_type = "application/x-www-form-urlencoded"),
    responses((status = 303, description = "Back to the payment, claimed or on its way")))]
async fn claim_with_code(
    State(app): State<App>,
    PathValue(token): PathValue<Token>,
    form: Form,
    typed: Result<HtmlForm<CodeForm>>,
) -> Result<Done> {
    let Offer { payment, .. } = app.email_payments().look_up(&token).await?;
    let HtmlForm(CodeForm { code }) =
        typed.map_err(|_| Error::refused("code", "INVALID_FIELD", "Enter the six digits from the email"))?;
    payment.require_waiting(app.now())?;
    let recipient = app.identity().identify_recipient(&payment.recipient_email, payment.id, &code).await;
    let recipient = recipient.map_err(|error| form.at("code", error))?;
    app.email_payments().claim(&recipient, &token, None, MaxWait::default().0).await?;
    go(format!("/claim/{}", token.expose()))
}
