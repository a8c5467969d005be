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
    app::http::{Acting, Idempotent, right},
    base::{money::Usdc, time::Timestamp},
    platform::team::Actor,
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
                get(review).merge(post(async move |form: Form| {
                    onward(format!("{path}/review?{}", form.review_query()))
                })),
            )
            .route(&format!("{path}/confirm"), post(confirm))
            .route(&format!("{path}/as-payout"), post(make_payout))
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
    needs_approval: bool,
    is_recipient: bool,
}

async fn ask(
    State(app): State<App>,
    Extension(flow): Extension<Flow>,
    by: Acting<right::Pay>,
    mut form: Form,
) -> Result<Page> {
    if let Some(sent) = Sent::by(&app, &by, &form).await? {
        return sent.page();
    }
    if flow == Flow::Pay {
        by.account().require_more_than_recipient(app.core())?;
    }
    let wallets = app.wallets();
    let (funds, saved) =
        tokio::try_join!(wallets.funds(by.account().id), wallets.saved_addresses(by.account().id))?;
    if let Some(chosen) = saved.iter().find(|saved| saved.address.to_string() == form.asked("saved")) {
        form.prefill(flow.payee_field(), chosen.address);
    }
    let needs_approval = form.refusal().is_some_and(|refusal| refusal.reason == "APPROVAL_REQUIRED");
    let screen = Ask {
        flow,
        form: &form,
        available: funds.available,
        network: app.chain().network(),
        saved,
        needs_approval,
        is_recipient: by.account().is_recipient_only(app.core()),
    };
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

impl Sent {
    async fn by(app: &App, by: &Actor, form: &Form) -> Result<Option<Self>> {
        match form.review().and_then(|key| key.parse().ok()) {
            Some(key) => app.core().outcome_of(by.account().id, &key).await,
            None => Ok(None),
        }
    }

    fn page(&self) -> Result<Page> {
        Ok(Page::new("You have sent this", self)?.under(Tab::Home))
    }
}

#[derive(Template)]
#[template(path = "wallet/review.html")]
struct Review<'a> {
    flow: Flow,
    form: &'a Form,
    order: &'a Order,
    terms: Terms,
    twin: Option<(String, Timestamp)>,
    network: Network,
    company: Option<String>,
}

async fn review(
    State(app): State<App>,
    Extension(flow): Extension<Flow>,
    by: Acting<right::Pay>,
    form: Form,
) -> Result<Response> {
    if let Some(sent) = Sent::by(&app, &by, &form).await? {
        return Ok(sent.page().into_response());
    }
    if !form.was_sent() {
        return Ok(Redirect::to(flow.path()).into_response());
    }
    let reviewed = async {
        let order = Order::read(&app, flow, &form)?;
        let (terms, twin) =
            tokio::try_join!(order.terms(&app, by.account()), order.twin(&app, by.account()))?;
        Page::new(
            "Check and send",
            &Review {
                flow,
                form: &form,
                order: &order,
                terms,
                twin,
                network: app.chain().network(),
                company: by.member().map(|_| by.account().name()),
            },
        )
    };
    match reviewed.await {
        Ok(page) => Ok(page.under(Tab::Home).into_response()),
        Err(error) => {
            Ok(ask(State(app), Extension(flow), by, form.refused(flow.renamed(error))?).await.into_response())
        }
    }
}

async fn confirm(
    State(app): State<App>,
    Extension(flow): Extension<Flow>,
    by: Acting<right::Pay>,
    claim_url: ClaimUrl,
    Idempotent(key): Idempotent,
    form: Form,
) -> Result<Done> {
    if let Some(sent) = Sent::by(&app, &by, &form).await? {
        return go(path_of(&sent.id));
    }
    let sent = async {
        Ok(match Order::read(&app, flow, &form)?.with_reviewed_quote(&form)? {
            Order::Email(order) => {
                app.email_payments().send(by.payer(), order, claim_url, key).await?.wallet_path()
            }
            // Its page follows it from here.
            Order::Address(order) => {
                app.transfers().send(by.payer(), order, key, Instant::now()).await?.wallet_path()
            }
        })
    };
    go(sent.await.map_err(|error| flow.renamed(error))?)
}

/// A draft of one row, for a payment that is past the sender's threshold.
async fn make_payout(
    State(app): State<App>,
    Extension(flow): Extension<Flow>,
    by: Acting<right::Propose>,
    claim_url: ClaimUrl,
    form: Form,
) -> Result<Done> {
    let new = Order::read(&app, flow, &form)?.as_payout(&app, claim_url)?;
    go(path_of(&app.payouts().create(by.payer(), new, None).await?.to_string()))
}
