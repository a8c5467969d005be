//! One module for each thing that a person does.

mod activity;
mod claim;
pub mod close;
mod draft;
mod file;
mod home;
mod keys;
mod limits;
mod payment;
mod payout;
mod payouts;
mod policy;
mod receipt;
mod send;
mod settings;
mod stray_funds;
mod two_factor;

use axum::Router;
use maya_shared::App;

pub fn routes() -> Router<App> {
    let screens = [
        activity::routes,
        claim::routes,
        close::routes,
        draft::routes,
        file::routes,
        home::routes,
        keys::routes,
        limits::routes,
        payment::routes,
        payout::routes,
        payouts::routes,
        policy::routes,
        receipt::routes,
        send::routes,
        settings::routes,
        stray_funds::routes,
        two_factor::routes,
    ];
    screens.into_iter().fold(Router::new(), |all, routes| all.merge(routes()))
}
