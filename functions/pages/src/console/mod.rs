//! `/console`: what staff and merchants do in a browser. It has no script, and calls the same
//! operations as the APIs do.

mod guard;
mod screens;
mod sections;
mod session;
mod view;

use axum::routing::get;
use axum::{
    extract::State,
    http::header::{CACHE_CONTROL, CONTENT_TYPE},
    middleware::from_fn_with_state,
};
use maya_shared::{
    App,
    app::http::{self, Envelope, Group},
    platform::rate_limit::RatePolicy,
};

const STYLESHEET: &str = "/console/style.css";

pub fn group() -> Group {
    let headers = [(CONTENT_TYPE, "text/css; charset=utf-8"), (CACHE_CONTROL, "max-age=3600")];
    let routes = screens::routes().merge(session::routes()).route(
        STYLESHEET,
        get(async move |State(app): State<App>| {
            (headers, app.brand().css_variables() + include_str!("../../assets/console.css"))
        }),
    );
    let envelope = Envelope {
        render: |error, incident| view::Shell::bare(&incident.brand, view::Page::problem(error)).respond(),
        describe: |_| {},
    };
    http::Group::new(routes.into(), envelope, Some(RatePolicy::Console))
        .except(&[(session::START, RatePolicy::WalletAuth)])
        .guarded(|routes, app| routes.layer(from_fn_with_state(app.clone(), guard::guard)))
}
