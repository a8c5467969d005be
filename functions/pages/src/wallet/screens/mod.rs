//! One module for each thing that a person does.

mod activity;
mod claim;
pub mod close;
mod draft;
mod home;
mod keys;
mod payment;
mod payout;
mod payouts;
mod policy;
mod receipt;
mod report;
mod send;
mod settings;
mod two_factor;

use axum::Router;
use maya_shared::App;

pub fn routes() -> Router<App> {
    let screens = [
        activity::routes,
        claim::routes,
        close::routes,
        draft::routes,
        home::routes,
        keys::routes,
        payment::routes,
        payout::routes,
        payouts::routes,
        policy::routes,
        receipt::routes,
        report::routes,
        send::routes,
        settings::routes,
        two_factor::routes,
    ];
    screens.into_iter().fold(Router::new(), |all, routes| all.merge(routes()))
}
