use axum::{extract::State, response::Response};
use maya_shared::{
    App, Result,
    app::http::{
        Idempotent, PathValue, Query, Routes, Valid,
        prizes::{self, MessageResponse, PersonView, PrizesPaging, Reply, Success, WalletTransaction},
    },
    base::{
        id::PlayerTransactionId,
        input::{Line, Note},
        money::Pounds,
    },
    endpoints, form,
    kernel::store::{PageNumber, PageRequest, PageSize},
    platform::{
        access::{Staff, need},
        user::{Caller, Name},
    },
    products::prizes::{BankAccount, TransactionStatus, WithdrawalVerdict},
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

pub fn routes() -> Routes {
    endpoints![
        withdraw_pounds,
        cancel_withdrawal,
        list_withdrawals,
        start_withdrawal,
        approve_withdrawal,
        reject_withdrawal
    ]
}

form! { Snake:
    #[derive(ToSchema)]
    struct PoundsWithdrawalBody {
        amount: Pounds,
        account_name: Name,
        sort_code: Line,
        account_number: Line,
    }
}

form! { Snake:
    #[derive(ToSchema)]
    struct WithdrawalRulingBody {
        /// The bank's reference, or why it is rejected.
        note: Option<Note>,
    }
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct WithdrawalsQuery {
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        #[param(inline)]
        cursor: Option<PlayerTransactionId>,
        #[param(inline)]
        status: Option<TransactionStatus>,
    }
}

#[derive(Serialize, ToSchema)]
struct WithdrawalQueue {
    withdrawals: Vec<QueuedWithdrawal>,
    pagination: PrizesPaging,
}

#[derive(Serialize, ToSchema)]
struct QueuedWithdrawal {
    #[serde(flatten)]
    transaction: WalletTransaction,
    user: Option<PersonView>,
    account: Option<BankAccount>,
}

/// Withdraw cash
///
/// It is held until staff have paid or rejected it. Site credit cannot be withdrawn.
#[utoipa::path(post, path = "/prizes/api/wallet/withdraw", tag = "Prizes: wallet", security(("bearer" = [])),
    params(Idempotent), request_body = PoundsWithdrawalBody,
    responses((status = 201, description = "The pending withdrawal", body = MessageResponse<WalletTransaction>)))]
async fn withdraw_pounds(
    State(app): State<App>,
    caller: Caller,
    Idempotent(key): Idempotent,
    Valid(body): Valid<PoundsWithdrawalBody>,
) -> Result<Response> {
    let account = BankAccount::new(body.account_name, body.sort_code, body.account_number)?;
    Ok(MessageResponse::new(
        "Withdrawal requested",
        WalletTransaction::from(app.prizes().withdraw(&caller.user, body.amount, account, key).await?),
    )
    .created())
}

/// Cancel a withdrawal
///
/// It gets 409 once staff have begun to pay it.
#[utoipa::path(post, path = "/prizes/api/wallet/withdrawals/{id}/cancel", tag = "Prizes: wallet", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent),
    responses((status = 200, description = "The cash can be spent again", body = Success<WalletTransaction>)))]
async fn cancel_withdrawal(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PlayerTransactionId>,
    Idempotent(key): Idempotent,
) -> Reply<WalletTransaction> {
    Ok(WalletTransaction::from(app.prizes().cancel_withdrawal(caller.user.id, id, key).await?).into())
}

/// Begin to pay a withdrawal
///
/// Call this before you pay at the bank. From then on its player cannot cancel it.
#[utoipa::path(post, path = "/prizes/api/withdrawals/{id}/start", tag = "Prizes: back office", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "The withdrawal, still pending", body = Success<WalletTransaction>)))]
async fn start_withdrawal(
    State(app): State<App>,
    staff: Staff<need::PayOut>,
    PathValue(id): PathValue<PlayerTransactionId>,
) -> Reply<WalletTransaction> {
    Ok(WalletTransaction::from(app.prizes().start_withdrawal(&staff, id).await?).into())
}

/// List withdrawals
#[utoipa::path(get, path = "/prizes/api/withdrawals", tag = "Prizes: back office", security(("bearer" = [])),
    params(WithdrawalsQuery),
    responses((status = 200, description = "One page, newest first", body = Success<WithdrawalQueue>)))]
async fn list_withdrawals(
    State(app): State<App>,
    staff: Staff<need::PayOut>,
    Query(query): Query<WithdrawalsQuery>,
) -> Reply<WithdrawalQueue> {
    let page = app
        .prizes()
        .withdrawals(&staff, query.status, PageRequest::new(query.page, query.limit, query.cursor))
        .await?;
    let (withdrawals, pagination) = prizes::paged(page, |(transaction, user, account)| QueuedWithdrawal {
        transaction: transaction.into(),
        user: user.as_ref().map(Into::into),
        account,
    });
    Ok(WithdrawalQueue { withdrawals, pagination }.into())
}

/// Say that a withdrawal has been paid
#[utoipa::path(post, path = "/prizes/api/withdrawals/{id}/approve", tag = "Prizes: back office", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent), request_body = WithdrawalRulingBody,
    responses((status = 200, description = "The cash has left the wallet", body = Success<WalletTransaction>)))]
async fn approve_withdrawal(
    State(app): State<App>,
    staff: Staff<need::PayOut>,
    PathValue(id): PathValue<PlayerTransactionId>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<WithdrawalRulingBody>,
) -> Reply<WalletTransaction> {
    let verdict = WithdrawalVerdict::Paid { reference: body.note };
    Ok(WalletTransaction::from(app.prizes().rule_on_withdrawal(&staff, id, verdict, key).await?).into())
}

/// Reject a withdrawal
#[utoipa::path(post, path = "/prizes/api/withdrawals/{id}/reject", tag = "Prizes: back office", security(("bearer" = [])),
    params(("id" = String, Path), Idempotent), request_body = WithdrawalRulingBody,
    responses((status = 200, description = "The cash can be spent again", body = Success<WalletTransaction>)))]
async fn reject_withdrawal(
    State(app): State<App>,
    staff: Staff<need::PayOut>,
    PathValue(id): PathValue<PlayerTransactionId>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<WithdrawalRulingBody>,
) -> Reply<WalletTransaction> {
    let verdict = WithdrawalVerdict::Rejected { reason: body.note };
    Ok(WalletTransaction::from(app.prizes().rule_on_withdrawal(&staff, id, verdict, key).await?).into())
}
