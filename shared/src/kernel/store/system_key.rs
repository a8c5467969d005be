//! The keys of the items that run the system, and belong to no user.

use std::fmt::Display;

use super::Key;

impl Key {
    pub fn chain_anchor() -> Self {
        Self::new("CHAIN", "ANCHOR")
    }

    pub fn indexer_cursor(pass: impl Display) -> Self {
        Self::new("CHAIN", format!("CURSOR#{pass}"))
    }

    pub fn signing_key_rotation() -> Self {
        Self::new("CHAIN", "ROTATION")
    }

    pub fn resealing() -> Self {
        Self::new("RESEALING", "RESEALING")
    }

    pub fn repair() -> Self {
        Self::new("REPAIR", "REPAIR")
    }

    pub fn books() -> Self {
        Self::new("BOOKS", "BOOKS")
    }
}
