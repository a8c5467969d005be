//! Every test starts its own Maya, with its own table, queues, keys and clock, and talks to it over
//! HTTP. They share one chain.

#![allow(clippy::unwrap_used)]

mod accounts;
mod companies;
mod console;
mod core;
mod forms;
mod payouts;
mod platform;
mod prizes;
mod recovery;
mod staff;
mod support;
mod upi;
mod vault;
mod wallet;
mod wallet_pages;
