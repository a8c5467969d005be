//! `/api/admin`: what staff see and do.

mod auth;
mod balances;
mod books;
mod companies;
mod corrections;
mod dashboard;
mod flags;
mod keys;
mod ofac;
mod operations;
mod payouts;
mod recoveries;
mod repair;
mod transactions;
mod users;
mod webhooks;

use maya_shared::{
    app::http::{Group, wallet::ENVELOPE},
    platform::rate_limit::RatePolicy,
};

pub fn group() -> Group {
    let routes = auth::routes()
        .merge(balances::routes())
        .merge(books::routes())
        .merge(companies::routes())
        .merge(corrections::routes())
        .merge(dashboard::routes())
        .merge(keys::routes())
        .merge(repair::routes())
        .merge(recoveries::routes())
        .merge(ofac::routes())
        .merge(operations::routes())
        .merge(payouts::routes())
        .merge(users::routes())
        .merge(transactions::routes())
        .merge(webhooks::routes());
    Group::new(routes, ENVELOPE, Some(RatePolicy::WalletAdmin))
}
