use std::collections::BTreeSet;

use axum::{Json, extract::State};
use maya_shared::{
    App, Result,
    app::http::{
        PathValue, Routes, Valid,
        accounts::{Created, Message, Reply},
    },
    base::input::Note,
    endpoints, form,
    platform::{
        access::{Role, RoleChanges, RoleName, Staff, need},
        role::{Permission, RoleId},
    },
};
use serde::Serialize;
use utoipa::ToSchema;

pub fn routes() -> Routes {
    endpoints![
        list_roles,
        create_role,
        update_role,
        delete_role,
        set_role_permissions,
        list_permissions,
        list_roles_as_array
    ]
}

form! { Snake:
    #[derive(ToSchema)]
    struct NewRoleBody {
        name: RoleName,
        description: Option<Note>,
        permissions: Option<BTreeSet<Permission>>,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    struct RoleBody {
        name: Option<RoleName>,
        description: Option<Note>,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    struct PermissionsBody {
        permissions: BTreeSet<Permission>,
    }
}

#[derive(Serialize, ToSchema)]
struct RoleView {
    id: RoleId,
    name: RoleName,
    description: String,
    built_in: bool,
    permissions: BTreeSet<Permission>,
}

impl From<Role> for RoleView {
    fn from(role: Role) -> Self {
        Self {
            id: role.id,
            built_in: role.id.is_built_in(),
            permissions: role.permissions(),
            name: role.name,
            description: role.description,
        }
    }
}

#[derive(Serialize, ToSchema)]
struct RoleList {
    roles: Vec<RoleView>,
}

#[derive(Serialize, ToSchema)]
struct PermissionList {
    permissions: Vec<PermissionView>,
}

#[derive(Serialize, ToSchema)]
struct PermissionView {
    name: Permission,
    /// What the wallet API calls it.
    wallet_name: Option<&'static str>,
    /// Whether only a staff role can have it.
    staff_only: bool,
}

/// List roles
#[utoipa::path(get, path = "/api/v1/admin/roles", tag = "Accounts: admin", security(("bearer" = [])),
    responses((status = 200, description = "Every role", body = RoleList)))]
async fn list_roles(staff: Staff<need::ReadRoles>) -> Reply<RoleList> {
    Ok(Json(RoleList { roles: staff.roles.all().iter().cloned().map(RoleView::from).collect() }))
}

/// List roles, as an array
#[utoipa::path(get, path = "/api/v1/admin/roles/list", tag = "Accounts: admin", security(("bearer" = [])),
    responses((status = 200, description = "Every role", body = Vec<RoleView>)))]
async fn list_roles_as_array(staff: Staff<need::ReadRoles>) -> Reply<Vec<RoleView>> {
    list_roles(staff).await.map(|Json(list)| Json(list.roles))
}

/// Create a role
///
/// It is a staff role, of a moderator's rank.
#[utoipa::path(post, path = "/api/v1/admin/roles", tag = "Accounts: admin", security(("bearer" = [])), request_body = NewRoleBody,
    responses((status = 201, description = "The role", body = RoleView)))]
async fn create_role(
    State(app): State<App>,
    staff: Staff<need::CreateRoles>,
    Valid(body): Valid<NewRoleBody>,
) -> Result<Created<RoleView>> {
    Ok(Created(
        app.roles()
            .create(&staff, body.name, body.description, body.permissions.unwrap_or_default())
            .await?
            .into(),
    ))
}

/// Rename or describe a role
#[utoipa::path(put, path = "/api/v1/admin/roles/{id}", tag = "Accounts: admin", security(("bearer" = [])),
    params(("id" = u32, Path)), request_body = RoleBody, responses((status = 200, description = "The role", body = RoleView)))]
async fn update_role(
    State(app): State<App>,
    staff: Staff<need::UpdateRoles>,
    PathValue(id): PathValue<RoleId>,
    Valid(body): Valid<RoleBody>,
) -> Reply<RoleView> {
    Ok(Json(
        app.roles()
            .update(&staff, id, RoleChanges { name: body.name, description: body.description })
            .await?
            .into(),
    ))
}

/// Delete a role
#[utoipa::path(delete, path = "/api/v1/admin/roles/{id}", tag = "Accounts: admin", security(("bearer" = [])),
    params(("id" = u32, Path)), responses((status = 200, description = "Nobody has the role any more", body = Message)))]
async fn delete_role(
    State(app): State<App>,
    staff: Staff<need::DeleteRoles>,
    PathValue(id): PathValue<RoleId>,
) -> Reply<Message> {
    app.roles().delete(&staff, id).await?;
    Message::saying("Role deleted successfully")
}

/// Replace a role's permissions
#[utoipa::path(put, path = "/api/v1/admin/roles/{id}/permissions", tag = "Accounts: admin", security(("bearer" = [])),
    params(("id" = u32, Path)), request_body = PermissionsBody, responses((status = 200, description = "The role", body = RoleView)))]
async fn set_role_permissions(
    State(app): State<App>,
    staff: Staff<need::AssignPermissions>,
    PathValue(id): PathValue<RoleId>,
    Valid(body): Valid<PermissionsBody>,
) -> Reply<RoleView> {
    Ok(Json(app.roles().set_permissions(&staff, id, body.permissions).await?.into()))
}

/// List permissions
#[utoipa::path(get, path = "/api/v1/admin/permissions", tag = "Accounts: admin", security(("bearer" = [])),
    responses((status = 200, description = "Every permission", body = PermissionList)))]
async fn list_permissions(_: Staff<need::ReadPermissions>) -> Reply<PermissionList> {
    let view = |&name: &Permission| PermissionView {
        name,
        wallet_name: name.wallet_name(),
        staff_only: name.is_for_staff(),
    };
    Ok(Json(PermissionList { permissions: Permission::ALL.iter().map(view).collect() }))
}
