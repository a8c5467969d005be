//! The parts that every screen is made of.

mod page;
mod row;
mod table;

pub use page::{Page, Setting, Tab, problem, problem_page};
pub use row::{Row, path_of};
pub use table::{Cell, Table};
