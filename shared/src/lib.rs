//! The core that every Maya function stands on, one module per concept.
//!
//! Dependencies point one way: [`http`] and [`lambda`] call the concepts, the concepts describe
//! their writes as a [`write::Change`], and only [`store`] talks to the table.

pub mod access;
mod agenda;
pub mod alert;
pub mod app;
pub mod audit;
pub mod aws;
pub mod bank;
pub mod brand;
pub mod card;
pub mod chain;
pub mod config;
pub mod email_payment;
pub mod error;
pub mod events;
pub mod export;
pub mod files;
pub mod flag;
pub mod http;
pub mod id;
pub mod identity;
pub mod input;
pub mod integrity;
pub mod kyc;
pub mod lambda;
pub mod ledger;
pub mod limits;
pub mod mail;
pub mod money;
pub mod occasion;
pub mod origin;
pub mod outbox;
pub mod pause;
pub mod pdf;
pub mod prizes;
pub mod projection;
pub mod qr;
pub mod rate_limit;
pub mod relay;
pub mod secret;
mod spreadsheet;
pub mod staff;
pub mod store;
pub mod table;
pub mod task;
pub mod time;
pub mod transfer;
pub mod upi;
pub mod vault;
pub mod wallet;
pub mod webhook;
pub mod write;

pub use app::App;
pub use error::{Error, Result};
