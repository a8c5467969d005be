//! The ids and ranks of roles, and the permissions that a role can have.

mod permission;

pub use permission::Permission;

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::error::Result;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize, ToSchema)]
#[derive(derive_more::Display)]
pub struct RoleId(u32);

/// Staff act only on those of a lower rank. A super admin acts on anyone.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    Customer,
    /// Moderators, and every role that staff have created.
    Staff,
    Admin,
    SuperAdmin,
}

impl RoleId {
    pub const ADMIN: Self = Self(1);
    pub const REVIEWER: Self = Self(2);
    pub const USER: Self = Self(3);
    pub const SUPER_ADMIN: Self = Self(4);
    pub const MODERATOR: Self = Self(5);
    pub const MERCHANT: Self = Self(6);
    pub(crate) const FIRST_CUSTOM: Self = Self(100);

    pub(crate) fn next(self) -> Self {
        Self(self.0 + 1)
    }

    pub fn is_built_in(self) -> bool {
        self < Self::FIRST_CUSTOM
    }

    pub fn rank(self) -> Rank {
        match self {
            Self::SUPER_ADMIN => Rank::SuperAdmin,
            Self::ADMIN => Rank::Admin,
            Self::USER | Self::MERCHANT | Self::REVIEWER => Rank::Customer,
            _ => Rank::Staff,
        }
    }
}

crate::base::input::in_range!(RoleId, 1..=u32::MAX);
