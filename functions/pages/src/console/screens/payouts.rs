//! Users' payouts of USDC, from their confirmation on.

use axum::{Router, extract::State, routing::get};
use maya_shared::{
    App, Result,
    app::http::{PathValue, Query},
    base::id::PayoutId,
    form,
    platform::access::{Staff, need},
    products::wallet::{
        payout::{Summary, Viewer},
        payout_row::RowStatus,
    },
};

use super::Paging;
use crate::console::view::{Block, Cell, Field, Page};

const PATH: &str = "/console/usdc-payouts";
type Reader = Staff<need::ReadTransactions>;

pub fn routes() -> Router<App> {
    Router::new().route(PATH, get(list)).route("/console/usdc-payouts/{id}", get(show))
}

fn progress(summary: &Summary) -> Cell {
    Cell::Progress(summary.rows_done(), summary.payout.rows.into())
}

async fn list(State(app): State<App>, staff: Reader, Query(paging): Query<Paging>) -> Result<Page> {
    let page = app.payouts().confirmed(&staff, paging.request()).await?;
    let senders =
        app.users().get_many(page.items.iter().map(|summary| summary.payout.sender).collect()).await?;
    let rows = page.map(|summary| {
        let payout = &summary.payout;
        [
            Cell::or_none(payout.confirmed_at, Cell::time),
            Cell::or_none(senders.get(&payout.sender), Cell::user),
            Cell::Link(payout.in_brief(), format!("{PATH}/{}", payout.id)),
            Cell::status(summary.status),
            progress(&summary),
        ]
    });
    let columns = ["Confirmed (UTC)", "Sender", "Payout", "Status", "Rows dealt with"];
    Ok(Page::new("Payouts").with(Block::paged(columns, "Nobody has confirmed a payout yet.", rows)))
}

form! { Snake:
 struct RowsQuery {
  status: Option<RowStatus>,
 }
}

async fn show(
    State(app): State<App>,
    staff: Reader,
    PathValue(id): PathValue<PayoutId>,
    Query(query): Query<RowsQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let summary = app.payouts().find(Viewer::Staff(&staff), id).await?;
    let payout = &summary.payout;
    let (sender, rows) = tokio::try_join!(
        app.users().get(payout.sender),
        app.payouts().items(&summary, query.status, paging.request())
    )?;
    let rows = rows.map(|row| {
        [
            Cell::figure(row.row),
            Cell::code(&row.to),
            Cell::or_none(row.amount, Cell::figure),
            Cell::status(row.status),
            match row.transfer {
                Some(transfer) => {
                    Cell::Link("The transaction".into(), format!("/console/transactions/{transfer}"))
                }
                None => Cell::or_none(row.what_went_wrong(), Cell::Text),
            },
        ]
    });
    let advice = "To stop it, suspend its sender or pause payments. Rows that are not yet signed then fail.";
    Ok(Page::new(format!("A payout of {}", payout.in_brief()))
        .with(Block::Facts(vec![
            ("Id", Cell::code(id)),
            ("Sender", Cell::user(&sender)),
            ("Status", Cell::status(summary.status)),
            ("Rows dealt with", progress(&summary)),
            ("Network fees", Cell::text(format!("{} USDC, of at most {}", summary.fees, payout.max_fees))),
        ]))
        .maybe(summary.is_under_way().then(|| Block::Text(advice.into())))
        .section("Rows", Block::Filter(vec![Field::choice::<RowStatus>("status", "Status")]))
        .with(Block::paged(["Row", "To", "USDC", "Status", "Result"], "There is no such row.", rows)))
}
