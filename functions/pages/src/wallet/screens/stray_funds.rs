//! Sending on ETH or a token that has reached the wallet by mistake.

use std::time::Instant;

use askama::Template;
use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{Acting, Idempotent, right},
    base::money::{Money, Usdc},
    form,
    products::wallet::{
        chain::{Address, Network},
        recovery::StrayFunds,
    },
};

use crate::{
    forms::{Confirmed, Done, Form, go, renamed},
    wallet::view::{Page, Tab},
};

const PATH: &str = "/wallet/stray-funds";

pub fn routes() -> Router<App> {
    Router::new().route(PATH, get(show).merge(post(send_on)))
}

#[derive(Template)]
#[template(path = "wallet/stray_funds.html")]
struct Screen<'a> {
    /// `None` if there is none.
    ether: Option<Money>,
    fee: Usdc,
    needs_support: bool,
    network: Network,
    form: &'a Form,
}

async fn show(State(app): State<App>, by: Acting<right::Pay>, form: Form) -> Result<Page> {
    let holdings = app.wallets().holdings(by.account().id).await?;
    let has_policy = app.approvals().policy(by.account().id).await?.terms.is_some();
    let screen = Screen {
        needs_support: has_policy || app.settings().wallet.tier_limits.are_lowered_for(by.account()),
        ether: holdings.map(|holdings| holdings.ether).filter(|ether| ether.minor > 0),
        fee: app.settings().wallet.chain.gas_reserve,
        network: app.chain().network(),
        form: &form,
    };
    Ok(Page::new("Stray funds", &screen)?.under(Tab::Account))
}

form! { Snake:
    struct StrayForm {
        token: Option<Address>,
        address: Address,
    }
}

async fn send_on(
    State(app): State<App>,
    by: Acting<right::Pay>,
    _: Confirmed,
    Idempotent(key): Idempotent,
    form: Form,
) -> Result<Done> {
    let StrayForm { token, address } = form.read()?;
    let sweep =
        app.recoveries().sweep(by.payer(), StrayFunds { token, to: address }, key, Instant::now()).await;
    go(sweep.map_err(|error| renamed(error, &[("toAddress", "address")]))?.transfer.wallet_path())
}
