//! The vault API, under `/vault/api`, and Stripe's webhook.

mod admin;
mod auth;
mod cash;
mod reports;
mod stripe_hook;
mod users;

use maya_shared::app::lambda::Groups;

pub const FUNCTIONS: Groups = &[
    ("vault-admin", admin::group),
    ("vault-auth", auth::group),
    ("vault-cash", cash::group),
    ("vault-reports", reports::group),
    ("stripe-hook", stripe_hook::group),
    ("vault-users", users::group),
];
