//! A payment to the signed-in user: keep it, or have it sent to an address.

use std::time::{Duration, Instant};

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::http::{Idempotent, PathValue},
    base::input::{Text, Token},
    form,
    platform::user::{Caller, Name},
    products::wallet::{
        chain::Network,
        email_payment::{Claim, Destination, Offer, Status},
        payee::Payee,
    },
};

use crate::{
    site::done,
    wallet::view::{Form, Page, Tab},
};

/// Most transfers land within this, and the recipient then goes straight to their balance.
const WAIT: Duration = Duration::from_secs(4);

pub fn routes() -> Router<App> {
    Router::new()
        .route("/wallet/claim/{token}", get(open).merge(post(choose)))
        .route("/wallet/claim/{token}/keep", post(keep).merge(get(open)))
        .route("/wallet/claim/{token}/review", post(review).merge(get(open)))
        .route("/wallet/claim/{token}/confirm", post(confirm).merge(get(open)))
}

#[derive(Template)]
#[template(path = "wallet/claim.html")]
struct Choice<'a> {
    token: &'a str,
    offer: &'a Offer,
    status: Status,
    is_recipient: bool,
    network: Network,
    form: &'a Form,
}

async fn open(app: State<App>, caller: Caller, token: PathValue<Token>, form: Form) -> Result<Response> {
    choose(app, caller, token, form.blank()).await
}

async fn choose(
    State(app): State<App>,
    caller: Caller,
    PathValue(token): PathValue<Token>,
    form: Form,
) -> Result<Response> {
    let offer = app.email_payments().look_up(&token).await?;
    let (status, is_recipient) =
        (offer.payment.status_at(app.now()), offer.payment.recipient_email == caller.user.email);
    // An earlier account with this address may have claimed it.
    if let (Status::Pending | Status::Claimed, true, Some(transfer)) =
        (status, is_recipient, offer.payment.transfer)
        && let Ok(parties) = app.transfers().find(caller.user.id, transfer).await
    {
        return Ok(Redirect::to(&parties.transfer.wallet_path()).into_response());
    }
    let screen = Choice {
        token: token.expose(),
        offer: &offer,
        status,
        is_recipient,
        network: app.chain().network(),
        form: &form,
    };
    Page::new(format!("{} USDC for you", offer.payment.amount), &screen)?.under(Tab::Home).with_form(&form)
}

async fn keep(
    State(app): State<App>,
    caller: Caller,
    PathValue(token): PathValue<Token>,
    Idempotent(key): Idempotent,
    form: Form,
) -> Result<Response> {
    match app.email_payments().claim(&caller.user, &token, key, Instant::now() + WAIT).await {
        Ok(claim) if claim.status() == Status::Claimed => {
            done("/wallet", format!("{} USDC is in your wallet.", claim.transfer.amount))
        }
        Ok(claim) => Ok(follow(&claim)),
        Err(error) => choose(State(app), caller, PathValue(token), form.refused(error)?).await,
    }
}

form! { Snake:
    struct DestinationForm {
        address: Text<500>,
        name: Option<Name>,
    }
}

fn destination(app: &App, form: &Form) -> Result<Destination> {
    let DestinationForm { address, name } = form.read()?;
    match Payee::parse(&address.0, app.chain().network()) {
        Ok((Payee::Address(address), _)) => Ok(Destination { address, name }),
        Ok((Payee::Email(_), _)) => Err(Error::invalid_field("address", "must start with 0x")),
        Err(problem) => Err(Error::invalid_field("address", problem)),
    }
}

#[derive(Template)]
#[template(path = "wallet/claim_review.html")]
struct Review<'a> {
    token: &'a str,
    offer: Offer,
    destination: Destination,
    warning: Option<String>,
    network: Network,
    form: &'a Form,
}

async fn review(
    State(app): State<App>,
    caller: Caller,
    PathValue(token): PathValue<Token>,
    form: Form,
) -> Result<Response> {
    let reviewed = async {
        let destination = destination(&app, &form)?;
        let (offer, preview) =
            app.email_payments().preview_claim(&caller.user, &token, destination.address).await?;
        let warning = preview.unobstructed()?.destination.and_then(|to| to.warning());
        Page::new(
            "Check and send",
            &Review {
                token: token.expose(),
                offer,
                destination,
                warning,
                network: app.chain().network(),
                form: &form,
            },
        )
    };
    match reviewed.await {
        Ok(page) => Ok(page.under(Tab::Home).into_response()),
        Err(error) => choose(State(app), caller, PathValue(token), form.refused_at("address", error)?).await,
    }
}

async fn confirm(
    State(app): State<App>,
    caller: Caller,
    PathValue(token): PathValue<Token>,
    Idempotent(key): Idempotent,
    form: Form,
) -> Result<Response> {
    let claimed = async {
        app.email_payments().claim_to(&caller, destination(&app, &form)?, &token, key, Instant::now()).await
    };
    match claimed.await {
        Ok(claim) => Ok(follow(&claim)),
        Err(error) => choose(State(app), caller, PathValue(token), form.refused_at("address", error)?).await,
    }
}

fn follow(claim: &Claim) -> Response {
    Redirect::to(&claim.transfer.wallet_path()).into_response()
}
