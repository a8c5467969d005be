//! The four products. None names another.

pub mod prizes;
pub mod upi;
pub mod vault;
pub mod wallet;
