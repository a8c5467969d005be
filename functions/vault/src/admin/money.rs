//! Transactions, the cash that waits for staff, and the treasury.

use std::collections::BTreeMap;

use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        Idempotent, PathValue, Query, Routes, Valid,
        vault::{AccountStatus, Named, Reply, Success, TransactionList},
    },
    base::{
        id::{MovementId, UserId},
        input::Note,
        money::{Amount, Currency, Number},
        time::{Moment, Period, Timestamp},
    },
    endpoints, form,
    kernel::store::{Offset, PageRequest, PageSize},
    platform::access::{Staff, need},
    products::vault::{
        BankReference, CashMethod, MovementFilter, MovementKind, MovementStatus, Overseen, Owed, Payee,
        VaultCurrency, Verdict,
    },
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

pub fn routes() -> Routes {
    endpoints![list_movements, start_cash_withdrawal, approve_cash, reject_cash, get_treasury]
}

form! { Camel:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query, rename_all = "camelCase")]
    struct MovementsQuery {
        #[param(inline)]
        limit: Option<PageSize>,
        #[param(inline)]
        offset: Option<Offset>,
        cursor: Option<MovementId>,
        #[param(inline)]
        start_date: Option<Moment>,
        #[param(inline)]
        end_date: Option<Moment>,
        #[param(inline)]
        r#type: Option<MovementKind>,
        /// A conversion matches both of its currencies.
        #[param(inline)]
        currency: Option<VaultCurrency>,
        user_id: Option<UserId>,
        #[param(inline)]
        min_amount: Option<Amount>,
        #[param(inline)]
        max_amount: Option<Amount>,
        #[param(inline)]
        status: Option<MovementStatus>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct ApprovalBody {
        /// The reference on the bank's statement. It replaces the one that the user gave, and a deposit needs one or the other.
        reference_id: Option<BankReference>,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct RejectionBody {
        /// The user is told this.
        reason: Option<Note>,
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct MovementView {
    transaction_id: MovementId,
    r#type: MovementKind,
    amount: Number,
    currency: Currency,
    /// These two differ only for a transfer.
    from_user: Option<Named>,
    to_user: Option<Named>,
    description: String,
    status: MovementStatus,
    timestamp: Timestamp,
    ip_address: Option<String>,
    device_info: Option<String>,
    /// Of the user who asked for it. Look before paying a withdrawal.
    user_status: AccountStatus,
    /// When staff began to pay a withdrawal.
    started_at: Option<Timestamp>,
    method: Option<CashMethod>,
    reference_id: Option<BankReference>,
    /// Where to pay a withdrawal. Only staff who may approve it see this.
    account_details: Option<Payee>,
    to_currency: Option<Currency>,
    amount_received: Option<Number>,
    fee: Option<Number>,
}

impl From<Overseen> for MovementView {
    fn from(Overseen { movement, user, recipient, payee }: Overseen) -> Self {
        let kind = movement.kind();
        let (ip_address, device_info) =
            movement.device.clone().map(|device| (device.address.to_string(), device.agent)).unzip();
        Self {
            transaction_id: movement.id,
            r#type: kind,
            amount: movement.amount.into(),
            currency: movement.amount.currency,
            from_user: Some((&user).into()),
            to_user: Some(recipient.as_ref().unwrap_or(&user).into()),
            started_at: movement.started_at,
            description: movement.description.as_ref().map(Note::to_string).unwrap_or_default(),
            status: movement.status,
            timestamp: movement.created_at,
            ip_address,
            device_info,
            user_status: (&user).into(),
            method: movement.method(),
            reference_id: movement.reference().cloned(),
            account_details: payee,
            to_currency: movement.received().map(|received| received.currency),
            amount_received: movement.received().map(Into::into),
            fee: movement.fee().map(Into::into),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct TreasuryView {
    /// By currency.
    currencies: BTreeMap<String, OwedView>,
    timestamp: Timestamp,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct OwedView {
    /// All that users have. The operator must hold at least this.
    owed: Number,
    /// The part of `owed` that is held for withdrawals.
    pending_withdrawals: Number,
    /// Not yet confirmed, and so no part of `owed`.
    pending_deposits: Number,
    fees_earned: Number,
}

/// List all transactions
///
/// `status=pending` is the work that waits for staff.
#[utoipa::path(get, path = "/vault/api/admin/transactions", tag = "Vault: admin", security(("bearer" = [])),
    params(MovementsQuery),
    responses((status = 200, description = "One page, newest first", body = Success<TransactionList<MovementView>>)))]
async fn list_movements(
    State(app): State<App>,
    staff: Staff<need::ReadTransactions>,
    Query(query): Query<MovementsQuery>,
) -> Reply<TransactionList<MovementView>> {
    let filter = MovementFilter {
        kind: query.r#type,
        status: query.status,
        currency: query.currency,
        user: query.user_id,
        min: query.min_amount,
        max: query.max_amount,
        period: Period::new(query.start_date, query.end_date)?,
    };
    let page = app
        .vault()
        .movements(&staff, filter, PageRequest::at(query.offset, query.limit, query.cursor))
        .await?;
    Ok(TransactionList::from(page).into())
}

/// Begin to pay a withdrawal
///
/// Call this before you pay at the bank. From then on its user cannot cancel it.
#[utoipa::path(post, path = "/vault/api/admin/cash/{transactionId}/start", tag = "Vault: admin", security(("bearer" = [])),
    params(("transactionId" = String, Path)),
    responses((status = 200, description = "The withdrawal, still pending", body = Success<MovementView>)))]
async fn start_cash_withdrawal(
    State(app): State<App>,
    staff: Staff<need::ManageTransactions>,
    PathValue(id): PathValue<MovementId>,
) -> Reply<MovementView> {
    Ok(MovementView::from(app.vault().start_withdrawal(&staff, id).await?).into())
}

/// Confirm a deposit, or mark a withdrawal as paid
///
/// One bank reference credits one deposit.
#[utoipa::path(post, path = "/vault/api/admin/cash/{transactionId}/approve", tag = "Vault: admin", security(("bearer" = [])),
    params(("transactionId" = String, Path), Idempotent), request_body = ApprovalBody,
    responses((status = 200, description = "The transaction, completed", body = Success<MovementView>)))]
async fn approve_cash(
    State(app): State<App>,
    staff: Staff<need::ManageTransactions>,
    PathValue(id): PathValue<MovementId>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<ApprovalBody>,
) -> Reply<MovementView> {
    Ok(MovementView::from(
        app.vault().decide_cash_movement(&staff, id, Verdict::Approve(body.reference_id), key).await?,
    )
    .into())
}

/// Reject a deposit or a withdrawal
#[utoipa::path(post, path = "/vault/api/admin/cash/{transactionId}/reject", tag = "Vault: admin", security(("bearer" = [])),
    params(("transactionId" = String, Path), Idempotent), request_body = RejectionBody,
    responses((status = 200, description = "The transaction, failed", body = Success<MovementView>)))]
async fn reject_cash(
    State(app): State<App>,
    staff: Staff<need::ManageTransactions>,
    PathValue(id): PathValue<MovementId>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<RejectionBody>,
) -> Reply<MovementView> {
    Ok(MovementView::from(
        app.vault().decide_cash_movement(&staff, id, Verdict::Reject(body.reason), key).await?,
    )
    .into())
}

/// Get what is owed in each currency
///
/// Coin balances are book entries: Maya buys and holds no coins.
#[utoipa::path(get, path = "/vault/api/admin/treasury", tag = "Vault: admin", security(("bearer" = [])),
    responses((status = 200, description = "The report", body = Success<TreasuryView>)))]
async fn get_treasury(State(app): State<App>, staff: Staff<need::ViewAnalytics>) -> Reply<TreasuryView> {
    let view = |Owed { to_users, held, awaited, fees_earned }| {
        let owed = OwedView {
            owed: to_users.into(),
            pending_withdrawals: held.into(),
            pending_deposits: awaited.into(),
            fees_earned: fees_earned.into(),
        };
        (to_users.currency.to_string(), owed)
    };
    Ok(TreasuryView {
        currencies: app.vault().treasury(&staff).await?.map(view).into(),
        timestamp: app.now(),
    }
    .into())
}
