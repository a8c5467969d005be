//! Lists of users.

use std::collections::HashMap;

use axum::extract::State;
use maya_shared::{
    App, Result,
    app::http::{
        Query, Routes,
        vault::{AccountStatus, Metadata, Named, Reply, Success, VaultBalances},
    },
    base::{
        email::Email,
        id::UserId,
        input::{Note, one_of},
        time::Timestamp,
    },
    endpoints, form,
    kernel::store::{Offset, Page, PageRequest, PageSize, SortOrder},
    platform::{
        access::{Staff, need},
        directory::{UserFilter, UserOrder},
        projection::Search,
        user::User,
    },
    products::vault::Balances,
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

pub fn routes() -> Routes {
    endpoints![list_vault_users, list_flagged_and_banned]
}

#[derive(Clone, Copy, PartialEq, ToSchema, strum::Display, strum::VariantArray)]
#[schema(rename_all = "camelCase")]
#[strum(serialize_all = "camelCase")]
enum UserSort {
    Username,
    CreatedAt,
    LastLogin,
}

#[derive(Clone, Copy, PartialEq, ToSchema, strum::Display, strum::VariantArray)]
#[schema(rename_all = "camelCase")]
#[strum(serialize_all = "camelCase")]
enum MarkedSort {
    Username,
    FlaggedAt,
    BannedAt,
}

#[derive(Clone, Copy, PartialEq, ToSchema, strum::Display, strum::VariantArray)]
#[schema(rename_all = "camelCase")]
#[strum(serialize_all = "camelCase")]
enum Mark {
    Flagged,
    Banned,
    All,
}
one_of!(UserSort, MarkedSort, Mark);

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    struct VaultUsersQuery {
        #[param(inline)]
        limit: Option<PageSize>,
        #[param(inline)]
        offset: Option<Offset>,
        cursor: Option<UserId>,
        /// The start of a word in the username, the email address or the name.
        #[param(inline)]
        search: Option<Search>,
        #[param(inline)]
        sort_by: Option<UserSort>,
        /// The default is `asc` for usernames, and `desc` for times.
        #[param(inline)]
        sort_order: Option<SortOrder>,
        #[param(inline)]
        status: Option<AccountStatus>,
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    struct MarkedQuery {
        #[param(inline)]
        limit: Option<PageSize>,
        #[param(inline)]
        offset: Option<Offset>,
        cursor: Option<UserId>,
        #[param(inline)]
        status: Option<Mark>,
        #[param(inline)]
        sort_by: Option<MarkedSort>,
        #[param(inline)]
        sort_order: Option<SortOrder>,
    }
}

fn filter(status: Option<AccountStatus>, order: UserOrder, direction: Option<SortOrder>) -> UserFilter {
    let (suspended, flagged) = match status {
        Some(AccountStatus::Active) => (Some(false), Some(false)),
        Some(AccountStatus::Flagged) => (Some(false), Some(true)),
        Some(AccountStatus::Banned) => (Some(true), None),
        None => (None, None),
    };
    let ascending = direction.map_or(order == UserOrder::Username, |direction| direction == SortOrder::Asc);
    UserFilter { suspended, flagged, order, ascending, ..UserFilter::default() }
}

#[derive(Serialize, ToSchema)]
struct VaultUserList {
    users: Vec<ListedVaultUser>,
    metadata: Metadata,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct ListedVaultUser {
    #[serde(flatten)]
    user: VaultUser,
    balances: VaultBalances,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct VaultUser {
    #[serde(flatten)]
    user: Named,
    email: Email,
    full_name: String,
    account_created: Timestamp,
    last_login: Option<Timestamp>,
    status: AccountStatus,
    flagged_at: Option<Timestamp>,
    flagged_reason: Option<Note>,
    flagged_by: Option<String>,
    severity: Option<String>,
    banned_at: Option<Timestamp>,
    banned_reason: Option<Note>,
    banned_by: Option<String>,
    ban_expiration: Option<Timestamp>,
}

impl VaultUser {
    pub async fn of(app: &App, user: User) -> Result<Self> {
        Ok(Self::new(&user, &app.users().get_many(moderators(&user).collect()).await?))
    }

    fn new(user: &User, staff: &HashMap<UserId, User>) -> Self {
        let (flag, ban) = (user.flag.as_ref(), user.suspension());
        Self {
            user: user.into(),
            email: user.email.clone(),
            full_name: user.name(),
            account_created: user.created_at,
            last_login: user.last_login_at,
            status: user.into(),
            flagged_at: flag.map(|flag| flag.at),
            flagged_reason: flag.map(|flag| flag.reason.clone()),
            flagged_by: flag.and_then(|flag| staff.get(&flag.by)).map(User::handle),
            severity: flag.map(|flag| flag.severity.to_string().to_lowercase()),
            banned_at: ban.map(|ban| ban.at),
            banned_reason: ban.map(|ban| ban.reason.clone()),
            banned_by: ban.and_then(|ban| staff.get(&ban.by)).map(User::handle),
            ban_expiration: ban.and_then(|ban| ban.until),
        }
    }
}

fn moderators(user: &User) -> impl Iterator<Item = UserId> {
    user.flag.iter().map(|flag| flag.by).chain(user.suspension().map(|ban| ban.by))
}

async fn list(
    app: &App,
    staff: &Staff<need::InspectUsers>,
    filter: UserFilter,
    page: PageRequest<UserId>,
) -> Reply<VaultUserList> {
    let users = app.back_office().directory(staff, &filter, page).await?;
    let moderators = app.users().get_many(users.items.iter().flat_map(moderators).collect()).await?;
    let listed = |(user, balances): (User, Balances)| ListedVaultUser {
        user: VaultUser::new(&user, &moderators),
        balances: balances.into(),
    };
    let Page { items, place } = app.vault().with_balances(users).await?.map(listed);
    Ok(VaultUserList { users: items, metadata: place.into() }.into())
}

/// List users
#[utoipa::path(get, path = "/vault/api/admin/users", tag = "Vault: admin", security(("bearer" = [])),
    params(VaultUsersQuery),
    responses((status = 200, description = "One page", body = Success<VaultUserList>)))]
async fn list_vault_users(
    State(app): State<App>,
    staff: Staff<need::InspectUsers>,
    Query(query): Query<VaultUsersQuery>,
) -> Reply<VaultUserList> {
    let order = match query.sort_by {
        Some(UserSort::Username) => UserOrder::Username,
        Some(UserSort::LastLogin) => UserOrder::LastLogin,
        Some(UserSort::CreatedAt) | None => UserOrder::Joined,
    };
    let filter = UserFilter { search: query.search, ..filter(query.status, order, query.sort_order) };
    list(&app, &staff, filter, PageRequest::at(query.offset, query.limit, query.cursor)).await
}

/// List flagged and banned users
#[utoipa::path(get, path = "/vault/api/admin/users/flagged-banned", tag = "Vault: admin", security(("bearer" = [])),
    params(MarkedQuery),
    responses((status = 200, description = "One page", body = Success<VaultUserList>)))]
async fn list_flagged_and_banned(
    State(app): State<App>,
    staff: Staff<need::InspectUsers>,
    Query(query): Query<MarkedQuery>,
) -> Reply<VaultUserList> {
    let order = match query.sort_by {
        Some(MarkedSort::Username) => UserOrder::Username,
        Some(MarkedSort::FlaggedAt) => UserOrder::Flagged,
        Some(MarkedSort::BannedAt) => UserOrder::Suspended,
        None => UserOrder::Joined,
    };
    let status = match query.status {
        Some(Mark::Flagged) => Some(AccountStatus::Flagged),
        Some(Mark::Banned) => Some(AccountStatus::Banned),
        Some(Mark::All) | None => None,
    };
    let filter = UserFilter { marked: true, ..filter(status, order, query.sort_order) };
    list(&app, &staff, filter, PageRequest::at(query.offset, query.limit, query.cursor)).await
}
