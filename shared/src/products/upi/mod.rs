//! The UPI gateway: merchants, their users, and orders that are paid from bank to bank.
//!
//! No money passes through Maya, so nothing here touches the ledger. An order is a claim that a
//! payment was made, and its merchant's word that it arrived.

mod checkout;
mod config;
mod diagnosis;
mod figures;
mod listing;
mod member;
mod order;
mod people;
mod reconcile;
mod steps;

pub use checkout::{Checkout, CheckoutToken};
pub use config::UpiConfig;
pub use diagnosis::{Integrity, Visibility};
pub use figures::{Dashboard, Tally};
pub use listing::{OrderFilter, Placed};
pub use member::Member;
pub use order::{Order, OrderStatus, Step};
pub use people::{NewPerson, PeopleFilter, PersonChanges};
pub use reconcile::{Finding, Reconciliation, Reported};
pub use steps::{NewOrder, Validity};

use crate::kernel::{core::Core, store::Reader};
use crate::platform::{identity::Identity, user::Users};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<order::Order>()];

#[derive(Clone, Copy)]
pub struct Upi<'a> {
    core: &'a Core,
    config: &'a UpiConfig,
    identity: Identity<'a>,
    users: Users<'a>,
}

impl<'a> Upi<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a UpiConfig) -> Self {
        Self { core, config, identity: Identity::new(core), users: Users::new(core) }
    }
}
