//! OFAC's part of the screening list.

use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        Routes, Valid,
        wallet::{Reply, Success},
    },
    base::{input::Whole, time::Timestamp},
    endpoints, form,
    platform::access::{Staff, need},
    products::wallet::screening::OfacList,
};
use serde::Serialize;
use utoipa::ToSchema;

pub fn routes() -> Routes {
    endpoints![get_ofac_list, accept_ofac_list]
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct OfacListView {
    /// True on mainnet.
    followed: bool,
    count: u64,
    /// OFAC's own date, with the month first.
    published: Option<String>,
    updated_at: Option<Timestamp>,
    tried_at: Option<Timestamp>,
    /// Why the last download is not in use.
    problem: Option<String>,
    /// How many addresses a download has that waits for staff, because it is much shorter.
    held_back_count: Option<u64>,
}

impl OfacListView {
    fn new(app: &App, list: OfacList) -> Self {
        Self {
            followed: app.ofac().is_followed(),
            count: list.addresses,
            published: list.published,
            updated_at: list.updated_at,
            tried_at: list.tried_at,
            problem: list.problem,
            held_back_count: list.held_back.map(|edition| edition.addresses.len() as u64),
        }
    }
}

form! { Camel:
    #[derive(ToSchema)]
    struct OfacAcceptanceBody {
        /// The `heldBackCount` that you have seen.
        count: Whole<0, { u32::MAX }>,
    }
}

/// See how up to date OFAC's list is
#[utoipa::path(get, path = "/api/admin/screening/ofac", tag = "Staff: screening", security(("bearer" = [])),
    responses((status = 200, description = "The list in use, and the last download", body = Success<OfacListView>)))]
async fn get_ofac_list(State(app): State<App>, staff: Staff<need::ReadTransactions>) -> Reply<OfacListView> {
    Ok(OfacListView::new(&app, app.ofac().list(&staff).await?).into())
}

/// Accept a download of OFAC's list that is much shorter
///
/// Call this once OFAC's own notices show that it has taken those addresses off.
#[utoipa::path(post, path = "/api/admin/screening/ofac/accept", tag = "Staff: screening", security(("bearer" = [])),
    request_body = OfacAcceptanceBody,
    responses((status = 200, description = "The list that is now in use", body = Success<OfacListView>)))]
async fn accept_ofac_list(
    State(app): State<App>,
    staff: Staff<need::ManageSettings>,
    Valid(body): Valid<OfacAcceptanceBody>,
) -> Reply<OfacListView> {
    Ok(OfacListView::new(&app, app.ofac().accept(&staff, body.count.0.into()).await?).into())
}
