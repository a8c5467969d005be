//! The wallet API, and the claim page.

mod auth;
mod bundlers;
mod circle;
mod claim_page;
mod claim_to_address;
mod deposits;
pub mod destinations;
mod displacement;
mod earnings;
mod email_code;
mod history;
mod limits;
mod nodes;
mod operations;
pub mod operator_gas;
mod outflows;
mod payment_lifecycle;
mod payments;
mod recipients;
pub mod relay;
mod reorganisation;
mod send;
mod send_all;
mod users;
mod wallets;
pub mod web3auth;
mod workload;
