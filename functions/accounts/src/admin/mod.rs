//! `/api/v1/admin`: users, their sessions, roles and the audit log.

mod audit;
mod roles;
mod sessions;
mod user_list;
mod user_updates;
mod users;

use maya_shared::{
    app::http::{Group, accounts},
    kernel::store::Place,
};
use serde::Serialize;
use utoipa::ToSchema;

pub fn group() -> Group {
    accounts::group(
        users::routes()
            .merge(roles::routes())
            .merge(audit::routes())
            .merge(sessions::routes())
            .merge(user_list::routes())
            .merge(user_updates::routes()),
    )
}

#[derive(Serialize, ToSchema)]
struct Paging {
    page: u32,
    limit: u32,
    total: u64,
    total_pages: u64,
    /// Pass as `cursor` for the next page.
    next_cursor: Option<String>,
}

impl From<Place> for Paging {
    fn from(place: Place) -> Self {
        Self {
            page: place.number,
            limit: place.size,
            total: place.total,
            total_pages: place.pages(),
            next_cursor: place.next_cursor,
        }
    }
}
