//! Creating, changing and deleting roles.

use std::collections::BTreeSet;

use super::{Role, RoleName, RoleTable, Staff, need};
use crate::base::{error::Error, error::Result, input::Note};
use crate::kernel::core::Core;
use crate::platform::role::{Permission, Rank, RoleId};
use crate::platform::{audit::Action, audit::Target};

#[derive(Debug, Clone)]
pub struct RoleChanges {
    pub name: Option<RoleName>,
    pub description: Option<Note>,
}

#[derive(Clone, Copy)]
pub struct Roles<'a> {
    core: &'a Core,
}

impl<'a> Roles<'a> {
    pub(crate) fn new(core: &'a Core) -> Self {
        Self { core }
    }

    /// Every new role is a staff role, of a moderator's rank.
    pub async fn create(
        self,
        staff: &Staff<need::CreateRoles>,
        name: RoleName,
        description: Option<Note>,
        permissions: BTreeSet<Permission>,
    ) -> Result<Role> {
        staff.require_holding(&permissions)?;
        let description = description.map(|text| text.to_string()).unwrap_or_default();
        let create = |table: &mut RoleTable| {
            let name = name.clone();
            let description = description.clone();
            let granted = Some(permissions.clone());
            Ok((None, Some(Role { id: table.take_id()?, name, description, granted })))
        };
        self.edit(staff, Action::RoleCreated, create).await
    }

    pub async fn update(
        self,
        staff: &Staff<need::UpdateRoles>,
        id: RoleId,
        changes: RoleChanges,
    ) -> Result<Role> {
        let update = |table: &mut RoleTable| {
            let old = table.get(id)?.clone();
            let name = changes.name.clone().unwrap_or(old.name.clone());
            if id.is_built_in() && name != old.name {
                return Err(built_in("renamed"));
            }
            let description =
                changes.description.as_ref().map_or(old.description.clone(), ToString::to_string);
            Ok((Some(old.clone()), Some(Role { name, description, ..old })))
        };
        self.edit(staff, Action::RoleUpdated, update).await
    }

    /// Replaces the role's permissions. Its holders feel that on their next request.
    pub async fn set_permissions(
        self,
        staff: &Staff<need::AssignPermissions>,
        id: RoleId,
        permissions: BTreeSet<Permission>,
    ) -> Result<Role> {
        staff.require_above(id.rank())?;
        staff.require_holding(&permissions)?;
        if id == RoleId::SUPER_ADMIN {
            return Err(built_in("restricted"));
        }
        if let Some(permission) =
            permissions.iter().find(|permission| permission.is_for_staff() && id.rank() == Rank::Customer)
        {
            return Err(Error::refused(
                "permissions",
                "STAFF_PERMISSION",
                format!("Only a staff role can have {permission}"),
            ));
        }
        let set = |table: &mut RoleTable| {
            let old = table.get(id)?.clone();
            Ok((Some(old.clone()), Some(Role { granted: Some(permissions.clone()), ..old })))
        };
        self.edit(staff, Action::RolePermissionsSet, set).await
    }

    /// Its holders lose it on their next request.
    pub async fn delete(self, staff: &Staff<need::DeleteRoles>, id: RoleId) -> Result<Role> {
        let delete = |table: &mut RoleTable| match table.get(id)? {
            role if role.id.is_built_in() => Err(built_in("deleted")),
            role => Ok((Some(role.clone()), None)),
        };
        self.edit(staff, Action::RoleDeleted, delete).await
    }

    /// `decide` gives the role before and after. Returns it as it last was.
    async fn edit<Need>(
        self,
        staff: &Staff<Need>,
        action: Action,
        decide: impl Fn(&mut RoleTable) -> Result<(Option<Role>, Option<Role>)> + Sync,
    ) -> Result<Role> {
        let plan = || async {
            let mut change = self.core.change();
            let mut table = RoleTable::read(self.core).await?;
            let (before, after) = decide(&mut table)?;
            let role =
                after.clone().or(before.clone()).ok_or_else(|| Error::internal("an edit of no role"))?;
            staff.require_above(role.id.rank())?;
            table.roles.retain(|other| other.id != role.id);
            if table.roles.iter().any(|other| other.name == role.name) {
                return Err(Error::conflict("ROLE_NAME_TAKEN", "A role with this name exists already"));
            }
            table.roles.extend(after.clone());
            table.roles.sort_by_key(|role| role.id);
            change.save(&table);
            staff.audit(&mut change, action, Target::Role(role.id), &before, &after)?;
            Ok((change, role))
        };
        self.core.write(plan).await
    }
}

fn built_in(what: &str) -> Error {
    Error::conflict("BUILT_IN_ROLE", format!("This role is built in and cannot be {what}"))
}
