//! Everyone's payouts, the screening list, and the deposits that it has put on hold.

use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        PathValue, Query, Routes, Upload, Valid,
        payouts::{PayoutList, PayoutsQuery},
        wallet::{Done, Pagination, Reply, Success},
    },
    base::{
        id::{TransferId, UserId},
        input::Note,
        money::Usdc,
        time::Timestamp,
    },
    endpoints, form,
    kernel::store::{PageNumber, PageRequest, PageSize},
    platform::access::{Staff, need},
    products::wallet::screening::{HeldDeposit, ListSummary},
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

type Reader = Staff<need::ReadTransactions>;

pub fn routes() -> Routes {
    endpoints![
        list_all_payouts,
        remove_approval_policy,
        get_screening_list,
        set_screening_list,
        list_held_deposits,
        release_deposit
    ]
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct ScreeningListView {
    count: u64,
    /// Entries of the last upload that are addresses of other kinds of chain.
    skipped: u64,
    updated_at: Option<Timestamp>,
}

impl From<ListSummary> for ScreeningListView {
    fn from(list: ListSummary) -> Self {
        Self { count: list.addresses, skipped: list.skipped, updated_at: list.updated_at }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct HeldDepositView {
    /// The transaction's.
    id: TransferId,
    user_id: UserId,
    from: String,
    amount: Usdc,
}

impl From<HeldDeposit> for HeldDepositView {
    fn from(deposit: HeldDeposit) -> Self {
        Self { id: deposit.id, user_id: deposit.user, from: deposit.from.to_string(), amount: deposit.amount }
    }
}

#[derive(Serialize, ToSchema)]
struct HeldDepositList {
    deposits: Vec<HeldDepositView>,
    pagination: Pagination,
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct HeldDepositsQuery {
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        #[param(inline)]
        cursor: Option<TransferId>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    struct ReleaseBody {
        reason: Note,
    }
}

/// List the payouts that have been confirmed
#[utoipa::path(get, path = "/api/admin/payouts", tag = "Staff: transactions", security(("bearer" = [])), params(PayoutsQuery),
    responses((status = 200, description = "One page, newest first", body = Success<PayoutList>)))]
async fn list_all_payouts(
    State(app): State<App>,
    staff: Reader,
    Query(query): Query<PayoutsQuery>,
) -> Reply<PayoutList> {
    Ok(PayoutList::from(app.payouts().confirmed(&staff, query.into()).await?).into())
}

/// Remove a user's approval policy
///
/// For someone whose approvers are all gone. They and the approvers are mailed.
#[utoipa::path(delete, path = "/api/admin/users/{userId}/approval-policy", tag = "Staff: users", security(("bearer" = [])),
    params(("userId" = String, Path)),
    responses((status = 200, description = "It is removed", body = Done)))]
async fn remove_approval_policy(
    State(app): State<App>,
    staff: Staff<need::ManageAccounts>,
    PathValue(user): PathValue<UserId>,
) -> maya_shared::Result<axum::Json<Done>> {
    app.approvals().remove(&staff, user).await.map(|_| Done::saying("The approval policy is removed"))
}

/// See how long the staff's screening list is
#[utoipa::path(get, path = "/api/admin/screening/list", tag = "Staff: screening", security(("bearer" = [])),
    responses((status = 200, description = "Its size and its date", body = Success<ScreeningListView>)))]
async fn get_screening_list(State(app): State<App>, staff: Reader) -> Reply<ScreeningListView> {
    Ok(ScreeningListView::from(app.screening().summary(&staff).await?).into())
}

/// Replace the staff's screening list
///
/// Up to 50,000 addresses, in any letter case: as text with one a line, or as a JSON array. OFAC's list stays as it is.
#[utoipa::path(put, path = "/api/admin/screening/list", tag = "Staff: screening", security(("bearer" = [])),
    request_body(content((String = "text/plain"), (Vec<String> = "application/json"))),
    responses((status = 200, description = "Its size and its date", body = Success<ScreeningListView>)))]
async fn set_screening_list(
    State(app): State<App>,
    staff: Staff<need::ManageSettings>,
    upload: Upload,
) -> Reply<ScreeningListView> {
    Ok(ScreeningListView::from(app.screening().set_list(&staff, &upload.file).await?).into())
}

/// List the deposits that came from listed addresses and are on hold
#[utoipa::path(get, path = "/api/admin/screening/deposits", tag = "Staff: screening", security(("bearer" = [])), params(HeldDepositsQuery),
    responses((status = 200, description = "One page, newest first", body = Success<HeldDepositList>)))]
async fn list_held_deposits(
    State(app): State<App>,
    staff: Reader,
    Query(query): Query<HeldDepositsQuery>,
) -> Reply<HeldDepositList> {
    let page = app
        .screening()
        .held_deposits(&staff, PageRequest::new(query.page, query.limit, query.cursor))
        .await?
        .map(Into::into);
    Ok(HeldDepositList { deposits: page.items, pagination: page.place.into() }.into())
}

/// Release a deposit to its recipient
#[utoipa::path(post, path = "/api/admin/screening/deposits/{id}/release", tag = "Staff: screening", security(("bearer" = [])),
    params(("id" = String, Path)), request_body = ReleaseBody,
    responses((status = 200, description = "What was released", body = Success<HeldDepositView>)))]
async fn release_deposit(
    State(app): State<App>,
    staff: Staff<need::ManageTransactions>,
    PathValue(id): PathValue<TransferId>,
    Valid(body): Valid<ReleaseBody>,
) -> Reply<HeldDepositView> {
    Ok(HeldDepositView::from(app.screening().release(&staff, id, body.reason).await?).into())
}
