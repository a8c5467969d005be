use axum::{Json, extract::State};
use maya_shared::{
    App,
    app::http::{
        Query, Routes,
        accounts::{AccountProfile, Reply},
    },
    base::id::UserId,
    endpoints, form,
    kernel::store::{PageNumber, PageRequest, PageSize, SortOrder},
    one_of,
    platform::{
        access::{Staff, need},
        directory::{UserFilter, UserOrder},
        projection::Search,
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

use crate::admin::Paging;

pub fn routes() -> Routes {
    endpoints![list_accounts, list_accounts_at_other_path]
}

/// `id` is the order of joining. The address and the names sort at most 2,000 users.
#[derive(Clone, Copy, ToSchema, strum::Display, strum::VariantArray)]
#[schema(rename_all = "snake_case")]
#[strum(serialize_all = "snake_case")]
enum AccountOrder {
    CreatedAt,
    Id,
    LastLoginAt,
    Email,
    FirstName,
    LastName,
}

one_of!(AccountOrder);

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct AccountsQuery {
        #[param(inline)]
        search: Option<Search>,
        is_active: Option<bool>,
        #[param(inline)]
        sort_by: Option<AccountOrder>,
        #[param(inline)]
        sort_order: Option<SortOrder>,
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        cursor: Option<UserId>,
    }
}

#[derive(Serialize, ToSchema)]
struct AccountList {
    users: Vec<AccountProfile>,
    pagination: Paging,
    /// These two repeat `pagination`.
    total: u64,
    total_pages: u64,
}

/// List users
#[utoipa::path(get, path = "/api/v1/admin/users", tag = "Accounts: admin", security(("bearer" = [])), params(AccountsQuery),
    responses((status = 200, description = "One page, newest first", body = AccountList)))]
async fn list_accounts(
    State(app): State<App>,
    staff: Staff<need::ReadAccounts>,
    Query(query): Query<AccountsQuery>,
) -> Reply<AccountList> {
    let filter = UserFilter {
        search: query.search,
        order: match query.sort_by {
            None | Some(AccountOrder::CreatedAt | AccountOrder::Id) => UserOrder::Joined,
            Some(AccountOrder::LastLoginAt) => UserOrder::LastLogin,
            Some(AccountOrder::Email) => UserOrder::Email,
            Some(AccountOrder::FirstName) => UserOrder::FirstName,
            Some(AccountOrder::LastName) => UserOrder::LastName,
        },
        ascending: query.sort_order == Some(SortOrder::Asc),
        suspended: query.is_active.map(|active| !active),
        ..UserFilter::default()
    };
    let page = app
        .back_office()
        .accounts(&staff, &filter, PageRequest::new(query.page, query.limit, query.cursor))
        .await?;
    let users = page.items.iter().map(|user| AccountProfile::new(user, &staff.roles)).collect();
    Ok(Json(AccountList {
        users,
        total: page.place.total,
        total_pages: page.place.pages(),
        pagination: page.place.into(),
    }))
}

/// List users, as at `/admin/users`
#[utoipa::path(get, path = "/api/v1/admin/users/list", tag = "Accounts: admin", security(("bearer" = [])), params(AccountsQuery),
    responses((status = 200, description = "One page, newest first", body = AccountList)))]
async fn list_accounts_at_other_path(
    app: State<App>,
    staff: Staff<need::ReadAccounts>,
    query: Query<AccountsQuery>,
) -> Reply<AccountList> {
    list_accounts(app, staff, query).await
}
