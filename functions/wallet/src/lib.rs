//! The wallet API, under `/api`.

mod admin;
mod auth;
mod companies;
mod keys;
mod payments;
mod payouts;
mod transactions;
mod users;
mod wallets;
mod webhooks;

use maya_shared::app::lambda::Groups;

pub const FUNCTIONS: Groups = &[
    ("wallet-admin", admin::group),
    ("wallet-auth", auth::group),
    ("wallet-companies", companies::group),
    ("wallet-keys", keys::group),
    ("wallet-payments", payments::group),
    ("wallet-payouts", payouts::group),
    ("wallet-transactions", transactions::group),
    ("wallet-users", users::group),
    ("wallet-wallets", wallets::group),
    ("wallet-webhooks", webhooks::group),
];
