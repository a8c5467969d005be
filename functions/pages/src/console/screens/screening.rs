//! The addresses that Maya does not pay, and the deposits that came from them.

use axum::{
    Extension, Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{HtmlForm, PathValue, Query, Upload},
    base::{
        id::{Id, TransferId},
        input::Whole,
    },
    kernel::store::PageRequest,
    platform::access::{Staff, need},
    products::wallet::{screening::OfacList, transfer::Mandate},
};

use super::{Paging, Reason};
use crate::{
    console::{
        view::{Action, Block, Cell, Field, Page, Tone},
        viewer::Viewing,
    },
    forms::{Confirmed, Done, done},
};

const PATH: &str = "/console/screening";

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(show).merge(post(replace)))
        .route("/console/screening/ofac/{count}/accept", post(accept))
        .route("/console/screening/deposits/{id}/release", post(release))
}

async fn show(
    State(app): State<App>,
    Extension(viewer): Viewing,
    staff: Staff<need::ReadTransactions>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let screening = app.screening();
    let (list, ofac, deposits) = tokio::try_join!(
        screening.summary(&staff),
        app.ofac().list(&staff),
        screening.held_deposits(&staff, paging.request())
    )?;
    let users = app.users().get_many(deposits.items.iter().map(|deposit| deposit.user).collect()).await?;
    let returns = app.recoveries().waiting(&staff, PageRequest::first(100)).await?.items;
    let rows = deposits.map(|deposit| {
        let mandate = Mandate::Deposit { id: deposit.id, from: deposit.from };
        let release = Action::new(format!("{PATH}/deposits/{}/release", deposit.id), "Release")
            .field(super::reason())
            .irreversible(format!("Let the user spend {} USDC.", deposit.amount.grouped()));
        [
            Cell::time(deposit.id.made_at()),
            Cell::or_none(users.get(&deposit.user), Cell::user),
            Cell::code(deposit.from),
            Cell::amount(deposit.amount),
            match returns.iter().any(|asked| asked.mandate == mandate) {
                true => {
                    Cell::Link("Its return waits for a second admin".into(), "/console/recoveries".into())
                }
                false => Cell::actions([
                    (viewer.may::<need::ManageTransactions>(), release),
                    (viewer.may::<need::CorrectLedger>(), super::recoveries::return_deposit(deposit.id)),
                ]),
            },
        ]
    });
    let replace = Action::new(PATH, "Replace your list")
        .field(Field::typed("file", "file", "One address a line, or a JSON array"))
        .irreversible("Addresses that are not in this file come off your list. OFAC's stays as it is.");
    let page = Page::new("Screening")
        .with(Block::Text(
            "Nothing is signed for a listed address, and a deposit from one is put on hold.".into(),
        ))
        .with(Block::Facts(vec![
            ("Addresses on your list", Cell::figure(list.addresses)),
            ("Loaded (UTC)", Cell::or_none(list.updated_at, Cell::time)),
        ]))
        .with(Block::actions([(viewer.may::<need::ManageSettings>(), replace)]));
    let page = match app.ofac().is_followed() {
        true => with_ofac(page, ofac, viewer.may::<need::ManageSettings>()),
        false => page.section("OFAC's list", Block::Text("It is followed only on mainnet.".into())),
    };
    Ok(page.section(
        "Deposits on hold",
        Block::paged(["When (UTC)", "User", "From", "USDC", "Decide"], "No deposit is on hold.", rows),
    ))
}

fn with_ofac(page: Page, list: OfacList, may_accept: bool) -> Page {
    let facts = Block::Facts(vec![
        ("Addresses on OFAC's list", Cell::figure(list.addresses)),
        ("Published (month first)", Cell::or_none(list.published, Cell::text)),
        ("Loaded (UTC)", Cell::or_none(list.updated_at, Cell::time)),
        ("Last tried (UTC)", Cell::or_none(list.tried_at, Cell::time)),
    ]);
    let problem = list.problem.map(|problem| Block::Banner(Tone::Bad, format!("{problem}."), None));
    let accept = list.held_back.map(|edition| {
        let count = edition.addresses.len();
        let form = Action::new(format!("{PATH}/ofac/{count}/accept"), "Accept the shorter list")
            .irreversible(format!("OFAC's own notices show that its list has shrunk to {count} addresses."));
        Block::actions([(may_accept, form)])
    });
    page.section("OFAC's list", facts).maybe(problem).maybe(accept)
}

async fn accept(
    State(app): State<App>,
    staff: Staff<need::ManageSettings>,
    _: Confirmed,
    PathValue(Whole(count)): PathValue<Whole<0, { u32::MAX }>>,
) -> Result<Done> {
    let list = app.ofac().accept(&staff, count.into()).await?;
    done(PATH, format!("OFAC's list now has {} addresses.", list.addresses))
}

async fn replace(
    State(app): State<App>,
    staff: Staff<need::ManageSettings>,
    _: Confirmed,
    upload: Upload,
) -> Result<Done> {
    let list = app.screening().set_list(&staff, &upload.file).await?;
    done(
        PATH,
        format!(
            "The list is replaced. Listed: {}. Skipped, as addresses of other chains: {}.",
            list.addresses, list.skipped
        ),
    )
}

async fn release(
    State(app): State<App>,
    staff: Staff<need::ManageTransactions>,
    _: Confirmed,
    PathValue(id): PathValue<TransferId>,
    HtmlForm(form): HtmlForm<Reason>,
) -> Result<Done> {
    let deposit = app.screening().release(&staff, id, form.reason).await?;
    done(PATH, format!("{} USDC is released.", deposit.amount.grouped()))
}
