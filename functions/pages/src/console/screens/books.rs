//! The trial balance, and the journal.

use axum::{
    Router,
    extract::State,
    response::Response,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::{books::AccountTotal, http::Query},
    base::{money::Money, time::Day},
    form,
    platform::access::{Staff, need},
};

use super::exports;
use crate::{
    console::view::{Action, Block, Cell, Field, Page, Tone, words},
    forms::Form,
};

const PATH: &str = "/console/books";

type Reader = Staff<need::ReadTransactions>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(show))
        .route("/console/books/journal", get(journal).merge(post(exports::ask)))
}

form! { Snake:
    struct BooksQuery {
        date: Option<Day>,
    }
}

async fn show(State(app): State<App>, staff: Reader, Query(query): Query<BooksQuery>) -> Result<Page> {
    let date = query.date.unwrap_or(app.now().day());
    let row = |AccountTotal { account, debits, credits }| {
        let balance = Money::new(debits.currency, credits.minor - debits.minor);
        let [debit, credit, balance] = [debits, credits, balance].map(|amount| Cell::amount(amount.digits()));
        let name = if account == "user" { "All users".into() } else { words(account) };
        [Cell::text(debits.currency), Cell::Text(name), debit, credit, balance]
    };
    let totals = match app.books().trial_balance(&staff, date).await {
        Ok(mut totals) => {
            totals.sort_by_key(|total| total.debits.currency.to_string());
            let columns = ["Currency", "Account", "Debits", "Credits", "Balance"];
            Block::table(columns, "Nothing had been booked by then.", totals.into_iter().map(row))
        }
        Err(error) if error.is_ours() => return Err(error),
        Err(error) => Block::Banner(
            Tone::Waiting,
            format!("{}. The overview starts a reconciliation.", error.message),
            None,
        ),
    };
    let journal =
        Action::new(format!("{PATH}/journal"), "Export the journal").fields(exports::period_fields());
    Ok(Page::new("Books")
        .with(Block::Actions(vec![journal]))
        .section("Trial balance", Block::Filter(vec![Field::typed("date", "date", "At the end of (UTC)")]))
        .with(Block::Text(format!(
            "As of {date}. A balance is credits less debits, and each currency's add up to zero."
        )))
        .with(totals))
}

async fn journal(State(app): State<App>, staff: Reader, form: Form) -> Result<Response> {
    app.books().journal(&staff, exports::asked(&form)?.period()?).await.map(exports::deliver)
}
