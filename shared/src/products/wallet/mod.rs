//! USDC on Base: each user's Safe, transfers, the relay that takes them to the chain, email payments and payouts.

pub mod account;
pub mod api_key;
pub mod approval;
pub mod author;
pub mod chain;
pub mod company;
pub mod config;
pub mod dashboard;
pub mod email_payment;
pub mod key_recall;
pub mod key_rotation;
pub mod outflow;
pub mod payee;
pub mod payout;
pub mod payout_row;
pub mod recovery;
pub mod reference;
pub mod relay;
mod repair;
pub mod screening;
pub mod transfer;
