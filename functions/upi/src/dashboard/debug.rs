//! For development. In a deployment they answer as routes that do not exist.

use axum::{
    Json,
    extract::{FromRequestParts, State},
    http::request::Parts,
};
use maya_shared::{
    App, Error, Result,
    app::http::{
        PathValue, Routes,
        upi::{Person, Reply},
    },
    base::id::UserId,
    endpoints,
    platform::{access::RoleTable, directory::PrimaryRole, role::Permission},
    products::upi::{Integrity, Member, Visibility},
};
use serde::Serialize;
use utoipa::ToSchema;

pub fn routes() -> Routes {
    endpoints![debug_own_permissions, debug_permissions, debug_integrity, debug_filters]
}

struct Developer(Member);

impl FromRequestParts<App> for Developer {
    type Rejection = Error;

    async fn from_request_parts(parts: &mut Parts, app: &App) -> Result<Self> {
        if !app.settings().upi.debug_routes {
            return Err(Error::not_found("Route"));
        }
        Member::from_request_parts(parts, app).await.map(Self)
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PermissionsView {
    user: Person,
    parent: Option<Person>,
    /// From the common role table.
    permissions: Vec<Permission>,
    can_create: &'static [PrimaryRole],
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct IntegrityView {
    ok: bool,
    users_checked: usize,
    orders_checked: usize,
    problems: Vec<String>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct FiltersView {
    role: PrimaryRole,
    /// What the caller's reads are keyed by.
    scope: String,
    visible_users: u64,
    visible_orders: u64,
    /// The ids in those lists that are not the caller's.
    leaks: Vec<String>,
}

/// Show the caller's role and permissions (development only)
#[utoipa::path(get, path = "/upi/api/debug/permissions", tag = "UPI: debug", security(("bearer" = [])),
    responses((status = 200, description = "The caller", body = PermissionsView)))]
async fn debug_own_permissions(app: State<App>, developer: Developer) -> Reply<PermissionsView> {
    let id = developer.0.caller.user.id;
    debug_permissions(app, developer, PathValue(id)).await
}

/// Show a user's role and permissions (development only)
#[utoipa::path(get, path = "/upi/api/debug/permissions/{userId}", tag = "UPI: debug", security(("bearer" = [])),
    params(("userId" = String, Path)),
    responses((status = 200, description = "The user", body = PermissionsView)))]
async fn debug_permissions(
    State(app): State<App>,
    Developer(member): Developer,
    PathValue(id): PathValue<UserId>,
) -> Reply<PermissionsView> {
    let user = app.upi().person(&member, id).await?;
    let parent =
        app.users().get_many(user.parent.into_iter().collect()).await?.values().next().map(Person::from);
    let permissions = RoleTable::read(app.core()).await?.permissions_of(&user).into_iter().collect();
    Ok(Json(PermissionsView {
        can_create: PrimaryRole::from(&user).can_create(),
        user: (&user).into(),
        parent,
        permissions,
    }))
}

/// Check the newest 2,000 users and orders against their lists (development only)
#[utoipa::path(get, path = "/upi/api/debug/system-integrity", tag = "UPI: debug", security(("bearer" = [])),
    responses((status = 200, description = "What is wrong", body = IntegrityView)))]
async fn debug_integrity(State(app): State<App>, Developer(member): Developer) -> Reply<IntegrityView> {
    let Integrity { users, orders, problems } = app.upi().integrity(&member).await?;
    Ok(Json(IntegrityView {
        ok: problems.is_empty(),
        users_checked: users,
        orders_checked: orders,
        problems,
    }))
}

/// Check what the caller's lists show (development only)
#[utoipa::path(get, path = "/upi/api/debug/rbac-filters", tag = "UPI: debug", security(("bearer" = [])),
    responses((status = 200, description = "What they can see", body = FiltersView)))]
async fn debug_filters(State(app): State<App>, Developer(member): Developer) -> Reply<FiltersView> {
    let Visibility { scope, users, orders, leaks } = app.upi().visibility(&member).await?;
    Ok(Json(FiltersView { role: member.role, scope, visible_users: users, visible_orders: orders, leaks }))
}
