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
        email_payment::{Destination, Offer, Status},
        payee::Payee,
    },
};

use crate::{
    forms::{Done, Form, done, go, onward},
    wallet::view::{Page, Tab},
};

/// Most transfers land within this, and the recipient then goes straight to their balance.
const WAIT: Duration = Duration::from_secs(4);

pub fn routes() -> Router<App> {
    Router::new()
        .route("/wallet/claim/{token}", get(choose))
        .route("/wallet/claim/{token}/keep", post(keep))
        .route("/wallet/claim/{token}/review", get(review).merge(post(to_review)))
        .route("/wallet/claim/{token}/confirm", post(confirm))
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
    let page = Page::new(format!("{} USDC for you", offer.payment.amount.grouped()), &screen)?;
    Ok(page.under(Tab::Home).refusing(&form).into_response())
}

async fn keep(
    State(app): State<App>,
    caller: Caller,
    PathValue(token): PathValue<Token>,
    Idempotent(key): Idempotent,
) -> Result<Done> {
    let claim = app.email_payments().claim(&caller.user, &token, key, Instant::now() + WAIT).await?;
    match claim.status() {
        Status::Claimed => {
            done("/wallet", format!("{} USDC is in your wallet.", claim.transfer.amount.grouped()))
        }
        _ => go(claim.transfer.wallet_path()),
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

async fn to_review(PathValue(token): PathValue<Token>) -> Result<Done> {
    onward(format!("/wallet/claim/{}/review", token.expose()))
}

/// Once it has been sent, this leads to the receipt.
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
        Err(_) if !form.was_sent() => choose(State(app), caller, PathValue(token), form).await,
        Err(error) => {
            let error = form.at("address", error);
            choose(State(app), caller, PathValue(token), form.refused(error)?).await
        }
    }
}

async fn confirm(
    State(app): State<App>,
    caller: Caller,
    PathValue(token): PathValue<Token>,
    Idempotent(key): Idempotent,
    form: Form,
) -> Result<Done> {
    let claim =
        app.email_payments().claim_to(&caller, destination(&app, &form)?, &token, key, Instant::now()).await;
    go(claim.map_err(|error| form.at("address", error))?.transfer.wallet_path())
}
