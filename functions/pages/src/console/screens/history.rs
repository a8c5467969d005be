//! All that has happened to one user's money, a list at a time.

use axum::{Router, extract::State, routing::get};
use maya_shared::{
    App, Error, Result,
    app::http::{PathValue, Query},
    base::{id::UserId, time::Period},
    kernel::store::{self, PageNumber, PageRequest, PageSize},
    one_of,
    platform::{
        access::{Staff, need},
        user::User,
    },
    products::vault::{HistoryFilter, Narrated},
};
use strum::VariantArray;

use super::{Paging, payments, payouts, transactions};
use crate::console::view::{Block, Cell, Page, words};

const LATEST: PageSize = PageSize(5);
const NOTHING: &str = "Nothing yet.";

type Reader = Staff<need::ReadTransactions>;

pub fn routes() -> Router<App> {
    Router::new().route("/console/users/{id}/history/{list}", get(show))
}

#[derive(Clone, Copy, strum::Display, VariantArray)]
#[strum(serialize_all = "kebab-case")]
pub enum List {
    Transfers,
    Sent,
    Received,
    Payouts,
    Vault,
    Prizes,
}
one_of!(List);

impl List {
    fn title(self) -> &'static str {
        match self {
            Self::Transfers => "USDC transfers",
            Self::Sent => "Email payments sent",
            Self::Received => "Email payments to them",
            Self::Payouts => "Payouts",
            Self::Vault => "Vault transactions",
            Self::Prizes => "Prizes transactions",
        }
    }

    pub fn path(self, user: UserId) -> String {
        format!("/console/users/{user}/history/{self}")
    }

    fn is_on(self, app: &App) -> bool {
        match self {
            Self::Vault => app.settings().vault.enabled,
            Self::Prizes => app.settings().prizes.enabled,
            _ => true,
        }
    }

    async fn table(self, app: &App, staff: &Reader, user: &User, (number, size): Slice) -> Result<Block> {
        const BOOKED: [&str; 5] = ["When (UTC)", "Type", "Amount", "Status", "Id"];
        Ok(match self {
            Self::Transfers => {
                let found = app
                    .back_office()
                    .transfers_of(staff, user.id, PageRequest::new(number, size, None))
                    .await?;
                let rows =
                    store::Page { items: transactions::rows(app, &found.items).await?, place: found.place };
                Block::paged(transactions::COLUMNS, NOTHING, rows)
            }
            Self::Sent => {
                let found = app
                    .email_payments()
                    .sent(user, &Default::default(), PageRequest::new(number, size, None))
                    .await?;
                Block::paged(
                    payments::COLUMNS,
                    NOTHING,
                    found.map(|payment| payments::row(app, &payment, user)),
                )
            }
            Self::Received => {
                let found = app
                    .back_office()
                    .payments_to(staff, &user.email, PageRequest::new(number, size, None))
                    .await?;
                Block::paged(
                    payments::COLUMNS,
                    NOTHING,
                    found.map(|offer| payments::row(app, &offer.payment, &offer.sender)),
                )
            }
            Self::Payouts => {
                let found = app.payouts().list(user, PageRequest::new(number, size, None)).await?;
                Block::paged(
                    payouts::COLUMNS,
                    NOTHING,
                    found.map(|summary| payouts::row(&summary, Some(user))),
                )
            }
            Self::Vault => {
                let filter = HistoryFilter { kind: None, currency: None, period: Period::default() };
                let found = app.vault().history(user, filter, PageRequest::new(number, size, None)).await?;
                let row = |Narrated { line, movement, .. }| {
                    let (kind, amount) = (Cell::Text(words(line.kind)), Cell::amount(movement.amount));
                    [
                        Cell::time(line.at()),
                        kind,
                        amount,
                        Cell::status(movement.status),
                        Cell::code(movement.id),
                    ]
                };
                Block::paged(BOOKED, NOTHING, found.map(row))
            }
            Self::Prizes => {
                let found =
                    app.prizes().transactions(user.id, None, PageRequest::new(number, size, None)).await?;
                let rows = found.map(|found| {
                    let (kind, amount) = (Cell::Text(words(found.kind)), Cell::amount(found.amount()));
                    [
                        Cell::time(found.created_at()),
                        kind,
                        amount,
                        Cell::status(found.status),
                        Cell::code(found.id),
                    ]
                });
                Block::paged(BOOKED, NOTHING, rows)
            }
        })
    }
}

type Slice = (Option<PageNumber>, Option<PageSize>);

/// For the user's page: the start of each list that has anything in it.
pub async fn latest(app: &App, staff: &Reader, user: &User) -> Result<Vec<Block>> {
    let lists: Vec<_> = List::VARIANTS.iter().filter(|list| list.is_on(app)).collect();
    let tables = lists.iter().map(|list| Box::pin(list.table(app, staff, user, (None, Some(LATEST)))));
    let mut blocks = Vec::new();
    for (list, mut table) in
        lists.iter().zip(futures::future::try_join_all(tables.collect::<Vec<_>>()).await?)
    {
        if let total @ 1.. = table.unpage() {
            blocks.extend([Block::Heading(list.title()), table]);
            blocks.extend(
                (total > LATEST.0.into())
                    .then(|| Block::Links(vec![(format!("All {total}"), list.path(user.id))])),
            );
        }
    }
    Ok(if blocks.is_empty() {
        vec![Block::Heading("History"), Block::Text("No money has moved yet.".into())]
    } else {
        blocks
    })
}

async fn show(
    State(app): State<App>,
    staff: Reader,
    PathValue(id): PathValue<UserId>,
    PathValue(list): PathValue<List, 1>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let user = app.users().get_many(vec![id]).await?.remove(&id).filter(|_| list.is_on(&app));
    let user = user.ok_or_else(|| Error::not_found("Page"))?;
    let others = List::VARIANTS
        .iter()
        .filter(|list| list.is_on(&app))
        .map(|list| (list.title().into(), list.path(id)));
    Ok(Page::new(format!("{}: {}", user.name(), list.title()))
        .with(Block::Links(
            [("Their page".into(), format!("/console/users/{id}"))].into_iter().chain(others).collect(),
        ))
        .with(list.table(&app, &staff, &user, (paging.page, None)).await?))
}
