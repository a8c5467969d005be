//! `/upi/api/users`: merchants and their users.

use axum::{Json, extract::State};
use maya_shared::{
    App, Result,
    app::http::{
        Group, PathValue, Query, Valid,
        upi::{self, Created, Person, Reply, UpiPaging},
    },
    base::id::UserId,
    endpoints, form,
    kernel::store::{PageNumber, PageRequest, PageSize},
    platform::{
        directory::PrimaryRole,
        projection::Search,
        rate_limit::RatePolicy,
        user::{NewPassword, Username},
    },
    products::upi::{Member, NewPerson, OrderStatus, PeopleFilter, PersonChanges},
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

pub fn group() -> Group {
    upi::group(
        endpoints![list_people, create_person, get_person, update_person, deactivate_person],
        RatePolicy::Upi,
    )
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    struct PeopleQuery {
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        cursor: Option<UserId>,
        #[param(inline)]
        role: Option<PrimaryRole>,
        #[param(inline)]
        search: Option<Search>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct NewPersonBody {
        username: Username,
        password: NewPassword,
        /// The default is `user`.
        role: Option<PrimaryRole>,
        /// A superadmin can give a new user a merchant. A merchant's users are always their own.
        parent: Option<UserId>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct PersonBody {
        username: Option<Username>,
        is_active: Option<bool>,
        /// These two may only repeat what the user has.
        role: Option<PrimaryRole>,
        parent: Option<UserId>,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PeopleList {
    users: Vec<Person>,
    pagination: PeoplePaging,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PeoplePaging {
    total_users: u64,
    #[serde(flatten)]
    paging: UpiPaging,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PersonMessage {
    message: &'static str,
    user: Person,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct PersonDetail {
    #[serde(flatten)]
    person: Person,
    order_stats: OrderStats,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct OrderStats {
    total: u64,
    /// Pending or submitted.
    pending: u64,
    /// Verified.
    completed: u64,
}

/// List users
///
/// A superadmin sees everyone, a merchant their own users, and a user themselves.
#[utoipa::path(get, path = "/upi/api/users", tag = "UPI: users", security(("bearer" = [])),
    params(PeopleQuery),
    responses((status = 200, description = "One page, newest first", body = PeopleList)))]
async fn list_people(
    State(app): State<App>,
    member: Member,
    Query(query): Query<PeopleQuery>,
) -> Reply<PeopleList> {
    let filter = PeopleFilter { role: query.role, search: query.search };
    let page =
        app.upi().people(&member, filter, PageRequest::new(query.page, query.limit, query.cursor)).await?;
    let users = page.items.iter().map(Person::from).collect();
    Ok(Json(PeopleList {
        users,
        pagination: PeoplePaging { total_users: page.place.total, paging: page.place.into() },
    }))
}

/// Create a user or a merchant
#[utoipa::path(post, path = "/upi/api/users", tag = "UPI: users", security(("bearer" = [])),
    request_body = NewPersonBody,
    responses((status = 201, description = "They can sign in", body = PersonMessage)))]
async fn create_person(
    State(app): State<App>,
    member: Member,
    body: Result<Valid<NewPersonBody>>,
) -> Result<Created<PersonMessage>> {
    member.require(&[PrimaryRole::Merchant, PrimaryRole::Superadmin])?;
    let Valid(NewPersonBody { username, password, role, parent }) = body?;
    let user = app
        .upi()
        .create_person(
            &member,
            NewPerson { username, password, role: role.unwrap_or(PrimaryRole::User), parent },
        )
        .await?;
    Ok(Created(PersonMessage { message: "User created successfully", user: (&user).into() }))
}

/// Get a user
#[utoipa::path(get, path = "/upi/api/users/{id}", tag = "UPI: users", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "The user", body = PersonDetail)))]
async fn get_person(
    State(app): State<App>,
    member: Member,
    PathValue(id): PathValue<UserId>,
) -> Reply<PersonDetail> {
    let user = app.upi().person(&member, id).await?;
    let orders = app.upi().orders_of(&user).await?;
    let pending = orders.open();
    Ok(Json(PersonDetail {
        person: (&user).into(),
        order_stats: OrderStats {
            total: orders.all(),
            pending,
            completed: orders.with(OrderStatus::Verified),
        },
    }))
}

/// Rename, deactivate or reactivate a user
#[utoipa::path(put, path = "/upi/api/users/{id}", tag = "UPI: users", security(("bearer" = [])),
    params(("id" = String, Path)), request_body = PersonBody,
    responses((status = 200, description = "The user", body = PersonMessage)))]
async fn update_person(
    State(app): State<App>,
    member: Member,
    PathValue(id): PathValue<UserId>,
    Valid(body): Valid<PersonBody>,
) -> Reply<PersonMessage> {
    let changes = PersonChanges {
        username: body.username,
        is_active: body.is_active,
        role: body.role,
        parent: body.parent,
    };
    Ok(Json(PersonMessage {
        message: "User updated successfully",
        user: (&app.upi().change_person(&member, id, changes).await?).into(),
    }))
}

/// Deactivate a user
#[utoipa::path(delete, path = "/upi/api/users/{id}", tag = "UPI: users", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "They can do nothing, on any API", body = PersonMessage)))]
async fn deactivate_person(
    State(app): State<App>,
    member: Member,
    PathValue(id): PathValue<UserId>,
) -> Reply<PersonMessage> {
    let changes = PersonChanges { is_active: Some(false), ..PersonChanges::default() };
    Ok(Json(PersonMessage {
        message: "User deactivated successfully",
        user: (&app.upi().change_person(&member, id, changes).await?).into(),
    }))
}
