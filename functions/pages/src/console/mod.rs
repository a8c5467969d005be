//! `/console`: what staff and merchants do in a browser. It needs no script, and calls the same
//! operations as the APIs do.

mod guard;
mod queues;
mod screens;
mod sections;
mod session;
mod view;
mod viewer;

use axum::middleware::from_fn_with_state;
use maya_shared::{
    app::http::{self, Envelope, Group},
    platform::rate_limit::RatePolicy,
};

use crate::forms::Form;

pub fn group() -> Group {
    let assets = crate::site::assets(session::SITE.root, include_str!("../../assets/console.css"));
    let routes = screens::routes().merge(session::routes()).merge(assets);
    let envelope = Envelope {
        render: |error, incident| {
            let (brand, page) = (&incident.brand, view::Page::problem(error));
            view::Shell { brand, page, menu: None, form: &Form::default() }.respond()
        },
        describe: |_| {},
    };
    http::Group::new(routes.into(), envelope, Some(RatePolicy::Console))
        .except(&[(session::START, RatePolicy::WalletAuth), (session::MAIL_RESET, RatePolicy::WalletAuth)])
        .guarded(|routes, app| {
            session::SITE.handle_forms(routes.layer(from_fn_with_state(app.clone(), guard::guard)), app)
        })
}
