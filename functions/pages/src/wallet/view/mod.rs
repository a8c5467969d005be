//! The parts that every screen is made of.

mod form;
mod page;
mod row;

pub use form::Form;
pub use page::{Page, Tab, problem};
pub use row::{Row, payment_status, payout_status};
