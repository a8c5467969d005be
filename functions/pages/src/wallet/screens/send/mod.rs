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
    App, Result,
    app::http::Idempotent,
    base::money::Usdc,
    platform::user::Caller,
    products::wallet::{account::SavedAddress, chain::Network, config::ClaimUrl},
};
use order::{Order, Terms};

use crate::wallet::view::{Form, Page, Tab};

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
}

pub fn routes() -> Router<App> {
    let steps = |flow: Flow| {
        let path = flow.path();
        let start_again = Redirect::to(flow.path());
        Router::new()
            .route(path, get(start).merge(post(ask)))
            .route(&format!("{path}/review"), post(review).merge(get(start_again.clone())))
            .route(&format!("{path}/confirm"), post(confirm).merge(get(start_again)))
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

async fn start(
    State(app): State<App>,
    Extension(flow): Extension<Flow>,
    caller: Caller,
    form: Form,
) -> Result<Response> {
    let saved = app.wallets().saved_addresses(caller.user.id).await?;
    let chosen = saved.iter().find(|saved| saved.address.to_string() == form.value("saved"));
    let mut form = form.blank();
    chosen.into_iter().for_each(|saved| form.set(flow.payee_field(), saved.address));
    ask(State(app), Extension(flow), caller, form).await
}

async fn ask(
    State(app): State<App>,
    Extension(flow): Extension<Flow>,
    caller: Caller,
    form: Form,
) -> Result<Response> {
    let wallets = app.wallets();
    let (funds, saved) =
        tokio::try_join!(wallets.funds(caller.user.id), wallets.saved_addresses(caller.user.id))?;
    let screen = Ask { flow, form: &form, available: funds.available, network: app.chain().network(), saved };
    Page::new(if flow == Flow::Pay { "Pay" } else { "Cash out" }, &screen)?.under(Tab::Home).with_form(&form)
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
        Err(error) => ask(State(app), Extension(flow), caller, order::refused(flow, form, error)?).await,
    }
}

async fn confirm(
    State(app): State<App>,
    Extension(flow): Extension<Flow>,
    caller: Caller,
    claim_url: ClaimUrl,
    Idempotent(key): Idempotent,
    form: Form,
) -> Result<Response> {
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
    match sent.await {
        Ok(path) => Ok(Redirect::to(&path).into_response()),
        Err(error) => ask(State(app), Extension(flow), caller, order::refused(flow, form, error)?).await,
    }
}
