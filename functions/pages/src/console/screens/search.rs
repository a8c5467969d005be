//! The one search box.

use axum::{Extension, Router, routing::get};
use maya_shared::{
    App, Result,
    app::{
        back_office::{Found, MAX_FOUND, Other},
        http::Query,
    },
    form,
    platform::{
        access::{Staff, need},
        projection::Search,
    },
};

use super::{history::List, payments, payouts, transactions, users};
use crate::console::{
    view::{Block, Cell, Page, Tone, grouped, words},
    viewer::Viewing,
};

const HELP: &str = "Search by an email address, the start of a name, any id, a reference or a UTR, a claim link, an address or the start of a hash.";

pub fn routes() -> Router<App> {
    Router::new().route("/console/search", get(search))
}

form! { Snake:
    struct SearchQuery {
        q: Option<Search>,
    }
}

async fn search(Extension(viewer): Viewing, query: Result<Query<SearchQuery>>) -> Result<Page> {
    let app = &viewer.app;
    let reader: Option<Staff<need::ReadTransactions>> = viewer.staff();
    let inspector = if reader.is_some() { viewer.staff() } else { Some(viewer.require()?) };
    let Ok(Query(SearchQuery { q: Some(search) })) = query else {
        return Ok(Page::new("Search").with(Block::Text(format!("{HELP} Use at most six words."))));
    };
    let (page, mut blocks) = (Page::new(format!("Search for {}", search.as_str())), Vec::new());
    if let Some(staff) = &inspector {
        match app.back_office().find_users(staff, &search).await {
            Ok(found) => {
                blocks.extend(table("Users", users::COLUMNS, found.into_iter().map(users::row).collect()))
            }
            Err(error) if error.is_ours() => return Err(error),
            Err(_) => blocks.push(Block::Banner(
                Tone::Waiting,
                "Too many users match. Type more of it.".into(),
                None,
            )),
        }
    }
    if let Some(staff) = &reader {
        let Found { payments, transfers, payouts, others } =
            app.back_office().find_money(staff, &search).await?;
        let rows = payments.iter().map(|offer| payments::row(app, &offer.payment, &offer.sender));
        blocks.extend(table("Email payments", payments::COLUMNS, rows.collect()));
        let address = search.as_str().parse().ok().filter(|_| payments.len() >= MAX_FOUND);
        blocks.extend(address.map(|address| Block::Links(vec![payments::all_to(&address)])));
        blocks.extend(table(
            "Transactions",
            transactions::COLUMNS,
            transactions::rows(app, &transfers).await?,
        ));
        let rows = payouts.iter().map(|payout| [Cell::time(payout.created_at), payouts::link(payout)]);
        blocks.extend(table("Payouts", ["Made (UTC)", "Payout"], rows.collect()));
        blocks.extend(table("Others", ["What"], others.into_iter().map(|other| [link(other)]).collect()));
    }
    let nothing = format!(
        "Nothing was found. {HELP} What happened in the last minute may not be found by reference or address yet."
    );
    Ok(if blocks.is_empty() { page.with(Block::Text(nothing)) } else { page.maybe(blocks) })
}

fn table<const N: usize>(
    heading: &'static str,
    columns: [&'static str; N],
    rows: Vec<[Cell; N]>,
) -> Vec<Block> {
    let is_cut = (rows.len() >= MAX_FOUND)
        .then(|| Block::Text(format!("Only {MAX_FOUND} are shown, and there may be more.")));
    if rows.is_empty() {
        return Vec::new();
    }
    [Block::Heading(heading), Block::table(columns, "", rows)].into_iter().chain(is_cut).collect()
}

fn link(other: Other) -> Cell {
    let (what, path) = match other {
        Other::Movement(found) => (
            format!(
                "In the vault: {} of {}, {}",
                words(found.kind()),
                grouped(found.amount),
                words(found.status)
            ),
            List::Vault.path(found.user),
        ),
        Other::PlayerTransaction(found) => (
            format!(
                "In prizes: {} of {}, {}",
                words(found.kind),
                grouped(found.amount()),
                words(found.status)
            ),
            List::Prizes.path(found.user),
        ),
        Other::Competition(id, title) => {
            (format!("The competition {title}"), format!("/console/competitions/{id}"))
        }
        Other::Order(id) => (
            format!("The UPI order {}", id.reference()),
            format!("/console/orders?search={}", id.reference()),
        ),
        Other::Recovery(found) => (format!("A recovery, to {}", found.to), "/console/recoveries".into()),
    };
    Cell::Link(what, path)
}
