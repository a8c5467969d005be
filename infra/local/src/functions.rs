//! Every function's code, from the tables of the seven binaries.

use maya_shared::app::http::Group;
use maya_shared::app::lambda::{Groups, Invoke, Workers};

/// The binaries that answer API Gateway, by their folders under `functions/`.
pub const APIS: [(&str, Groups); 6] = [
    ("accounts", maya_accounts::FUNCTIONS),
    ("pages", maya_pages::FUNCTIONS),
    ("prizes", maya_prizes::FUNCTIONS),
    ("upi", maya_upi::FUNCTIONS),
    ("vault", maya_vault::FUNCTIONS),
    ("wallet", maya_wallet::FUNCTIONS),
];
pub const WORKERS: Workers = maya_workers::FUNCTIONS;

/// Each function's handler, and its binary.
pub fn all() -> impl Iterator<Item = (&'static str, &'static str)> {
    let apis = APIS
        .into_iter()
        .flat_map(|(binary, groups)| groups.iter().map(move |(handler, _)| (*handler, binary)));
    apis.chain(WORKERS.iter().map(|(handler, _)| (*handler, "workers")))
}

pub fn binary_of(handler: &str) -> Option<&'static str> {
    all().find(|(name, _)| *name == handler).map(|(_, binary)| binary)
}

/// The functions that answer API Gateway, by their handlers.
pub fn groups() -> impl Iterator<Item = (&'static str, fn() -> Group)> {
    APIS.into_iter().flat_map(|(_, groups)| groups.iter().copied())
}

pub fn group(handler: &str) -> Option<Group> {
    groups().find(|(name, _)| *name == handler).map(|(_, group)| group())
}

pub fn worker(handler: &str) -> Option<Invoke> {
    WORKERS.iter().find(|(name, _)| *name == handler).map(|(_, worker)| *worker)
}
