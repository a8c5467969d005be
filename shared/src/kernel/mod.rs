//! The table, the write path, the outbox and the ledger, which know no product.

pub mod aws;
pub mod config;
pub mod core;
pub mod due;
pub mod ledger;
pub mod outbox;
pub mod secrets;
pub mod store;
pub mod write;
