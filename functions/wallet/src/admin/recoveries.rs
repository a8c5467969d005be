//! Funds that two admins send on for a user.

use axum::extract::State;
use maya_shared::{
    App, Error, Result,
    app::http::{
        Idempotent, MaxWait, PathValue, Query, Routes, Valid,
        wallet::{Accepted, Pagination, Reply, Success},
    },
    base::{
        id::{RecoveryId, TransferId, UserId},
        input::{Figure, Note, Value},
        money::Usdc,
        time::Timestamp,
    },
    endpoints, form,
    kernel::store::{PageNumber, PageRequest, PageSize},
    platform::access::{Staff, need},
    products::wallet::{
        account::Holdings,
        chain::{Address, SafeCall},
        recovery::{Recovery, StrayFunds, Wanted},
        transfer::{Mandate, Status, Transfer},
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

type Admin = Staff<need::CorrectLedger>;
type Reader = Staff<need::ReadTransactions>;

pub fn routes() -> Routes {
    endpoints![
        recover_for_user,
        return_deposit,
        list_recoveries,
        approve_recovery,
        reject_recovery,
        list_stranded_funds
    ]
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct StaffRecoveryBody {
        /// The address of an ERC-20 token. Leave it out for ETH. That of USDC takes the balance of a closed account.
        #[schema(value_type = Option<String>)]
        token: Option<Address>,
        /// It gets all that the wallet has of it.
        #[schema(value_type = String)]
        to_address: Address,
        /// For funds on another network, which a node in `OtherRpcUrls` must serve.
        chain_id: Option<Figure>,
        /// It is refused, since names of networks are ambiguous. Give `chainId`.
        #[schema(value_type = Option<String>)]
        network: Option<Value>,
        reason: Option<Note>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct ReturnBody {
        /// By default the address that it came from.
        #[schema(value_type = Option<String>)]
        to_address: Option<Address>,
        reason: Note,
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct RecoveriesQuery {
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        #[param(inline)]
        cursor: Option<RecoveryId>,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
enum StaffRecoveryStatus {
    AwaitingApproval,
    Rejected,
    Pending,
    Completed,
    Failed,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "SCREAMING_SNAKE_CASE")]
enum Recovered {
    StrayFunds,
    Balance,
    HeldDeposit,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct StaffRecoveryView {
    id: RecoveryId,
    user_id: UserId,
    status: StaffRecoveryStatus,
    r#type: Recovered,
    /// For stray funds other than ETH.
    token: Option<String>,
    /// For stray funds on another network.
    chain_id: Option<u64>,
    deposit_id: Option<TransferId>,
    to_address: String,
    /// Once it is approved: in the smallest unit for stray funds, and else in USDC.
    amount: Option<String>,
    transaction_id: Option<TransferId>,
    tx_hash: Option<String>,
    error: Option<String>,
    reason: Option<Note>,
    requested_by: UserId,
    requested_at: Timestamp,
    decided_by: Option<UserId>,
}

impl From<(Recovery, Option<Transfer>)> for StaffRecoveryView {
    fn from((recovery, transfer): (Recovery, Option<Transfer>)) -> Self {
        let transfer = transfer.as_ref();
        let (r#type, token, chain_id, deposit_id) = match recovery.mandate {
            Mandate::Stray { token, chain_id } => (Recovered::StrayFunds, token, chain_id, None),
            Mandate::Balance => (Recovered::Balance, None, None, None),
            Mandate::Deposit { id, .. } => (Recovered::HeldDeposit, None, None, Some(id)),
        };
        Self {
            id: recovery.id,
            user_id: recovery.user,
            status: match transfer.map(|transfer| transfer.status) {
                None if recovery.decision.is_some() => StaffRecoveryStatus::Rejected,
                None => StaffRecoveryStatus::AwaitingApproval,
                Some(Status::Pending) => StaffRecoveryStatus::Pending,
                Some(Status::Completed) => StaffRecoveryStatus::Completed,
                Some(Status::Failed) => StaffRecoveryStatus::Failed,
            },
            r#type,
            token: token.map(|token| token.to_string()),
            chain_id,
            deposit_id,
            to_address: recovery.to.to_string(),
            amount: transfer.map(|transfer| match transfer.call {
                Some(SafeCall::Sweep { amount, .. }) => amount.to_string(),
                _ => transfer.amount.to_string(),
            }),
            transaction_id: transfer.map(|transfer| transfer.id),
            tx_hash: transfer.and_then(|transfer| Some(transfer.tx_hash?.to_string())),
            error: transfer.and_then(|transfer| Some(transfer.failure?.to_string())),
            reason: recovery.reason,
            requested_by: recovery.requested_by,
            requested_at: recovery.requested_at,
            decided_by: recovery.decision.map(|decision| decision.by),
        }
    }
}

#[derive(Serialize, ToSchema)]
struct StaffRecoveryList {
    recoveries: Vec<StaffRecoveryView>,
    pagination: Pagination,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct StrandedView {
    user_id: UserId,
    address: String,
    /// What is available. A deposit that screening holds is in its own list.
    usdc: Usdc,
    eth: String,
}

impl From<Holdings> for StrandedView {
    fn from(found: Holdings) -> Self {
        Self {
            user_id: found.user,
            address: found.address.to_string(),
            usdc: found.funds.available,
            eth: found.ether.digits(),
        }
    }
}

#[derive(Serialize, ToSchema)]
struct StrandedList {
    accounts: Vec<StrandedView>,
}

/// Ask to send a user's funds on
///
/// Stray funds, on any network, or the USDC of a closed account. It waits for a second admin, and the user is mailed.
/// The signing key's address pays for the gas.
#[utoipa::path(post, path = "/api/admin/users/{userId}/recoveries", tag = "Staff: recoveries", security(("bearer" = [])),
    params(("userId" = String, Path), Idempotent), request_body = StaffRecoveryBody,
    responses((status = 202, description = "It waits for a second admin", body = Success<StaffRecoveryView>)))]
async fn recover_for_user(
    State(app): State<App>,
    staff: Admin,
    PathValue(user): PathValue<UserId>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<StaffRecoveryBody>,
) -> Result<Accepted<StaffRecoveryView>> {
    if body.network.is_some() {
        return Err(Error::invalid_field("network", "is not read: give the network's chainId"));
    }
    let funds = StrayFunds { token: body.token, to: body.to_address };
    let wanted = Wanted::Funds { user, funds, chain_id: body.chain_id.map(|id| id.0.into()) };
    Ok(Accepted((app.recoveries().request(&staff, wanted, body.reason, key).await?, None).into()))
}

/// Ask to return a deposit that is on hold
#[utoipa::path(post, path = "/api/admin/screening/deposits/{id}/return", tag = "Staff: recoveries", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent), request_body = ReturnBody,
    responses((status = 202, description = "It waits for a second admin", body = Success<StaffRecoveryView>)))]
async fn return_deposit(
    State(app): State<App>,
    staff: Admin,
    PathValue(id): PathValue<TransferId>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<ReturnBody>,
) -> Result<Accepted<StaffRecoveryView>> {
    let wanted = Wanted::HeldDeposit { id, to: body.to_address };
    Ok(Accepted((app.recoveries().request(&staff, wanted, Some(body.reason), key).await?, None).into()))
}

/// List the recoveries that staff have asked for
#[utoipa::path(get, path = "/api/admin/recoveries", tag = "Staff: recoveries", security(("bearer" = [])), params(RecoveriesQuery),
    responses((status = 200, description = "One page, newest first", body = Success<StaffRecoveryList>)))]
async fn list_recoveries(
    State(app): State<App>,
    staff: Reader,
    Query(query): Query<RecoveriesQuery>,
) -> Reply<StaffRecoveryList> {
    let page = app
        .recoveries()
        .list(&staff, PageRequest::new(query.page, query.limit, query.cursor))
        .await?
        .map(Into::into);
    Ok(StaffRecoveryList { recoveries: page.items, pagination: page.place.into() }.into())
}

/// Approve a recovery, which sends the funds
///
/// For an admin who did not ask for it, and whose money it is not.
#[utoipa::path(post, path = "/api/admin/recoveries/{id}/approve", tag = "Staff: recoveries", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent, MaxWait),
    responses((status = 200, description = "The recovery, finished or pending", body = Success<StaffRecoveryView>)))]
async fn approve_recovery(
    State(app): State<App>,
    staff: Admin,
    PathValue(id): PathValue<RecoveryId>,
    Idempotent(key): Idempotent,
    MaxWait(deadline): MaxWait,
) -> Reply<StaffRecoveryView> {
    Ok(StaffRecoveryView::from(app.recoveries().decide(&staff, id, true, key, deadline).await?).into())
}

/// Reject a recovery, or take your own back
#[utoipa::path(post, path = "/api/admin/recoveries/{id}/reject", tag = "Staff: recoveries", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "The recovery", body = Success<StaffRecoveryView>)))]
async fn reject_recovery(
    State(app): State<App>,
    staff: Admin,
    PathValue(id): PathValue<RecoveryId>,
) -> Reply<StaffRecoveryView> {
    Ok(StaffRecoveryView::from(
        app.recoveries().decide(&staff, id, false, None, std::time::Instant::now()).await?,
    )
    .into())
}

/// List the closed accounts that money has reached
#[utoipa::path(get, path = "/api/admin/recoveries/stranded", tag = "Staff: recoveries", security(("bearer" = [])),
    responses((status = 200, description = "Those with a cent or more, or 0.0001 ETH", body = Success<StrandedList>)))]
async fn list_stranded_funds(State(app): State<App>, staff: Reader) -> Reply<StrandedList> {
    Ok(StrandedList {
        accounts: app.recoveries().stranded(&staff).await?.into_iter().map(Into::into).collect(),
    }
    .into())
}
