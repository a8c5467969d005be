//! `/console`: what staff and merchants do in a browser. It has no script, and calls the same
//! operations as the APIs do.

mod guard;
mod screens;
mod sections;
mod session;
mod view;

use axum::middleware::from_fn_with_state;
use maya_shared::{
    app::http::{self, Envelope, Group},
    platform::rate_limit::RatePolicy,
};

use crate::site::stylesheet;

const STYLESHEET: &str = "/console/style.css";

pub fn group() -> Group {
    let routes = screens::routes()
        .merge(session::routes())
        .route(STYLESHEET, stylesheet(include_str!("../../assets/console.css")));
    let envelope = Envelope {
        render: |error, incident| view::Shell::bare(&incident.brand, view::Page::problem(error)).respond(),
        describe: |_| {},
    };
    http::Group::new(routes.into(), envelope, Some(RatePolicy::Console))
        .except(&[(session::START, RatePolicy::WalletAuth)])
        .guarded(|routes, app| routes.layer(from_fn_with_state(app.clone(), guard::guard)))
}
