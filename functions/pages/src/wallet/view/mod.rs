//! The parts that every screen is made of.

mod page;
mod row;

pub use page::{Page, Tab, problem};
pub use row::{Row, path_of};
