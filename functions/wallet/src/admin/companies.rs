//! Making companies, and letting a recipient pay others.

use axum::{Json, extract::State};
use maya_shared::{
    App, Result,
    app::http::{
        Idempotent, PathValue, Query, Routes, Valid,
        wallet::{Created, Done, Pagination, Reply, Success, UserView},
    },
    base::{email::Email, id::UserId},
    endpoints, form,
    kernel::store::{PageNumber, PageRequest, PageSize},
    platform::access::{Staff, need},
    products::wallet::company::NewCompany,
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

pub fn routes() -> Routes {
    endpoints![create_company, list_all_companies, name_owner, allow_to_pay]
}

#[derive(Serialize, ToSchema)]
struct CreatedCompany {
    /// The staff's user routes take it.
    id: UserId,
    name: String,
    /// Its Safe, which takes deposits at once.
    address: String,
}

#[derive(Serialize, ToSchema)]
struct AllCompanies {
    companies: Vec<ListedCompany>,
    pagination: Pagination,
}

#[derive(Serialize, ToSchema)]
struct ListedCompany {
    id: UserId,
    name: String,
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct CompaniesQuery {
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        /// The `nextCursor` of the page before.
        #[param(inline)]
        cursor: Option<UserId>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    struct OwnerBody {
        email: Email,
    }
}

/// Make a company
///
/// You vouch for it by this: it has no KYC tier, and no limit on amounts until staff set one.
#[utoipa::path(post, path = "/api/admin/companies", tag = "Staff: users", security(("bearer" = [])),
    params(Idempotent), request_body = NewCompany,
    responses((status = 201, description = "The company", body = Success<CreatedCompany>)))]
async fn create_company(
    State(app): State<App>,
    staff: Staff<need::ManageAccounts>,
    Idempotent(key): Idempotent,
    Valid(new): Valid<NewCompany>,
) -> Result<Created<CreatedCompany>> {
    let company = app.companies().create(&staff, new, key).await?;
    let address = app.wallets().of(company.id).await?.address.to_string();
    Ok(Created(CreatedCompany { id: company.id, name: company.name(), address }))
}

/// List companies
#[utoipa::path(get, path = "/api/admin/companies", tag = "Staff: users", security(("bearer" = [])), params(CompaniesQuery),
    responses((status = 200, description = "One page, newest first", body = Success<AllCompanies>)))]
async fn list_all_companies(
    State(app): State<App>,
    staff: Staff<need::InspectUsers>,
    Query(query): Query<CompaniesQuery>,
) -> Reply<AllCompanies> {
    let page = app.companies().all(&staff, PageRequest::new(query.page, query.limit, query.cursor)).await?;
    let companies =
        page.items.iter().map(|company| ListedCompany { id: company.id, name: company.name() }).collect();
    Ok(AllCompanies { companies, pagination: page.place.into() }.into())
}

/// Name another owner of a company
///
/// For one who was mistyped, or is gone. It is refused while the company has any money.
#[utoipa::path(post, path = "/api/admin/companies/{id}/owners", tag = "Staff: users", security(("bearer" = [])),
    params(("id" = String, Path)), request_body = OwnerBody,
    responses((status = 200, description = "They are an owner", body = Done)))]
async fn name_owner(
    State(app): State<App>,
    staff: Staff<need::ManageAccounts>,
    PathValue(id): PathValue<UserId>,
    Valid(body): Valid<OwnerBody>,
) -> Result<Json<Done>> {
    app.back_office().name_owner(&staff, id, &body.email).await?;
    Ok(Done::saying("They are an owner"))
}

/// Let a recipient pay others
#[utoipa::path(post, path = "/api/admin/users/{userId}/allow-paying", tag = "Staff: users", security(("bearer" = [])),
    params(("userId" = String, Path)),
    responses((status = 200, description = "The user", body = Success<UserView>)))]
async fn allow_to_pay(
    State(app): State<App>,
    staff: Staff<need::ManageUsers>,
    PathValue(id): PathValue<UserId>,
) -> Reply<UserView> {
    Ok(UserView::from(app.back_office().allow_to_pay(&staff, id).await?).into())
}
