//! The accounts API, under `/api/v1`.

mod admin;
mod auth;
mod health;
mod users;

use maya_shared::app::lambda::Groups;

pub const FUNCTIONS: Groups = &[
    ("accounts-admin", admin::group),
    ("accounts-auth", auth::group),
    ("accounts-health", health::group),
    ("accounts-users", users::group),
];
