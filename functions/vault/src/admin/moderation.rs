//! Bans, flags and deletion. A ban is the suspension that every API knows.

use axum::extract::State;
use maya_shared::{
    App, Error,
    app::{
        back_office::Sanction,
        http::{
            PathValue, Routes, Valid,
            vault::{Reply, Success},
        },
    },
    base::{
        id::UserId,
        input::Note,
        time::{Days, Timestamp},
    },
    endpoints, form,
    platform::{
        access::{Staff, need},
        flag::{Concern, Severity},
        user::{Password, UserRef},
    },
};
use serde::Serialize;
use utoipa::ToSchema;

use crate::admin::users::VaultUser;

pub fn routes() -> Routes {
    endpoints![ban, unban, flag_vault_user, unflag_vault_user, delete_vault_user]
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct BanBody {
        reason: Note,
        /// The default is true.
        notify_user: Option<bool>,
        /// Without it the ban lasts until it is lifted.
        ban_duration: Option<Days>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct VaultFlagBody {
        reason: Note,
        severity: Severity,
        /// Kept among the staff's notes about the user.
        notes: Option<Note>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct DeletionBody {
        #[schema(value_type = String)]
        confirm_username: UserRef,
        reason: Note,
        admin_password: Password,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct BanView {
    #[serde(flatten)]
    user: VaultUser,
    user_notified: bool,
}

#[derive(Serialize, ToSchema)]
struct VaultFlagView {
    #[serde(flatten)]
    user: VaultUser,
    notes: Option<Note>,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct DeletionView {
    username: String,
    deleted_at: Timestamp,
    deleted_by: String,
    reason: Note,
}

/// Ban a user
///
/// From their next request on they can do nothing, on any API. A temporary ban ends by itself.
#[utoipa::path(post, path = "/vault/api/admin/users/{userId}/ban", tag = "Vault: admin", security(("bearer" = [])),
    params(("userId" = String, Path)), request_body = BanBody,
    responses((status = 200, description = "The user", body = Success<BanView>)))]
async fn ban(
    State(app): State<App>,
    staff: Staff<need::ManageUsers>,
    PathValue(id): PathValue<UserId>,
    Valid(body): Valid<BanBody>,
) -> Reply<BanView> {
    let notify = body.notify_user.unwrap_or(true);
    let sanction = Sanction {
        reason: body.reason,
        lasts: body.ban_duration.map(|Days(length)| length),
        notify,
        is_deactivation: false,
    };
    let user = app.back_office().suspend(&staff, id, sanction).await?;
    Ok(BanView { user_notified: notify && user.email.is_real(), user: VaultUser::of(&app, user).await? }
        .into())
}

/// Lift a ban
#[utoipa::path(post, path = "/vault/api/admin/users/{userId}/unban", tag = "Vault: admin", security(("bearer" = [])),
    params(("userId" = String, Path)),
    responses((status = 200, description = "The user", body = Success<VaultUser>)))]
async fn unban(
    State(app): State<App>,
    staff: Staff<need::ManageUsers>,
    PathValue(id): PathValue<UserId>,
) -> Reply<VaultUser> {
    Ok(VaultUser::of(&app, app.back_office().unsuspend(&staff, id).await?).await?.into())
}

/// Flag a user
///
/// A flag blocks nothing.
#[utoipa::path(post, path = "/vault/api/admin/users/{userId}/flag", tag = "Vault: admin", security(("bearer" = [])),
    params(("userId" = String, Path)), request_body = VaultFlagBody,
    responses((status = 200, description = "The user", body = Success<VaultFlagView>)))]
async fn flag_vault_user(
    State(app): State<App>,
    staff: Staff<need::ManageUsers>,
    PathValue(id): PathValue<UserId>,
    Valid(body): Valid<VaultFlagBody>,
) -> Reply<VaultFlagView> {
    let concern = Concern { reason: body.reason, severity: body.severity };
    let user = app.back_office().flag_user(&staff, id, Some(concern), body.notes.clone()).await?;
    Ok(VaultFlagView { user: VaultUser::of(&app, user).await?, notes: body.notes }.into())
}

/// Take a user's flag off
#[utoipa::path(post, path = "/vault/api/admin/users/{userId}/unflag", tag = "Vault: admin", security(("bearer" = [])),
    params(("userId" = String, Path)),
    responses((status = 200, description = "The user", body = Success<VaultUser>)))]
async fn unflag_vault_user(
    State(app): State<App>,
    staff: Staff<need::ManageUsers>,
    PathValue(id): PathValue<UserId>,
) -> Reply<VaultUser> {
    Ok(VaultUser::of(&app, app.back_office().flag_user(&staff, id, None, None).await?).await?.into())
}

/// Delete a user
///
/// Erases their personal data and keeps the ledger. It gets 409 while they have funds or holds on any API.
#[utoipa::path(delete, path = "/vault/api/admin/users/{username}/delete", tag = "Vault: admin", security(("bearer" = [])),
    params(("username" = String, Path)), request_body = DeletionBody,
    responses((status = 200, description = "The user is gone", body = Success<DeletionView>)))]
async fn delete_vault_user(
    State(app): State<App>,
    staff: Staff<need::DeleteUsers>,
    PathValue(user): PathValue<UserRef>,
    Valid(body): Valid<DeletionBody>,
) -> Reply<DeletionView> {
    if !body.confirm_username.to_string().eq_ignore_ascii_case(&user.to_string()) {
        return Err(Error::invalid_field("confirmUsername", "must match the username in the path"));
    }
    app.back_office().confirm_password(&staff, &body.admin_password).await?;
    let deleted = app.back_office().delete_user(&staff, user.clone(), Some(body.reason.clone())).await?;
    Ok(DeletionView {
        username: user.to_string(),
        deleted_at: deleted.updated_at,
        deleted_by: staff.caller.user.handle(),
        reason: body.reason,
    }
    .into())
}
