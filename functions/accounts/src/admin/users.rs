use std::collections::BTreeSet;

use axum::{Json, extract::State};
use maya_shared::{
    App, Result,
    app::{
        back_office::{Impersonation, NewUser},
        http::{
            Query, Routes, Valid,
            accounts::{AccountMessage, AccountProfile, AccountSummary, Created, Message, Reply},
        },
    },
    base::{email::Email, origin::Origin},
    endpoints, form,
    platform::{
        access::{Staff, need},
        role::RoleId,
        user::{Name, ProfileChanges, UserNumber},
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

pub fn routes() -> Routes {
    endpoints![
        get_account_by_id,
        create_account,
        assign_role,
        remove_role,
        reset_two_factor,
        impersonate,
        delete_account
    ]
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct IdQuery {
        id: UserNumber,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    struct InvitationBody {
        email: Email,
        first_name: Name,
        last_name: Name,
        /// The default is true.
        is_active: Option<bool>,
        role_ids: Option<BTreeSet<RoleId>>,
        /// The default is true. Without the mail, they get their first password by asking for a reset.
        send_email: Option<bool>,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    struct UserRoleBody {
        user_id: UserNumber,
        role_id: RoleId,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    pub struct UserBody {
        pub user_id: UserNumber,
    }
}

#[derive(Serialize, ToSchema)]
struct CreatedAccount {
    #[serde(flatten)]
    message: AccountMessage,
    /// Always false: a `password` in the request is not used.
    password_set: bool,
    /// What the user has to do next.
    notice: &'static str,
}

#[derive(Serialize, ToSchema)]
struct ImpersonationView {
    access_token: String,
    /// In seconds.
    expires_in: u64,
    impersonated_by: UserNumber,
    user: AccountSummary,
}

/// Get a user
#[utoipa::path(get, path = "/api/v1/admin/users/get", tag = "Accounts: admin", security(("bearer" = [])), params(IdQuery),
    responses((status = 200, description = "The user", body = AccountProfile)))]
async fn get_account_by_id(
    State(app): State<App>,
    staff: Staff<need::ReadAccounts>,
    Query(query): Query<IdQuery>,
) -> Reply<AccountProfile> {
    Ok(Json(AccountProfile::new(&app.back_office().account(&staff, query.id.into()).await?, &staff.roles)))
}

/// Create a user
///
/// They are mailed a link to choose a password. Staff never set one.
#[utoipa::path(post, path = "/api/v1/admin/users/create", tag = "Accounts: admin", security(("bearer" = [])), request_body = InvitationBody,
    responses((status = 201, description = "The user", body = CreatedAccount)))]
async fn create_account(
    State(app): State<App>,
    staff: Staff<need::CreateUsers>,
    origin: Origin,
    Valid(body): Valid<InvitationBody>,
) -> Result<Created<CreatedAccount>> {
    let profile = ProfileChanges {
        first_name: Some(body.first_name),
        last_name: Some(body.last_name),
        ..ProfileChanges::default()
    };
    let new = NewUser {
        email: body.email,
        profile,
        roles: body.role_ids.unwrap_or_default(),
        is_active: body.is_active != Some(false),
    };
    let link_origin = Some(&origin).filter(|_| body.send_email != Some(false));
    let user = app.back_office().create_user(&staff, new, link_origin).await?;
    let notice = match link_origin {
        Some(_) => "No password was set. The user has been mailed a link to choose one.",
        None => "No password was set, and no mail was sent. The user can ask for a password reset.",
    };
    let message = AccountMessage::new("User created successfully", &user, &staff.roles);
    Ok(Created(CreatedAccount { message, password_set: user.has_password(), notice }))
}

/// Give a user a role
#[utoipa::path(post, path = "/api/v1/admin/users/assign-role", tag = "Accounts: admin", security(("bearer" = [])), request_body = UserRoleBody,
    responses((status = 200, description = "The user has the role", body = Message)))]
async fn assign_role(
    State(app): State<App>,
    staff: Staff<need::ManageAccounts>,
    Valid(body): Valid<UserRoleBody>,
) -> Reply<Message> {
    app.back_office().assign_role(&staff, body.user_id.into(), body.role_id).await?;
    Message::saying("Role assigned successfully")
}

/// Take a role from a user
#[utoipa::path(post, path = "/api/v1/admin/users/remove-role", tag = "Accounts: admin", security(("bearer" = [])), request_body = UserRoleBody,
    responses((status = 200, description = "The user does not have the role", body = Message)))]
async fn remove_role(
    State(app): State<App>,
    staff: Staff<need::ManageAccounts>,
    Valid(body): Valid<UserRoleBody>,
) -> Reply<Message> {
    app.back_office().remove_role(&staff, body.user_id.into(), body.role_id).await?;
    Message::saying("Role removed successfully")
}

/// Turn off a user's second factor
#[utoipa::path(post, path = "/api/v1/admin/users/reset-2fa", tag = "Accounts: admin", security(("bearer" = [])), request_body = UserBody,
    responses((status = 200, description = "The user can sign in without a code", body = Message)))]
async fn reset_two_factor(
    State(app): State<App>,
    staff: Staff<need::ManageAccounts>,
    Valid(body): Valid<UserBody>,
) -> Reply<Message> {
    app.back_office().reset_two_factor(&staff, body.user_id.into()).await?;
    Message::saying("2FA reset successfully")
}

/// See what a user sees
///
/// The token lasts an hour and can only read. Staff cannot be impersonated.
#[utoipa::path(post, path = "/api/v1/admin/users/impersonate", tag = "Accounts: admin", security(("bearer" = [])), request_body = UserBody,
    responses((status = 200, description = "A read-only token", body = ImpersonationView)))]
async fn impersonate(
    State(app): State<App>,
    staff: Staff<need::Impersonate>,
    Valid(body): Valid<UserBody>,
) -> Reply<ImpersonationView> {
    let Impersonation { user, access_token, expires_in } =
        app.back_office().impersonate(&staff, body.user_id.into()).await?;
    Ok(Json(ImpersonationView {
        access_token,
        expires_in: expires_in.as_secs(),
        impersonated_by: staff.caller.user.number,
        user: (&user).into(),
    }))
}

/// Delete a user
///
/// Erases their personal data and keeps the ledger. Refused while they have funds or holds.
#[utoipa::path(post, path = "/api/v1/admin/users/delete", tag = "Accounts: admin", security(("bearer" = [])), request_body = UserBody,
    responses((status = 200, description = "The user is gone", body = Message)))]
async fn delete_account(
    State(app): State<App>,
    staff: Staff<need::DeleteUsers>,
    Valid(body): Valid<UserBody>,
) -> Reply<Message> {
    app.back_office().delete_user(&staff, body.user_id.into(), None).await?;
    Message::saying("User deleted successfully")
}
