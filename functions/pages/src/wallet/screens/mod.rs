//! One module for each thing that a person does.

pub mod accounts;
mod activity;
mod approvals;
mod claim;
pub mod close;
mod company;
mod company_home;
mod draft;
mod file;
mod follow_up;
mod home;
mod keys;
mod limits;
mod payment;
mod payout;
mod payout_rows;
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
        accounts::routes,
        activity::routes,
        claim::routes,
        close::routes,
        company::routes,
        draft::routes,
        file::routes,
        follow_up::routes,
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
