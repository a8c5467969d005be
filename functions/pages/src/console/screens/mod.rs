//! One module for each section of the menu.

mod account;
mod audit;
mod balances;
mod cash;
mod competitions;
mod dead_letters;
mod exports;
mod fulfilments;
mod kyc;
mod orders;
mod overview;
mod payouts;
mod roles;
mod screening;
mod staff;
mod transactions;
mod users;
mod vouchers;
mod webhooks;
mod withdrawals;

use std::fmt::Display;

use axum::{Extension, Router, response::Redirect, routing::get};
use maya_shared::{
    App,
    base::input::Note,
    form,
    kernel::store::{PageNumber, PageRequest},
};

use crate::console::{
    guard::Viewing,
    view::{Cell, Field},
};

pub fn routes() -> Router<App> {
    let screens = [
        account::routes,
        audit::routes,
        balances::routes,
        cash::routes,
        fulfilments::routes,
        competitions::routes,
        dead_letters::routes,
        exports::routes,
        kyc::routes,
        orders::routes,
        overview::routes,
        payouts::routes,
        screening::routes,
        withdrawals::routes,
        roles::routes,
        staff::routes,
        transactions::routes,
        users::routes,
        vouchers::routes,
        webhooks::routes,
    ];
    screens.iter().fold(Router::new().route("/console", get(home)), |all, routes| all.merge(routes()))
}

async fn home(Extension(viewer): Viewing) -> Redirect {
    let sections = crate::console::sections::offered_to(&viewer);
    let orders = sections.iter().find(|section| viewer.is_merchant() && section.path == orders::PATH);
    Redirect::to(orders.or(sections.first()).map_or(account::PATH, |section| section.path))
}

form! { Snake:
 struct Paging {
  page: Option<PageNumber>,
 }
}

impl Paging {
    fn request<Id: Display + Copy>(&self) -> PageRequest<Id> {
        PageRequest::new(self.page, None, None)
    }
}

form! { Snake:
 struct Reason {
  reason: Note,
 }
}

const STARTED: &str = "It can no longer be cancelled. Pay it at the bank now, and then mark it as paid.";

fn reason() -> Field {
    Field::text("reason", "Reason")
}

fn mailed_reason() -> Field {
    Field::text("reason", "Reason, which is mailed to the user")
}

/// Until staff have started a withdrawal its user can cancel it, and would keep what was paid meanwhile.
fn bank_details(details: &impl serde::Serialize, is_started: bool) -> Cell {
    if is_started { Cell::record(details) } else { Cell::text("Shown once you start paying") }
}
