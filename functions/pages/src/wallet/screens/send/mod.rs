//! Paying and cashing out: a form, a review, and then the money moves.

mod order;

use std::time::Instant;

use askama::Template;
use axum::{
    Extension, Router,
    extract::State,
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::http::Idempotent,
    base::money::Usdc,
    platform::user::Caller,
    products::wallet::{account::SavedAddress, chain::Network, config::ClaimUrl},
};
use order::{Order, Terms};
use serde::Deserialize;

use crate::{
    forms::{Done, Form, go, onward, renamed},
    wallet::view::{Page, Tab, path_of},
};

#[derive(Clone, Copy, PartialEq, Eq)]
enum Flow {
    Pay,
    CashOut,
}

impl Flow {
    fn path(self) -> &'static str {
        match self {
            Self::Pay => "/wallet/pay",
            Self::CashOut => "/wallet/cash-out",
        }
    }

    /// The field that says where the money goes.
    fn payee_field(self) -> &'static str {
        match self {
            Self::Pay => "recipient",
            Self::CashOut => "address",
        }
    }

    /// The API has other names for that field.
    fn renamed(self, error: Error) -> Error {
        renamed(error, &[("recipientEmail", self.payee_field()), ("recipientAddress", self.payee_field())])
    }
}

pub fn routes() -> Router<App> {
    let steps = |flow: Flow| {
        let path = flow.path();
        Router::new()
            .route(path, get(ask))
            .route(
                &format!("{path}/review"),
                get(review).merge(post(async move || onward(format!("{path}/review")))),
            )
            .route(&format!("{path}/confirm"), post(confirm))
            .layer(Extension(flow))
    };
    steps(Flow::Pay).merge(steps(Flow::CashOut))
}

#[derive(Template)]
#[template(path = "wallet/send.html")]
struct Ask<'a> {
    flow: Flow,
    form: &'a Form,
    available: Usdc,
    network: Network,
    saved: Vec<SavedAddress>,
}

async fn ask(
    State(app): State<App>,
    Extension(flow): Extension<Flow>,
    caller: Caller,
    mut form: Form,
) -> Result<Page> {
    let wallets = app.wallets();
    let (funds, saved) =
        tokio::try_join!(wallets.funds(caller.user.id), wallets.saved_addresses(caller.user.id))?;
    if let Some(chosen) = saved.iter().find(|saved| saved.address.to_string() == form.asked("saved")) {
        form.prefill(flow.payee_field(), chosen.address);
    }
    let screen = Ask { flow, form: &form, available: funds.available, network: app.chain().network(), saved };
    Ok(Page::new(if flow == Flow::Pay { "Pay" } else { "Cash out" }, &screen)?
        .under(Tab::Home)
        .refusing(&form))
}

/// The transfer or the email payment that a review has led to.
#[derive(Deserialize, Template)]
#[template(path = "wallet/review_sent.html")]
struct Sent {
    id: String,
    amount: Usdc,
}

#[derive(Template)]
#[template(path = "wallet/review.html")]
struct Review<'a> {
    flow: Flow,
    form: &'a Form,
    order: &'a Order,
    terms: Terms,
    network: Network,
}

async fn review(
    State(app): State<App>,
    Extension(flow): Extension<Flow>,
    caller: Caller,
    form: Form,
) -> Result<Response> {
    if let Some(key) = form.sent().and_then(|token| token.parse().ok())
        && let Some(sent) = app.core().outcome_of::<Sent>(caller.user.id, &key).await?
    {
        return Ok(Page::new("You have sent this", &sent)?.under(Tab::Home).into_response());
    }
    if !form.was_sent() {
        return Ok(Redirect::to(flow.path()).into_response());
    }
    let reviewed = async {
        let order = Order::read(&app, flow, &form)?;
        let terms = order.terms(&app, &caller.user).await?;
        Page::new(
            "Check and send",
            &Review { flow, form: &form, order: &order, terms, network: app.chain().network() },
        )
    };
    match reviewed.await {
        Ok(page) => Ok(page.under(Tab::Home).into_response()),
        Err(error) => Ok(ask(State(app), Extension(flow), caller, form.refused(flow.renamed(error))?)
            .await
            .into_response()),
    }
}

async fn confirm(
    State(app): State<App>,
    Extension(flow): Extension<Flow>,
    caller: Caller,
    claim_url: ClaimUrl,
    Idempotent(key): Idempotent,
    form: Form,
) -> Result<Done> {
    let sent = async {
        Ok(match Order::read(&app, flow, &form)?.with_reviewed_quote(&form)? {
            Order::Email(order) => {
                app.email_payments().send((&caller.user).into(), order, claim_url, key).await?.wallet_path()
            }
            // Its page follows it from here.
            Order::Address(order) => {
                app.transfers().send((&caller.user).into(), order, key, Instant::now()).await?.wallet_path()
            }
        })
    };
    go(sent.await.map_err(|error| flow.renamed(error))?)
}
