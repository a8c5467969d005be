mod shapes;

use axum::{
    extract::State,
    response::{IntoResponse, Response},
};
use maya_shared::{
    App, Result,
    app::http::{
        Idempotent, PathValue, Query, Routes, Valid,
        export::ExportView,
        wallet::{Accepted, Reply, Success},
    },
    base::{
        id::{ExportId, TransferId},
        origin::Origin,
    },
    endpoints,
    kernel::store::{PageRequest, PageSize},
    platform::{
        access::{Staff, need},
        export::Started,
    },
    products::wallet::transfer::{
        Status, TransferFilter,
        export::{ExportRow, Format},
    },
};
use shapes::{
    ExportQuery, FailedQuery, HandledView, ListedTransactionView, StatusBody, TransactionListView,
    TransactionsQuery,
};

use crate::admin::flags::FlagBody;

pub const EXPORTS: &str = "/api/admin/exports";

pub fn routes() -> Routes {
    endpoints![
        search_transactions,
        list_failed_transactions,
        set_transaction_status,
        flag_transaction,
        unflag_transaction,
        retry_transaction,
        export_transactions,
        get_export
    ]
}

/// Search transactions
///
/// `search` takes a transaction's id, the start of a hash, a user's account address, or the start of
/// a party's email address or name.
#[utoipa::path(get, path = "/api/admin/transactions", tag = "Staff: transactions", security(("bearer" = [])), params(TransactionsQuery),
    responses((status = 200, description = "One page, newest first", body = Success<TransactionListView>)))]
async fn search_transactions(
    State(app): State<App>,
    staff: Staff<need::ReadTransactions>,
    Query(query): Query<TransactionsQuery>,
) -> Reply<TransactionListView> {
    let filter = TransferFilter {
        search: query.search,
        kind: query.r#type,
        status: query.status,
        flagged: query.flagged,
    };
    let page = app
        .back_office()
        .transfers(&staff, &filter, PageRequest::new(query.page, query.limit, query.cursor))
        .await?;
    Ok(TransactionListView::from(page).into())
}

/// List the newest failed transactions
///
/// For all of them, with a total, search with `status=FAILED`.
#[utoipa::path(get, path = "/api/admin/transactions/failed", tag = "Staff: transactions", security(("bearer" = [])), params(FailedQuery),
    responses((status = 200, description = "Newest first", body = Success<Vec<ListedTransactionView>>)))]
async fn list_failed_transactions(
    State(app): State<App>,
    staff: Staff<need::ReadTransactions>,
    Query(query): Query<FailedQuery>,
) -> Reply<Vec<ListedTransactionView>> {
    let filter = TransferFilter { status: Some(Status::Failed), ..TransferFilter::default() };
    let page = app
        .back_office()
        .transfers(&staff, &filter, PageRequest::new(None, query.limit.or(Some(PageSize(50))), None))
        .await?;
    Ok(TransactionListView::from(page).transactions.into())
}

/// Change a transaction's status
///
/// A pending transaction can be failed until its operation is signed, which gives the funds back.
/// Every other change gets 409: only the chain says that money moved.
#[utoipa::path(put, path = "/api/admin/transactions/{transactionId}/status", tag = "Staff: transactions", security(("bearer" = [])),
    params(("transactionId" = String, Path)), request_body = StatusBody,
    responses((status = 200, description = "The transaction", body = Success<HandledView>)))]
async fn set_transaction_status(
    State(app): State<App>,
    staff: Staff<need::ManageTransactions>,
    PathValue(id): PathValue<TransferId>,
    Valid(body): Valid<StatusBody>,
) -> Reply<HandledView> {
    Ok(HandledView::from(&app.back_office().set_status(&staff, id, body.status, body.notes).await?).into())
}

/// Flag a transaction
#[utoipa::path(post, path = "/api/admin/transactions/{transactionId}/flag", tag = "Staff: transactions", security(("bearer" = [])),
    params(("transactionId" = String, Path)), request_body = FlagBody,
    responses((status = 200, description = "The transaction", body = Success<HandledView>)))]
async fn flag_transaction(
    State(app): State<App>,
    staff: Staff<need::ManageTransactions>,
    PathValue(id): PathValue<TransferId>,
    Valid(body): Valid<FlagBody>,
) -> Reply<HandledView> {
    Ok(HandledView::from(&app.back_office().flag_transfer(&staff, id, Some(body.into())).await?).into())
}

/// Take a transaction's flag off
#[utoipa::path(post, path = "/api/admin/transactions/{transactionId}/unflag", tag = "Staff: transactions", security(("bearer" = [])),
    params(("transactionId" = String, Path)), responses((status = 200, description = "The transaction", body = Success<HandledView>)))]
async fn unflag_transaction(
    State(app): State<App>,
    staff: Staff<need::ManageTransactions>,
    PathValue(id): PathValue<TransferId>,
) -> Reply<HandledView> {
    Ok(HandledView::from(&app.back_office().flag_transfer(&staff, id, None).await?).into())
}

/// Retry a failed transaction
///
/// It needs the sender's funds and limits as they are now. Check first that the sender has not
/// already paid again themselves.
#[utoipa::path(post, path = "/api/admin/transactions/{transactionId}/retry", tag = "Staff: transactions", security(("bearer" = [])),
    params(("transactionId" = String, Path), Idempotent),
    responses((status = 200, description = "The transaction, pending again", body = Success<HandledView>)))]
async fn retry_transaction(
    State(app): State<App>,
    staff: Staff<need::ManageTransactions>,
    PathValue(id): PathValue<TransferId>,
    Idempotent(key): Idempotent,
) -> Reply<HandledView> {
    Ok(HandledView::from(&app.back_office().retry(&staff, id, key).await?).into())
}

/// Export transactions
#[utoipa::path(get, path = "/api/admin/transactions/export", tag = "Staff: transactions", security(("bearer" = [])), params(ExportQuery),
    responses(
        (status = 200, description = "Every row, newest first", content((Success<Vec<ExportRow>> = "application/json"), (String = "text/csv"))),
        (status = 202, description = "Too many for one answer: follow `statusUrl`", body = Success<ExportView>)))]
async fn export_transactions(
    State(app): State<App>,
    staff: Staff<need::ReadTransactions>,
    origin: Origin,
    Query(query): Query<ExportQuery>,
) -> Result<Response> {
    let selection = query.into_selection()?;
    Ok(match (app.transfers().export(&staff, selection).await?, selection.format) {
        (Started::Job(export), _) => {
            Accepted(ExportView::new(&export, None, &origin, EXPORTS)).into_response()
        }
        (Started::Ready(rows), Format::Json) => Success::from(rows).into_response(),
        (Started::Ready(rows), csv) => csv.file_of(&rows)?.into_response(),
    })
}

/// Follow a large export
#[utoipa::path(get, path = "/api/admin/exports/{exportId}", tag = "Staff: transactions", security(("bearer" = [])),
    params(("exportId" = String, Path)), responses((status = 200, description = "The export", body = Success<ExportView>)))]
async fn get_export(
    State(app): State<App>,
    staff: Staff<need::ReadTransactions>,
    origin: Origin,
    PathValue(id): PathValue<ExportId>,
) -> Reply<ExportView> {
    let (export, link) = app.exports().status(&staff.caller, id).await?;
    Ok(ExportView::new(&export, link, &origin, EXPORTS).into())
}
