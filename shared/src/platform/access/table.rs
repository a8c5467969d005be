//! The one role table, which every API's role names map onto.

use std::{collections::BTreeSet, str::FromStr};

use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use crate::base::{error::Error, error::Result, id::UserId, input::from_text};
use crate::kernel::core::Core;
use crate::kernel::store::{Key, Record, Stored};
use crate::platform::role::{Permission, Rank, RoleId};
use crate::platform::user::User;

const MAX_ROLES: usize = 100;

/// Up to 40 letters, digits, dashes and underscores. It is kept in lower case.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize, ToSchema, derive_more::Display)]
#[schema(example = "auditor")]
pub struct RoleName(String);

impl FromStr for RoleName {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let plain = text.len() <= 40
            && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"-_".contains(&byte));
        plain
            .then(|| Self(text.to_lowercase()))
            .ok_or_else(|| "must be at most 40 letters, digits, dashes and underscores".into())
    }
}

from_text!(RoleName);

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Role {
    pub id: RoleId,
    pub name: RoleName,
    pub description: String,
    /// `None` for every permission, also those that a later release adds.
    pub(super) granted: Option<BTreeSet<Permission>>,
}

impl Role {
    pub fn permissions(&self) -> BTreeSet<Permission> {
        self.granted.clone().unwrap_or_else(|| Permission::ALL.iter().copied().collect())
    }
}

/// One item, so that each change to it sees all others.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct RoleTable {
    pub(super) roles: Vec<Role>,
    /// Ids are never used again, so a user who still lists a deleted role gains nothing by it.
    next_id: RoleId,
    active_super_admins: BTreeSet<UserId>,
}

impl Record for RoleTable {
    const TYPE: &'static str = "roles";

    fn key(&self) -> Key {
        Key::roles()
    }
}

impl Default for RoleTable {
    fn default() -> Self {
        use Permission::{
            AnalyticsView, ReviewsCreate, ReviewsRead, ReviewsUpdate, TransactionsRead, UsersInspect,
            UsersRead,
        };
        let role = |id, name: &str, description: &str, granted: Option<&[Permission]>| Role {
            id,
            name: RoleName(name.into()),
            description: description.into(),
            granted: granted.map(|granted| granted.iter().copied().collect()),
        };
        let roles = vec![
            role(RoleId::ADMIN, "admin", "Runs the system, but cannot act on other admins", None),
            role(
                RoleId::REVIEWER,
                "reviewer",
                "Writes and edits reviews",
                Some(&[UsersRead, ReviewsCreate, ReviewsRead, ReviewsUpdate]),
            ),
            role(RoleId::USER, "user", "Uses their own account", Some(&[UsersRead, ReviewsRead])),
            role(RoleId::SUPER_ADMIN, "super_admin", "May do everything, also to admins", None),
            role(
                RoleId::MODERATOR,
                "moderator",
                "Sees users, transactions and figures",
                Some(&[UsersInspect, TransactionsRead, AnalyticsView]),
            ),
            role(RoleId::MERCHANT, "merchant", "Sells to their own customers", Some(&[UsersRead])),
        ];
        Self { roles, next_id: RoleId::FIRST_CUSTOM, active_super_admins: BTreeSet::new() }
    }
}

impl RoleTable {
    pub async fn read(core: &Core) -> Result<Stored<Self>> {
        core.store().get_or(&Key::roles(), Self::default).await
    }

    pub fn all(&self) -> &[Role] {
        &self.roles
    }

    pub fn get(&self, id: RoleId) -> Result<&Role> {
        self.roles.iter().find(|role| role.id == id).ok_or_else(|| Error::not_found("Role"))
    }

    pub fn of(&self, user: &User) -> impl Iterator<Item = &Role> {
        self.roles.iter().filter(|role| user.roles.contains(&role.id))
    }

    pub fn rank_of(&self, user: &User) -> Rank {
        self.of(user).map(|role| role.id.rank()).max().unwrap_or(Rank::Customer)
    }

    pub fn permissions_of(&self, user: &User) -> BTreeSet<Permission> {
        let ceiling = user.ceiling.as_ref().filter(|_| self.rank_of(user) < Rank::SuperAdmin);
        let is_allowed = |permission: &Permission| {
            // With an admin role, `users.read` shows every user.
            !(permission.is_for_staff() || *permission == Permission::UsersRead)
                || ceiling.is_none_or(|ceiling| ceiling.contains(permission))
        };
        self.of(user).flat_map(Role::permissions).filter(is_allowed).collect()
    }

    pub(crate) fn super_admins(&self) -> impl Iterator<Item = UserId> {
        self.active_super_admins.iter().copied()
    }

    pub(crate) fn has_super_admin(&self) -> bool {
        !self.active_super_admins.is_empty()
    }

    /// Notes whether `user` is now an active super admin, and refuses to lose the last one.
    pub(crate) fn track(&mut self, user: &User) -> Result<()> {
        if user.is_active_super_admin() {
            self.active_super_admins.insert(user.id);
        } else if self.active_super_admins.remove(&user.id) && !self.has_super_admin() {
            return Err(Error::conflict(
                "LAST_SUPER_ADMIN",
                "The last super admin cannot be removed, suspended or deleted",
            ));
        }
        Ok(())
    }

    pub(super) fn take_id(&mut self) -> Result<RoleId> {
        if self.roles.len() >= MAX_ROLES {
            return Err(Error::conflict("TOO_MANY_ROLES", format!("There can be at most {MAX_ROLES} roles")));
        }
        let id = self.next_id;
        self.next_id = id.next();
        Ok(id)
    }
}
