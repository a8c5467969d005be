//! Repairing a table that has been restored.

use axum::extract::State;
use maya_shared::{
    App, Result,
    app::{
        http::{
            Query, Routes, Valid,
            wallet::{Accepted, Reply, Success},
        },
        repair::{Finding, Item, LostAccount, Repair, Stage, Totals},
    },
    base::{
        email::Email,
        id::TransferId,
        id::UserId,
        input::{Text, Whole},
        money::Usdc,
        time::Timestamp,
    },
    endpoints, form,
    platform::access::{Staff, need},
    products::wallet::chain::Address,
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

type Root = Staff<need::Recover>;

pub fn routes() -> Routes {
    endpoints![get_repair, plan_repair, list_repair_items, apply_repair, restore_account]
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct ApplyRepairBody {
        /// That of the plan which you have read.
        #[schema(value_type = u32, minimum = 1)]
        run: Whole<1, { u32::MAX }>,
        /// By default true. False leaves API keys working and mails no sender, for a run that follows no new restore.
        after_restore: Option<bool>,
    }
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct RepairItemsQuery {
        #[param(value_type = Option<String>)]
        cursor: Option<Text<100>>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct LostAccountBody {
        user_id: UserId,
        /// Of their Safe.
        #[schema(value_type = String)]
        address: Address,
        /// Whoever reads this mailbox gets the money. It is not needed if the table still has the user.
        email: Option<Email>,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct RepairView {
    run: u32,
    stage: Stage,
    wallets_compared: u64,
    #[serde(flatten)]
    totals: Totals,
    planned_at: Option<Timestamp>,
    finished_at: Option<Timestamp>,
}

impl From<Repair> for RepairView {
    fn from(Repair { run, stage, wallets_compared, totals, planned_at, finished_at, .. }: Repair) -> Self {
        Self { run, stage, wallets_compared, totals, planned_at, finished_at }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(tag = "type", rename_all = "SCREAMING_SNAKE_CASE")]
enum FindingView {
    /// What a Safe did that the table does not know.
    #[serde(rename_all = "camelCase")]
    Operation {
        user_id: UserId,
        nonce: u64,
        tx_hash: String,
        gas_cost: Usdc,
        payments: Vec<PastPaymentView>,
        /// The ids of its transactions, and of the payments or the payouts that they close.
        settles: Vec<String>,
    },
    /// With an `email`, applying the plan opens it again.
    #[serde(rename_all = "camelCase")]
    LostAccount {
        user_id: UserId,
        address: String,
        email: Option<Email>,
    },
    Note {
        subject: String,
        message: String,
    },
    /// Operations that are booked, and that the chain has lost. Applying the plan has them sent again.
    #[serde(rename_all = "camelCase")]
    DroppedOperations {
        user_id: UserId,
        first_nonce: u64,
        count: u64,
    },
    /// A deposit whose transaction the chain has lost. Applying the plan takes it out of the balance.
    #[serde(rename_all = "camelCase")]
    DroppedDeposit {
        user_id: UserId,
        transaction_id: TransferId,
        amount: Usdc,
    },
}

#[derive(Serialize, ToSchema)]
struct PastPaymentView {
    to: String,
    amount: Usdc,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct RepairItemView {
    #[serde(flatten)]
    finding: FindingView,
    applied: bool,
    for_a_person: bool,
    /// Why it could not be applied.
    problem: Option<String>,
}

impl From<Item> for RepairItemView {
    fn from(item: Item) -> Self {
        let (for_a_person, settles) = (item.is_for_a_person(), item.finding.settles());
        let finding = match item.finding {
            Finding::Operation(user_id, past) => FindingView::Operation {
                user_id,
                nonce: past.nonce,
                tx_hash: past.landing.tx_hash.to_string(),
                gas_cost: past.landing.gas_cost,
                payments: past
                    .payments
                    .iter()
                    .map(|&(to, amount)| PastPaymentView { to: to.to_string(), amount })
                    .collect(),
                settles,
            },
            Finding::LostAccount(LostAccount { user, address, email }) => {
                FindingView::LostAccount { user_id: user, address: address.to_string(), email }
            }
            Finding::DroppedOperations(user_id, nonces) => FindingView::DroppedOperations {
                user_id,
                first_nonce: nonces.start,
                count: nonces.end - nonces.start,
            },
            Finding::DroppedDeposit(user_id, transaction_id, amount) => {
                FindingView::DroppedDeposit { user_id, transaction_id, amount }
            }
            Finding::Note { subject, message } => FindingView::Note { subject, message },
        };
        Self { finding, applied: item.is_applied, for_a_person, problem: item.problem }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct RepairItemList {
    items: Vec<RepairItemView>,
    next_cursor: Option<String>,
}

#[derive(Serialize, ToSchema)]
struct RestoredAccount {
    balance: Usdc,
}

/// Follow the repair
#[utoipa::path(get, path = "/api/admin/repair", tag = "Staff: repair", security(("bearer" = [])),
    responses((status = 200, description = "The latest run", body = Success<RepairView>)))]
async fn get_repair(State(app): State<App>, staff: Root) -> Reply<RepairView> {
    Ok(RepairView::from(app.repairs().latest(&staff).await?).into())
}

/// Compare the table with the chain
///
/// It starts a new run, which books nothing until it is applied.
#[utoipa::path(post, path = "/api/admin/repair/plan", tag = "Staff: repair", security(("bearer" = [])),
    responses((status = 202, description = "It is ready at the stage `PLANNED`", body = Success<RepairView>)))]
async fn plan_repair(State(app): State<App>, staff: Root) -> Result<Accepted<RepairView>> {
    Ok(Accepted(app.repairs().plan(&staff).await?.into()))
}

/// Read the plan
#[utoipa::path(get, path = "/api/admin/repair/items", tag = "Staff: repair", security(("bearer" = [])),
    params(RepairItemsQuery),
    responses((status = 200, description = "Up to 100: operations, then lost accounts, then notes", body = Success<RepairItemList>)))]
async fn list_repair_items(
    State(app): State<App>,
    staff: Root,
    Query(query): Query<RepairItemsQuery>,
) -> Reply<RepairItemList> {
    let (items, next_cursor) =
        app.repairs().items(&staff, query.cursor.as_ref().map(|cursor| cursor.0.as_str())).await?;
    Ok(RepairItemList { items: items.into_iter().map(Into::into).collect(), next_cursor }.into())
}

/// Apply the plan
#[utoipa::path(post, path = "/api/admin/repair/apply", tag = "Staff: repair", security(("bearer" = [])), request_body = ApplyRepairBody,
    responses((status = 202, description = "It goes on in the background, and ends with a reconciliation", body = Success<RepairView>)))]
async fn apply_repair(
    State(app): State<App>,
    staff: Root,
    Valid(body): Valid<ApplyRepairBody>,
) -> Result<Accepted<RepairView>> {
    Ok(Accepted(app.repairs().apply(&staff, body.run.0, body.after_restore.unwrap_or(true)).await?.into()))
}

/// Open a lost account again
#[utoipa::path(post, path = "/api/admin/repair/accounts", tag = "Staff: repair", security(("bearer" = [])), request_body = LostAccountBody,
    responses((status = 200, description = "What its Safe holds", body = Success<RestoredAccount>)))]
async fn restore_account(
    State(app): State<App>,
    staff: Root,
    Valid(body): Valid<LostAccountBody>,
) -> Reply<RestoredAccount> {
    let account = LostAccount { user: body.user_id, address: body.address, email: body.email };
    Ok(RestoredAccount { balance: app.repairs().restore_account(&staff, &account).await? }.into())
}
