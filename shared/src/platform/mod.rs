//! What the products share: users and their access, mail, files, cards, and the engines for lists and exports.

pub mod access;
pub mod audit;
pub mod bank;
pub mod card;
pub mod directory;
pub mod event;
pub mod export;
pub mod files;
pub mod flag;
pub mod identity;
pub mod incident;
pub mod kyc;
pub mod limits;
pub mod logo;
pub mod mail;
pub mod moderation;
pub mod pause;
pub mod projection;
pub mod rate_limit;
pub mod request_context;
pub mod role;
pub mod submission;
pub mod team;
pub mod user;
pub mod webhook;
