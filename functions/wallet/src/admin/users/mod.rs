mod shapes;

use axum::extract::State;
use maya_shared::{
    App,
    app::{
        back_office::Sanction,
        http::{
            PathValue, Query, Routes, Valid,
            wallet::{Reply, Success},
        },
    },
    base::id::UserId,
    endpoints,
    kernel::store::PageRequest,
    platform::{
        access::{Staff, need},
        directory::UserFilter,
        kyc::Decision,
        user::LimitOverrides,
    },
};
use shapes::{
    KycBody, LimitsBody, ManagedUserView, NoteBody, NoteView, SuspensionBody, UserDetailView, UserListView,
    UsersQuery,
};

use crate::admin::flags::FlagBody;

pub fn routes() -> Routes {
    endpoints![
        search_users,
        get_user,
        suspend_user,
        unsuspend_user,
        flag_user,
        unflag_user,
        decide_kyc,
        set_limits,
        add_note,
        resume_mail
    ]
}

/// Search users
///
/// Each word of `search` must start a word of the name, the username or the email address.
#[utoipa::path(get, path = "/api/admin/users", tag = "Staff: users", security(("bearer" = [])), params(UsersQuery),
    responses((status = 200, description = "One page, newest first", body = Success<UserListView>)))]
async fn search_users(
    State(app): State<App>,
    staff: Staff<need::InspectUsers>,
    Query(query): Query<UsersQuery>,
) -> Reply<UserListView> {
    let filter = UserFilter {
        search: query.search,
        kyc_status: query.kyc_status,
        suspended: query.is_suspended,
        flagged: query.flagged,
        ..UserFilter::default()
    };
    let page = app
        .back_office()
        .users(&staff, &filter, PageRequest::new(query.page, query.limit, query.cursor))
        .await?;
    Ok(UserListView::new(&app, page).into())
}

/// Get a user
#[utoipa::path(get, path = "/api/admin/users/{userId}", tag = "Staff: users", security(("bearer" = [])), params(("userId" = String, Path)),
    responses((status = 200, description = "The user, their account, totals and notes", body = Success<UserDetailView>)))]
async fn get_user(
    State(app): State<App>,
    staff: Staff<need::InspectUsers>,
    PathValue(id): PathValue<UserId>,
) -> Reply<UserDetailView> {
    Ok(UserDetailView::new(&app, app.back_office().user_detail(&staff, id).await?).into())
}

/// Suspend a user
///
/// From their next request on they can do nothing, on any API.
#[utoipa::path(post, path = "/api/admin/users/{userId}/suspend", tag = "Staff: users", security(("bearer" = [])),
    params(("userId" = String, Path)), request_body = SuspensionBody,
    responses((status = 200, description = "The user", body = Success<ManagedUserView>)))]
async fn suspend_user(
    State(app): State<App>,
    staff: Staff<need::ManageUsers>,
    PathValue(id): PathValue<UserId>,
    Valid(body): Valid<SuspensionBody>,
) -> Reply<ManagedUserView> {
    let sanction = Sanction { reason: body.reason, lasts: None, notify: true, is_deactivation: false };
    Ok(ManagedUserView::new(&app, app.back_office().suspend(&staff, id, sanction).await?).into())
}

/// Lift a suspension
#[utoipa::path(post, path = "/api/admin/users/{userId}/unsuspend", tag = "Staff: users", security(("bearer" = [])),
    params(("userId" = String, Path)), responses((status = 200, description = "The user", body = Success<ManagedUserView>)))]
async fn unsuspend_user(
    State(app): State<App>,
    staff: Staff<need::ManageUsers>,
    PathValue(id): PathValue<UserId>,
) -> Reply<ManagedUserView> {
    Ok(ManagedUserView::new(&app, app.back_office().unsuspend(&staff, id).await?).into())
}

/// Flag a user
///
/// A flag blocks nothing. Find flagged users with `flagged=true`.
#[utoipa::path(post, path = "/api/admin/users/{userId}/flag", tag = "Staff: users", security(("bearer" = [])),
    params(("userId" = String, Path)), request_body = FlagBody,
    responses((status = 200, description = "The user", body = Success<ManagedUserView>)))]
async fn flag_user(
    State(app): State<App>,
    staff: Staff<need::ManageUsers>,
    PathValue(id): PathValue<UserId>,
    Valid(body): Valid<FlagBody>,
) -> Reply<ManagedUserView> {
    Ok(ManagedUserView::new(&app, app.back_office().flag_user(&staff, id, Some(body.into()), None).await?)
        .into())
}

/// Take a user's flag off
#[utoipa::path(post, path = "/api/admin/users/{userId}/unflag", tag = "Staff: users", security(("bearer" = [])),
    params(("userId" = String, Path)), responses((status = 200, description = "The user", body = Success<ManagedUserView>)))]
async fn unflag_user(
    State(app): State<App>,
    staff: Staff<need::ManageUsers>,
    PathValue(id): PathValue<UserId>,
) -> Reply<ManagedUserView> {
    Ok(ManagedUserView::new(&app, app.back_office().flag_user(&staff, id, None, None).await?).into())
}

/// Set the KYC status and tier
///
/// The tier sets the user's limits while the status is `VERIFIED`.
#[utoipa::path(put, path = "/api/admin/users/{userId}/kyc", tag = "Staff: users", security(("bearer" = [])),
    params(("userId" = String, Path)), request_body = KycBody,
    responses((status = 200, description = "The user", body = Success<ManagedUserView>)))]
async fn decide_kyc(
    State(app): State<App>,
    staff: Staff<need::ManageKyc>,
    PathValue(id): PathValue<UserId>,
    Valid(body): Valid<KycBody>,
) -> Reply<ManagedUserView> {
    let decision = Decision {
        status: body.status,
        tier: body.tier,
        notes: body.notes,
        reason: None,
        seen: Default::default(),
    };
    Ok(ManagedUserView::new(&app, app.kyc().decide(&staff, id, decision).await?).into())
}

/// Set a user's own limits
///
/// They take the place of the tier's. A limit that is left out stays as it is.
#[utoipa::path(put, path = "/api/admin/users/{userId}/limits", tag = "Staff: users", security(("bearer" = [])),
    params(("userId" = String, Path)), request_body = LimitsBody,
    responses((status = 200, description = "The user", body = Success<ManagedUserView>)))]
async fn set_limits(
    State(app): State<App>,
    staff: Staff<need::ManageUsers>,
    PathValue(id): PathValue<UserId>,
    Valid(body): Valid<LimitsBody>,
) -> Reply<ManagedUserView> {
    let overrides = LimitOverrides {
        single: body.single_transaction_limit,
        daily: body.daily_limit,
        monthly: body.monthly_limit,
    };
    let user =
        app.back_office().set_limits(&staff, id, overrides, body.use_tier_limits.unwrap_or_default()).await?;
    Ok(ManagedUserView::new(&app, user).into())
}

/// Add a note
#[utoipa::path(post, path = "/api/admin/users/{userId}/notes", tag = "Staff: users", security(("bearer" = [])),
    params(("userId" = String, Path)), request_body = NoteBody,
    responses((status = 200, description = "The note, which only staff see", body = Success<NoteView>)))]
async fn add_note(
    State(app): State<App>,
    staff: Staff<need::InspectUsers>,
    PathValue(id): PathValue<UserId>,
    Valid(body): Valid<NoteBody>,
) -> Reply<NoteView> {
    Ok(NoteView::from(app.back_office().add_note(&staff, id, body.note).await?).into())
}

/// Mail a user again after a bounce or a complaint
#[utoipa::path(post, path = "/api/admin/users/{userId}/resume-mail", tag = "Staff: users", security(("bearer" = [])),
    params(("userId" = String, Path)), responses((status = 200, description = "The user", body = Success<ManagedUserView>)))]
async fn resume_mail(
    State(app): State<App>,
    staff: Staff<need::ManageUsers>,
    PathValue(id): PathValue<UserId>,
) -> Reply<ManagedUserView> {
    Ok(ManagedUserView::new(&app, app.back_office().resume_mail(&staff, id).await?).into())
}
