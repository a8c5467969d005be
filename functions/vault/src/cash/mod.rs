//! `/vault/api/cash`: rupees in and out.

mod shapes;

use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        Group, Idempotent, PathValue, Query, Valid,
        vault::{self, Reply, Success, TransactionList},
    },
    base::id::MovementId,
    endpoints,
    platform::{rate_limit::RatePolicy, user::Caller},
};
use shapes::{CashQuery, CashView, DepositBody, DepositView, WithdrawalBody, WithdrawalView};

pub fn group() -> Group {
    vault::group(
        endpoints![deposit_cash, withdraw_cash, cancel_cash_withdrawal, list_cash],
        RatePolicy::Vault,
    )
}

/// Deposit rupees
///
/// It is `pending`, and credits nothing, until staff confirm it. For a card, confirm `clientSecret`
/// with Stripe.js instead. Without Stripe configured, a card gets 422.
#[utoipa::path(post, path = "/vault/api/cash/deposit", tag = "Vault: cash", security(("bearer" = [])),
    params(Idempotent), request_body = DepositBody,
    responses((status = 200, description = "The deposit", body = Success<DepositView>)))]
async fn deposit_cash(
    State(app): State<App>,
    caller: Caller,
    Idempotent(key): Idempotent,
    Valid(body): Valid<DepositBody>,
) -> Reply<DepositView> {
    Ok(DepositView::from(app.vault().deposit(&caller, body.into_order()?, key).await?).into())
}

/// Withdraw rupees
///
/// The funds are held until staff have paid them or rejected the withdrawal.
#[utoipa::path(post, path = "/vault/api/cash/withdraw", tag = "Vault: cash", security(("bearer" = [])),
    params(Idempotent), request_body = WithdrawalBody,
    responses((status = 200, description = "The withdrawal", body = Success<WithdrawalView>)))]
async fn withdraw_cash(
    State(app): State<App>,
    caller: Caller,
    Idempotent(key): Idempotent,
    Valid(body): Valid<WithdrawalBody>,
) -> Reply<WithdrawalView> {
    Ok(WithdrawalView::from(app.vault().withdraw(&caller, body.into_order()?, key).await?).into())
}

/// Cancel a withdrawal
///
/// It gets 409 once staff have begun to pay it.
#[utoipa::path(post, path = "/vault/api/cash/{transactionId}/cancel", tag = "Vault: cash", security(("bearer" = [])),
    params(("transactionId" = String, Path), Idempotent),
    responses((status = 200, description = "The withdrawal, failed. Its funds can be spent again", body = Success<CashView>)))]
async fn cancel_cash_withdrawal(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<MovementId>,
    Idempotent(key): Idempotent,
) -> Reply<CashView> {
    Ok(CashView::from(app.vault().cancel_withdrawal(&caller, id, key).await?).into())
}

/// List the caller's deposits and withdrawals
#[utoipa::path(get, path = "/vault/api/cash/transactions", tag = "Vault: cash", security(("bearer" = [])),
    params(CashQuery),
    responses((status = 200, description = "One page, newest first", body = Success<TransactionList<CashView>>)))]
async fn list_cash(
    State(app): State<App>,
    caller: Caller,
    Query(query): Query<CashQuery>,
) -> Reply<TransactionList<CashView>> {
    Ok(TransactionList::from(app.vault().cash_history(caller.user.id, query.filter()?, query.page()).await?)
        .into())
}
