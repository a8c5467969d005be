//! `/wallet`: what people do with their USDC in a browser. It needs no script, and calls the same
//! operations as the API does.

mod account;
mod guard;
mod screens;
mod sign_in;
mod view;

pub use account::account_in;
use axum::middleware::from_fn_with_state;
pub use guard::SESSION;
use maya_shared::{
    app::http::{Envelope, Group},
    platform::rate_limit::RatePolicy,
};

pub fn group() -> Group {
    let assets = crate::site::assets(guard::SITE.root, include_str!("../../assets/wallet.css"));
    let routes = screens::routes().merge(sign_in::routes()).merge(assets);
    let envelope =
        Envelope { render: |error, incident| view::problem(&incident.brand, error), describe: |_| {} };
    Group::new(routes.into(), envelope, Some(RatePolicy::WalletPages))
        .except(&[(sign_in::MAIL, RatePolicy::WalletAuth)])
        .guarded(|routes, app| {
            let guarded = routes.layer(from_fn_with_state(app.clone(), guard::guard));
            account::for_each_account(guard::SITE.handle_forms(guarded, app), app)
        })
}
