//! Users' payouts of USDC, from their confirmation on.

use axum::{Router, extract::State, routing::get};
use maya_shared::{
    App, Result,
    app::http::{PathValue, Query},
    base::id::PayoutId,
    form,
    platform::{
        access::{Staff, need},
        user::User,
    },
    products::wallet::{
        payout::{Payout, Summary, Viewer},
        payout_row::RowStatus,
    },
};

use super::Paging;
use crate::{
    console::view::{Block, Cell, Field, Page, grouped},
    wording::{payout_status, row_status},
};

const PATH: &str = "/console/usdc-payouts";
type Reader = Staff<need::ReadTransactions>;

pub fn routes() -> Router<App> {
    Router::new().route(PATH, get(list)).route("/console/usdc-payouts/{id}", get(show))
}

fn progress(summary: &Summary) -> Cell {
    Cell::Progress(summary.count(RowStatus::Paid), summary.payout.rows.into())
}

pub fn link(payout: &Payout) -> Cell {
    Cell::Link(grouped(payout.in_brief()), format!("{PATH}/{}", payout.id))
}

pub const COLUMNS: [&str; 5] = ["Confirmed (UTC)", "Sender", "Payout", "Status", "Rows paid"];

pub fn row(summary: &Summary, sender: Option<&User>) -> [Cell; 5] {
    [
        Cell::or_none(summary.payout.confirmed_at, Cell::time),
        Cell::or_none(sender, Cell::user),
        link(&summary.payout),
        Cell::badge(payout_status(summary)),
        progress(summary),
    ]
}

async fn list(State(app): State<App>, staff: Reader, Query(paging): Query<Paging>) -> Result<Page> {
    let page = app.payouts().confirmed(&staff, paging.request()).await?;
    let senders =
        app.users().get_many(page.items.iter().map(|summary| summary.payout.sender).collect()).await?;
    let rows = page.map(|summary| row(&summary, senders.get(&summary.payout.sender)));
    Ok(Page::new("Payouts").with(Block::paged(COLUMNS, "Nobody has confirmed a payout yet.", rows)))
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
    let (sender, amounts, rows) = tokio::try_join!(
        app.users().get(payout.sender),
        app.payouts().amounts(&summary),
        app.payouts().items(&summary, query.status, paging.request())
    )?;
    let rows = rows.map(|row| {
        [
            Cell::figure(row.row),
            Cell::code(&row.to),
            Cell::or_none(row.amount, Cell::amount),
            Cell::or_none(row.reference.as_ref(), Cell::text),
            Cell::badge(row_status(&row.status)),
            match (row.payment, row.transfer) {
                (Some(payment), _) => {
                    Cell::Link("The payment".into(), format!("/console/payments/{payment}"))
                }
                (_, Some(transfer)) => {
                    Cell::Link("The transaction".into(), format!("/console/transactions/{transfer}"))
                }
                _ => Cell::or_none(row.what_went_wrong(), Cell::Text),
            },
        ]
    });
    let advice = "To stop it, suspend its sender: rows that are not yet signed then fail. A pause only makes them wait.";
    let tiles = [
        ("Paid, USDC", amounts.paid),
        ("Waiting, USDC", amounts.waiting),
        ("Returned, USDC", amounts.returned),
    ];
    Ok(Page::new(format!("A payout of {}", grouped(payout.in_brief())))
        .maybe(
            payout
                .confirmed_at
                .map(|_| Block::Tiles(tiles.map(|(name, amount)| (name, amount.grouped())).into())),
        )
        .with(Block::Facts(vec![
            ("Id", Cell::code(id)),
            ("Sender", Cell::user(&sender)),
            ("Reference", Cell::or_none(payout.labels.reference.as_ref(), Cell::text)),
            ("Status", Cell::badge(payout_status(&summary))),
            ("Rows paid", progress(&summary)),
            ("Network fees", Cell::text(format!("{} USDC, of at most {}", summary.fees, payout.max_fees))),
        ]))
        .maybe(summary.is_under_way().then(|| Block::Text(advice.into())))
        .section("Rows", Block::Filter(vec![Field::choice::<RowStatus>("status", "Status")]))
        .with(Block::paged(["Row", "To", "USDC", "Reference", "Status", "Result"], "There are none.", rows)))
}
