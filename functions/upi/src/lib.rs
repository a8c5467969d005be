//! The UPI API, under `/upi/api`.

mod auth;
mod dashboard;
mod orders;
mod users;
mod webhooks;

use maya_shared::app::lambda::Groups;

pub const FUNCTIONS: Groups = &[
    ("upi-auth", auth::group),
    ("upi-dashboard", dashboard::group),
    ("upi-orders", orders::group),
    ("upi-users", users::group),
    ("upi-webhooks", webhooks::group),
];
