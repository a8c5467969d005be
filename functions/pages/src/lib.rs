//! Every page that opens in a browser.

mod account;
mod checkout;
mod claim;
mod console;
mod draw;
mod forms;
mod reference;
mod site;
mod two_factor;
mod wallet;
mod wording;

use maya_shared::app::lambda::Groups;
pub use wallet::{SESSION as WALLET_SESSION, account_in};

pub const FUNCTIONS: Groups = &[
    ("account-pages", account::group),
    ("checkout-page", checkout::group),
    ("claim-page", claim::group),
    ("console", console::group),
    ("draw-page", draw::group),
    ("wallet-pages", wallet::group),
    ("reference", reference::group),
];
