//! `/wallet`: what people do with their USDC in a browser. It has no script, and calls the same
//! operations as the API does.

mod guard;
mod screens;
mod sign_in;
mod view;

use axum::routing::get;
use axum::{
    extract::State,
    http::header::{CACHE_CONTROL, CONTENT_TYPE},
    middleware::from_fn_with_state,
    response::IntoResponse,
};
pub use guard::SESSION;
use maya_shared::{
    App,
    app::http::{Envelope, Group},
    platform::rate_limit::RatePolicy,
};

const STYLESHEET: &str = "/wallet/style.css";

pub fn group() -> Group {
    let routes = screens::routes().merge(sign_in::routes()).route(STYLESHEET, get(stylesheet));
    let envelope =
        Envelope { render: |error, incident| view::problem(&incident.brand, error), describe: |_| {} };
    Group::new(routes.into(), envelope, Some(RatePolicy::WalletPages))
        .except(&[(sign_in::MAIL, RatePolicy::WalletAuth)])
        .guarded(|routes, app| routes.layer(from_fn_with_state(app.clone(), guard::guard)))
}

async fn stylesheet(State(app): State<App>) -> impl IntoResponse {
    let headers = [(CONTENT_TYPE, "text/css; charset=utf-8"), (CACHE_CONTROL, "max-age=3600")];
    (headers, app.brand().css_variables() + include_str!("../../assets/wallet.css"))
}
