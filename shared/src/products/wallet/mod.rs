//! USDC on Base: each user's Safe, transfers, the relay that takes them to the chain, and email payments.

pub mod account;
pub mod chain;
pub mod config;
pub mod dashboard;
pub mod email_payment;
pub mod relay;
pub mod transfer;
