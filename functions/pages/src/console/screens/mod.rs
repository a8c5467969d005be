//! One module for each section of the menu.

mod account;
mod audit;
mod balances;
mod books;
mod cash;
mod companies;
mod competitions;
mod corrections;
mod dead_letters;
mod exports;
mod fulfilments;
mod history;
mod keys;
mod kyc;
mod orders;
mod overview;
mod payments;
mod payouts;
mod recoveries;
mod repair;
mod roles;
mod screening;
mod search;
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
    base::input::{Note, Seen},
    form,
    kernel::store::{PageNumber, PageRequest},
};

use crate::console::{
    view::{Action, Cell, Field},
    viewer::Viewing,
};

pub fn routes() -> Router<App> {
    let screens = [
        account::routes,
        audit::routes,
        balances::routes,
        books::routes,
        cash::routes,
        companies::routes,
        competitions::routes,
        corrections::routes,
        dead_letters::routes,
        exports::routes,
        fulfilments::routes,
        history::routes,
        keys::routes,
        kyc::routes,
        orders::routes,
        overview::routes,
        payments::routes,
        payouts::routes,
        recoveries::routes,
        repair::routes,
        roles::routes,
        screening::routes,
        search::routes,
        staff::routes,
        transactions::routes,
        users::routes,
        vouchers::routes,
        webhooks::routes,
        withdrawals::routes,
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

form! { Snake:
    /// For an action that says what it is [about](crate::console::view::Action::about).
    struct Version {
        version: Seen,
    }
}

form! { Snake:
    struct ReasonAndVersion {
        reason: Note,
        version: Seen,
    }
}

const STARTED: &str = "It can no longer be cancelled. Pay it at the bank now, and then mark it as paid.";

fn start_paying(path: String) -> Action {
    Action::new(path, "Start paying")
        .irreversible("Show the bank details. The user can then no longer cancel.")
}

fn reason() -> Field {
    Field::text("reason", "Reason")
}

fn mailed_reason() -> Field {
    Field::text("reason", "Reason (mailed to the user)")
}

/// Until staff have started a withdrawal its user can cancel it, and would keep what was paid meanwhile.
fn bank_details(details: &impl serde::Serialize, is_started: bool) -> Cell {
    if is_started { Cell::record(details) } else { Cell::text("Shown once you start paying") }
}
