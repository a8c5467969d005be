//! `/api/admin`: what staff see and do.

mod auth;
mod balances;
mod dashboard;
mod flags;
mod operations;
mod payouts;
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
        .merge(dashboard::routes())
        .merge(operations::routes())
        .merge(payouts::routes())
        .merge(users::routes())
        .merge(transactions::routes())
        .merge(webhooks::routes());
    Group::new(routes, ENVELOPE, Some(RatePolicy::WalletAdmin))
}
