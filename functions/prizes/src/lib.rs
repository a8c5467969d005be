//! The prizes API, under `/prizes/api`.

mod admin;
mod competitions;
mod kyc;
mod users;
mod vouchers;
mod wallet;

use maya_shared::app::lambda::Groups;

pub const FUNCTIONS: Groups = &[
    ("prizes-admin", admin::group),
    ("prizes-competitions", competitions::group),
    ("prizes-kyc", kyc::group),
    ("prizes-users", users::group),
    ("prizes-vouchers", vouchers::group),
    ("prizes-wallet", wallet::group),
];
