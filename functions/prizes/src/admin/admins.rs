use axum::{Json, extract::State, response::Response};
use maya_shared::{
    App, Result,
    app::http::{
        PathValue, Query, Routes, Valid,
        prizes::{self, Done, MessageResponse, PersonView, PrizesPaging, Reply, Success},
    },
    base::{email::Email, id::UserId, origin::Origin, time::Timestamp},
    endpoints, form,
    kernel::store::{PageNumber, PageRequest, PageSize},
    one_of,
    platform::{
        access::{Staff, need},
        audit::Action,
        projection::Search,
        user::{Name, Phone, ProfileChanges, Username},
    },
    products::prizes::{AdminChanges, AdminProfile, Duties, NewAdmin},
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use crate::admin::activity::StaffActivity;

type Owner = Staff<need::ManageAdmins>;

pub fn routes() -> Routes {
    endpoints![create_admin, list_admins, get_admin, update_admin, reset_admin_password]
}

form! { Snake:
    #[derive(ToSchema)]
    struct NewAdminBody {
        email: Email,
        first_name: Name,
        last_name: Name,
        username: Option<Username>,
        phone: Option<Phone>,
        permissions: Option<Duties>,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    struct AdminChangesBody {
        is_active: Option<bool>,
        first_name: Option<Name>,
        last_name: Option<Name>,
        phone: Option<Phone>,
        permissions: Option<Duties>,
    }
}

#[derive(Clone, Copy, ToSchema, strum::Display, strum::VariantArray)]
#[schema(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
enum AdminSelection {
    Active,
    Inactive,
    All,
}

one_of!(AdminSelection);

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct AdminsQuery {
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        cursor: Option<UserId>,
        #[param(inline)]
        search: Option<Search>,
        /// The default is `active`.
        #[param(inline)]
        status: Option<AdminSelection>,
    }
}

#[derive(Serialize, ToSchema)]
struct CreatedAdmin {
    admin_id: String,
    #[serde(flatten)]
    admin: PrizesAdmin,
}

#[derive(Serialize, ToSchema)]
struct PrizesAdmin {
    #[serde(flatten)]
    person: PersonView,
    permissions: Duties,
    created_by_id: Option<String>,
    created_by_email: Option<Email>,
    created_by_first_name: Option<Name>,
    created_by_last_name: Option<Name>,
    activity_count: u64,
}

impl From<&AdminProfile> for PrizesAdmin {
    fn from(profile: &AdminProfile) -> Self {
        let creator = profile.creator.as_ref();
        Self {
            person: (&profile.user).into(),
            permissions: profile.duties,
            created_by_id: creator.map(|user| user.id.uuid()),
            created_by_email: creator.map(|user| user.email.clone()),
            created_by_first_name: creator.and_then(|user| user.profile.first_name.clone()),
            created_by_last_name: creator.and_then(|user| user.profile.last_name.clone()),
            activity_count: profile.times(None),
        }
    }
}

#[derive(Serialize, ToSchema)]
struct PrizesAdminList {
    admins: Vec<PrizesAdmin>,
    pagination: PrizesPaging,
}

#[derive(Serialize, ToSchema)]
struct PrizesAdminDetail {
    admin: PrizesAdmin,
    stats: PrizesAdminStats,
    recent_activities: Vec<StaffActivity>,
}

#[derive(Serialize, ToSchema)]
struct PrizesAdminStats {
    total_activities: u64,
    competitions_created: u64,
    winners_selected: u64,
    last_activity: Option<Timestamp>,
}

#[derive(Serialize, ToSchema)]
struct AdminAddress {
    admin_id: String,
    email: Email,
}

/// Create an admin
///
/// They are mailed a link to choose a password, and have only the permissions that are given here.
#[utoipa::path(post, path = "/prizes/api/createAdmins", tag = "Prizes: admins", security(("bearer" = [])),
    request_body = NewAdminBody,
    responses((status = 201, description = "The admin", body = MessageResponse<CreatedAdmin>)))]
async fn create_admin(
    State(app): State<App>,
    staff: Owner,
    origin: Origin,
    Valid(body): Valid<NewAdminBody>,
) -> Result<Response> {
    let profile = ProfileChanges {
        first_name: Some(body.first_name),
        last_name: Some(body.last_name),
        phone: body.phone,
        ..ProfileChanges::default()
    };
    let new = NewAdmin {
        email: body.email,
        username: body.username,
        profile,
        duties: body.permissions.unwrap_or_default(),
    };
    let admin = app.prizes().create_admin(&staff, new, &origin).await?;
    let view = CreatedAdmin { admin_id: admin.user.id.uuid(), admin: (&admin).into() };
    Ok(MessageResponse::new("Admin created successfully. Login credentials sent to email.", view).created())
}

/// List admins
#[utoipa::path(get, path = "/prizes/api/AllAdmins", tag = "Prizes: admins", security(("bearer" = [])),
    params(AdminsQuery),
    responses((status = 200, description = "One page, newest first", body = Success<PrizesAdminList>)))]
async fn list_admins(
    State(app): State<App>,
    staff: Owner,
    Query(query): Query<AdminsQuery>,
) -> Reply<PrizesAdminList> {
    let is_active = match query.status {
        None | Some(AdminSelection::Active) => Some(true),
        Some(AdminSelection::Inactive) => Some(false),
        Some(AdminSelection::All) => None,
    };
    let page = app
        .prizes()
        .admins(&staff, query.search, is_active, PageRequest::new(query.page, query.limit, query.cursor))
        .await?;
    let (admins, pagination) = prizes::paged(page, |admin| PrizesAdmin::from(&admin));
    Ok(PrizesAdminList { admins, pagination }.into())
}

/// Get an admin
#[utoipa::path(get, path = "/prizes/api/getAdmin/{admin_id}", tag = "Prizes: admins", security(("bearer" = [])),
    params(("admin_id" = String, Path)),
    responses((status = 200, description = "The admin, and their ten newest actions", body = Success<PrizesAdminDetail>)))]
async fn get_admin(
    State(app): State<App>,
    staff: Owner,
    PathValue(id): PathValue<UserId>,
) -> Reply<PrizesAdminDetail> {
    let (admin, recent) = app.prizes().admin(&staff, id).await?;
    let stats = PrizesAdminStats {
        total_activities: admin.times(None),
        competitions_created: admin.times(Some(Action::CompetitionCreated)),
        winners_selected: admin.times(Some(Action::CompetitionDrawn)),
        last_activity: recent.first().map(|record| record.at),
    };
    Ok(PrizesAdminDetail {
        admin: (&admin).into(),
        stats,
        recent_activities: recent.iter().map(Into::into).collect(),
    }
    .into())
}

/// Change an admin
///
/// What is left out stays as it is. A change applies from their next request, on every API.
#[utoipa::path(put, path = "/prizes/api/updateAdmin/{admin_id}", tag = "Prizes: admins", security(("bearer" = [])),
    params(("admin_id" = String, Path)), request_body = AdminChangesBody,
    responses((status = 200, description = "It is changed", body = Done)))]
async fn update_admin(
    State(app): State<App>,
    staff: Owner,
    PathValue(id): PathValue<UserId>,
    Valid(body): Valid<AdminChangesBody>,
) -> Result<Json<Done>> {
    let profile = ProfileChanges {
        first_name: body.first_name,
        last_name: body.last_name,
        phone: body.phone,
        ..ProfileChanges::default()
    };
    app.prizes()
        .update_admin(
            &staff,
            id,
            AdminChanges { is_active: body.is_active, profile, duties: body.permissions },
        )
        .await?;
    Ok(Done::saying("Admin updated successfully"))
}

/// Reset an admin's password
///
/// The old one stops working, their sessions end, and they are mailed a link to choose another.
#[utoipa::path(post, path = "/prizes/api/admins/{admin_id}/reset-password", tag = "Prizes: admins", security(("bearer" = [])),
    params(("admin_id" = String, Path)),
    responses((status = 200, description = "The link is on its way", body = MessageResponse<AdminAddress>)))]
async fn reset_admin_password(
    State(app): State<App>,
    staff: Owner,
    origin: Origin,
    PathValue(id): PathValue<UserId>,
) -> Result<MessageResponse<AdminAddress>> {
    let admin = app.prizes().reset_admin_password(&staff, id, &origin).await?;
    Ok(MessageResponse::new(
        "Admin password reset successful. New password sent to email.",
        AdminAddress { admin_id: id.uuid(), email: admin.email },
    ))
}
