//! `/claim/{token}`: the page that a claim link opens.
//!
//! It is plain forms, with no script and no cookie. Opening it changes nothing, so a mail scanner
//! that follows the link does no harm. Its main button leads to the wallet's sign-in. The six-digit
//! code here opens no session, and can only put the payment in its recipient's own wallet.

mod page;

use axum::{
    extract::State,
    response::{IntoResponse, Redirect, Response},
};
use maya_shared::{
    App, Result,
    app::http::{self, Group, HtmlForm, MaxWait, PathValue},
    base::input::Token,
    endpoints, form,
    platform::identity::{Code, CodePurpose},
    products::wallet::email_payment::Offer,
};
use page::{ClaimPage, Step};
use utoipa::ToSchema;

pub fn group() -> Group {
    let routes = endpoints![open_claim_page, claim_with_code, open_code_form, mail_claim_code];
    http::page::group(routes)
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
async fn open_claim_page(State(app): State<App>, PathValue(token): PathValue<Token>) -> Result<Response> {
    let offer = app.email_payments().look_up(&token).await?;
    Ok(ClaimPage::new(&app, &token, &offer, Step::AskForCode).into_response())
}

/// Mail a code to the recipient
#[utoipa::path(post, path = "/claim/{token}/code", tag = "Claim page", params(("token" = String, Path)),
    responses((status = 303, description = "On to the form for the code")))]
async fn mail_claim_code(State(app): State<App>, PathValue(token): PathValue<Token>) -> Result<Response> {
    let offer = app.email_payments().look_up(&token).await?;
    let sent = async {
        offer.payment.require_waiting(app.now())?;
        app.identity().send_code(&offer.payment.recipient_email, CodePurpose::Claim(offer.payment.id)).await
    };
    Ok(match sent.await {
        Ok(()) => Redirect::to(&format!("/claim/{}/code", token.expose())).into_response(),
        Err(error) => ClaimPage::new(&app, &token, &offer, Step::EnterCode).refusing(error)?,
    })
}

/// Show the form for the code
#[utoipa::path(get, path = "/claim/{token}/code", tag = "Claim page", params(("token" = String, Path)),
    responses((status = "default", description = "The form", content_type = "text/html")))]
async fn open_code_form(State(app): State<App>, PathValue(token): PathValue<Token>) -> Result<Response> {
    let offer = app.email_payments().look_up(&token).await?;
    Ok(ClaimPage::new(&app, &token, &offer, Step::EnterCode).into_response())
}

/// Sign in with the code and claim
#[utoipa::path(post, path = "/claim/{token}", tag = "Claim page", params(("token" = String, Path)),
    request_body(content = CodeForm, content_type = "application/x-www-form-urlencoded"),
    responses((status = 303, description = "Back to the payment, claimed or on its way")))]
async fn claim_with_code(
    State(app): State<App>,
    PathValue(token): PathValue<Token>,
    form: Result<HtmlForm<CodeForm>>,
) -> Result<Response> {
    let offer = app.email_payments().look_up(&token).await?;
    Ok(match claim(&app, &token, &offer, form).await {
        Ok(()) => Redirect::to(&format!("/claim/{}", token.expose())).into_response(),
        // A second tap on the button finds the code used up, and should see what the first one did.
        Err(error) => {
            ClaimPage::new(&app, &token, &app.email_payments().look_up(&token).await?, Step::EnterCode)
                .refusing(error)?
        }
    })
}

async fn claim(app: &App, token: &Token, offer: &Offer, form: Result<HtmlForm<CodeForm>>) -> Result<()> {
    let HtmlForm(CodeForm { code }) = form?;
    offer.payment.require_waiting(app.now())?;
    let recipient =
        app.identity().identify_recipient(&offer.payment.recipient_email, offer.payment.id, &code).await?;
    app.email_payments().claim(&recipient, token, None, MaxWait::default().0).await.map(drop)
}
