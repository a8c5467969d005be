use axum::{Json, extract::State};
use maya_shared::{
    App,
    app::http::{
        Routes, Valid,
        accounts::{AccountMessage, Message, Reply},
    },
    base::{email::Email, origin::Origin},
    endpoints, form,
    platform::{
        access::{Staff, need},
        user::{Name, ProfileChanges, UserNumber},
    },
};
use utoipa::ToSchema;

use crate::admin::users::UserBody;

type Manager = Staff<need::ManageAccounts>;

pub fn routes() -> Routes {
    endpoints![update_account, update_account_status, send_verification]
}

form! { Snake:
    #[derive(ToSchema)]
    struct AccountChangesBody {
        user_id: UserNumber,
        email: Option<Email>,
        first_name: Option<Name>,
        last_name: Option<Name>,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    struct AccountStatusBody {
        user_id: UserNumber,
        is_active: bool,
    }
}

/// Change a user's name or address
///
/// A new address has to be verified, and signs the user out. It gets 409 for staff, and while the account holds money.
#[utoipa::path(post, path = "/api/v1/admin/users/update", tag = "Accounts: admin", security(("bearer" = [])), request_body = AccountChangesBody,
    responses((status = 200, description = "The user", body = AccountMessage)))]
async fn update_account(
    State(app): State<App>,
    staff: Manager,
    origin: Origin,
    Valid(body): Valid<AccountChangesBody>,
) -> Reply<AccountMessage> {
    let profile = ProfileChanges {
        first_name: body.first_name,
        last_name: body.last_name,
        ..ProfileChanges::default()
    };
    let user =
        app.back_office().update_user(&staff, body.user_id.into(), body.email, profile, &origin).await?;
    Ok(Json(AccountMessage::new("User updated successfully", &user, &staff.roles)))
}

/// Deactivate a user, or let them in again
#[utoipa::path(post, path = "/api/v1/admin/users/update-status", tag = "Accounts: admin", security(("bearer" = [])), request_body = AccountStatusBody,
    responses((status = 200, description = "The user", body = AccountMessage)))]
async fn update_account_status(
    State(app): State<App>,
    staff: Manager,
    Valid(body): Valid<AccountStatusBody>,
) -> Reply<AccountMessage> {
    let user = app.back_office().set_active(&staff, body.user_id.into(), body.is_active).await?;
    Ok(Json(AccountMessage::new("User status updated successfully", &user, &staff.roles)))
}

/// Mail a user their verification link
#[utoipa::path(post, path = "/api/v1/admin/users/send-verification", tag = "Accounts: admin", security(("bearer" = [])), request_body = UserBody,
    responses((status = 200, description = "It is on its way", body = Message)))]
async fn send_verification(
    State(app): State<App>,
    staff: Manager,
    origin: Origin,
    Valid(body): Valid<UserBody>,
) -> Reply<Message> {
    app.back_office().send_verification(&staff, body.user_id.into(), &origin).await?;
    Message::saying("Verification email sent")
}
