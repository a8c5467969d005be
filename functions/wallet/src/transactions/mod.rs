//! `/api/transactions`: sends to an address, and the caller's history.

mod shapes;

use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        Group, Idempotent, InUsdc, MaxWait, PathValue, Principal, Query, right,
        wallet::{self, Reply, Success},
    },
    base::id::TransferId,
    endpoints,
    kernel::store::PageRequest,
    products::wallet::transfer::Filter,
};
use shapes::{HistoryQuery, HistoryView, SendBody, StatsView, TransactionDetailView, TransactionView};

pub fn group() -> Group {
    let routes = endpoints![send_usdc, list_transactions, get_transaction_stats, get_transaction];
    wallet::group(routes).taking_keys()
}

/// Send USDC to an address
///
/// Holds the amount and a gas reserve, then waits for the chain. Check `status`: a transfer that is
/// still `PENDING` carries on, and must not be sent again. A `currency` or a `network` that is not USDC on
/// this network is refused.
#[utoipa::path(post, path = "/api/transactions/send", tag = "Transactions", security(("bearer" = [])),
    params(Idempotent, MaxWait), request_body = SendBody,
    responses((status = 200, description = "The transfer, finished or pending", body = Success<TransactionView>)))]
async fn send_usdc(
    State(app): State<App>,
    by: Principal<right::Pay>,
    Idempotent(key): Idempotent,
    MaxWait(deadline): MaxWait,
    InUsdc(body): InUsdc<SendBody>,
) -> Reply<TransactionView> {
    let transfer = app.transfers().send(by.payer(), body.try_into()?, key, deadline).await?;
    Ok(TransactionView::new(&transfer, &by.user, app.chain().network()).into())
}

/// List transactions
///
/// Newest first. An email payment appears here once it is claimed.
#[utoipa::path(get, path = "/api/transactions/history", tag = "Transactions", security(("bearer" = [])), params(HistoryQuery),
    responses((status = 200, description = "One page", body = Success<HistoryView>)))]
async fn list_transactions(
    State(app): State<App>,
    by: Principal<right::Read>,
    Query(query): Query<HistoryQuery>,
) -> Reply<HistoryView> {
    let filter = Filter { kind: query.r#type, status: query.status };
    let page = app
        .transfers()
        .history(by.user.id, filter, PageRequest::new(query.page, query.limit, query.cursor))
        .await?;
    Ok(HistoryView::new(page, &by.user, app.chain().network()).into())
}

/// Get totals
///
/// Completed transactions only, without their gas.
#[utoipa::path(get, path = "/api/transactions/stats", tag = "Transactions", security(("bearer" = [])),
    responses((status = 200, description = "Totals for all time and for this month", body = Success<StatsView>)))]
async fn get_transaction_stats(State(app): State<App>, by: Principal<right::Read>) -> Reply<StatsView> {
    Ok(StatsView::from(app.transfers().stats(by.user.id).await?).into())
}

/// Get one transaction
///
/// Only its sender and its recipient can see it.
#[utoipa::path(get, path = "/api/transactions/{transactionId}", tag = "Transactions", security(("bearer" = [])),
    params(("transactionId" = String, Path)),
    responses((status = 200, description = "The transaction", body = Success<TransactionDetailView>)))]
async fn get_transaction(
    State(app): State<App>,
    by: Principal<right::Read>,
    PathValue(id): PathValue<TransferId>,
) -> Reply<TransactionDetailView> {
    let parties = app.transfers().find(by.user.id, id).await?;
    Ok(TransactionDetailView::new(parties, &by.user, app.chain().network()).into())
}
