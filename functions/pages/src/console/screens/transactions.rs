//! USDC transfers, each from its hold to its receipt.

use axum::{
    Extension, Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::{
        back_office::Trace,
        http::{HtmlForm, Idempotent, PathValue, Query},
    },
    base::{id::TransferId, input::Note},
    form,
    kernel::{ledger::Account, store},
    platform::{
        access::{Staff, need},
        flag::{Concern, Severity},
        projection::Search,
        user::User,
    },
    products::wallet::transfer::{Kind, Parties, Party, Purpose, Status, Transfer, TransferFilter},
};

use super::Paging;
use crate::{
    console::{
        view::{Action, Block, Cell, Field, Page, Tone, words},
        viewer::Viewing,
    },
    forms::{Confirmed, Done, done},
};

const PATH: &str = "/console/transactions";

type Reader = Staff<need::ReadTransactions>;
type Manager = Staff<need::ManageTransactions>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/console/transactions/{id}", get(show))
        .route("/console/transactions/{id}/flag", post(flag))
        .route("/console/transactions/{id}/unflag", post(unflag))
        .route("/console/transactions/{id}/retry", post(retry))
}

pub const COLUMNS: [&str; 6] = ["When (UTC)", "Type", "From", "To", "USDC", "Status"];

/// The rows of a table with [`COLUMNS`].
pub async fn rows(app: &App, found: &[Parties]) -> Result<Vec<[Cell; 6]>> {
    let held = app.transfers().held_among(found.iter().map(|parties| &parties.transfer).collect()).await?;
    let row = |Parties { transfer, sender, recipient }: &Parties| {
        [
            Cell::time(transfer.created_at),
            Cell::Link(words(transfer.kind()), format!("{PATH}/{}", transfer.id)),
            party(sender.as_ref(), &transfer.from),
            party(recipient.as_ref(), &transfer.to),
            Cell::amount(transfer.amount),
            status(transfer, &held),
        ]
    };
    Ok(found.iter().map(row).collect())
}

fn status(transfer: &Transfer, held: &[TransferId]) -> Cell {
    match transfer.paid_as {
        _ if held.contains(&transfer.id) => Cell::badge("On hold"),
        Some(paid) => Cell::Link("Paid, and booked again".into(), format!("{PATH}/{paid}")),
        None => Cell::status(transfer.status),
    }
}

fn party(user: Option<&User>, party: &Party) -> Cell {
    user.map_or_else(|| Cell::code(party.address), Cell::user)
}

form! { Snake:
 struct TransactionsQuery {
  search: Option<Search>,
  kind: Option<Kind>,
  status: Option<Status>,
  flagged: Option<bool>,
 }
}

async fn list(
    State(app): State<App>,
    staff: Reader,
    Query(TransactionsQuery { search, kind, status, flagged }): Query<TransactionsQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let found = app
        .back_office()
        .transfers(&staff, &TransferFilter { search, kind, status, flagged }, paging.request())
        .await?;
    let rows = store::Page { items: rows(&app, &found.items).await?, place: found.place };
    Ok(Page::new("Transactions")
        .with(Block::Filter(vec![
            Field::typed("search", "search", "Id, hash, address, reference or email"),
            Field::choice::<Kind>("kind", "Type"),
            Field::choice::<Status>("status", "Status"),
            Field::yes_or_no("flagged", "Flagged"),
        ]))
        .with(Block::paged(COLUMNS, "No transaction matches.", rows)))
}

async fn show(
    State(app): State<App>,
    Extension(viewer): Viewing,
    staff: Reader,
    PathValue(id): PathValue<TransferId>,
) -> Result<Page> {
    let trace = app.back_office().trace(&staff, id).await?;
    let (Parties { transfer, sender, recipient }, may_act) =
        (&trace.parties, viewer.may::<need::ManageTransactions>());
    let account = |account| match account {
        Account::User(id) => {
            Cell::or_none([sender, recipient].into_iter().flatten().find(|user| user.id == id), Cell::user)
        }
        other => Cell::Text(words(<&str>::from(other))),
    };
    let postings = trace
        .entry
        .iter()
        .flat_map(|entry| &entry.postings)
        .map(|posting| [account(posting.account), Cell::amount(posting.amount)]);
    let can_retry = transfer.is_retriable() && !trace.awaits_confirmation;
    let held = app.transfers().held_among(vec![transfer]).await?;
    let links = [
        (!held.is_empty()).then(|| ("Release or return it".into(), "/console/screening".into())),
        trace
            .payment
            .as_ref()
            .map(|payment| ("Its email payment".into(), format!("/console/payments/{}", payment.id))),
        transfer.row.map(|row| {
            (format!("Its payout, row {}", row.row), format!("/console/usdc-payouts/{}", row.payout))
        }),
        transfer
            .mandate
            .map(|_| ("Two admins ordered it: see Recoveries".into(), "/console/recoveries".into())),
        viewer.may::<need::ReadAudit>().then(|| super::audit::link(id)),
    ];
    Ok(Page::new(format!("{} of {} USDC", words(transfer.kind()), transfer.amount.grouped()))
        .maybe(
            transfer
                .flag
                .as_ref()
                .map(|flag| Block::Banner(Tone::Waiting, format!("Flagged: {}", flag.reason), None)),
        )
        .with(Block::Facts(vec![
            ("Id", Cell::code(id)),
            ("Status", status(transfer, &held)),
            ("From", party(sender.as_ref(), &transfer.from)),
            ("To", party(recipient.as_ref(), &transfer.to)),
            ("Reference", Cell::or_none(transfer.labels.reference.as_ref(), Cell::text)),
            ("Fee, USDC", Cell::or_none(transfer.fee(), Cell::figure)),
            ("Hash", Cell::or_none(transfer.tx_hash, Cell::code)),
            (
                "Receipt",
                Cell::or_none(transfer.tx_hash, |hash| {
                    Cell::Link("On the explorer".into(), app.chain().network().explorer_url(hash))
                }),
            ),
        ]))
        .with(Block::Links(links.into_iter().flatten().collect()))
        .with(Block::actions([
            (
                may_act && transfer.flag.is_none(),
                Action::new(format!("{PATH}/{id}/flag"), "Flag")
                    .fields([super::reason(), Field::choice::<Severity>("severity", "Severity")]),
            ),
            (
                may_act && transfer.flag.is_some(),
                Action::new(format!("{PATH}/{id}/unflag"), "Take the flag off"),
            ),
            (
                may_act && can_retry,
                Action::new(format!("{PATH}/{id}/retry"), "Retry").irreversible(format!(
                    "Send {} USDC again from the sender's balance.",
                    transfer.amount.grouped()
                )),
            ),
        ]))
        .section("Timeline (UTC)", timeline(&trace))
        .section("Postings", Block::table(["Account", "Amount"], "Nothing has been posted.", postings)))
}

fn timeline(
    Trace { parties: Parties { transfer, .. }, payment, held, operation, awaits_confirmation, .. }: &Trace,
) -> Block {
    let at = |time, step: String| (Cell::time(time), step);
    let began = payment.as_ref().map_or(transfer.created_at, |payment| payment.created_at);
    let mut steps = Vec::from_iter(
        held.map(|held| at(began, format!("{} USDC held, with the gas reserve", held.grouped()))),
    );
    steps.extend(
        payment
            .as_ref()
            .map(|payment| at(transfer.created_at, format!("Claimed by {}", payment.recipient_email))),
    );
    for earlier in &transfer.earlier_tries {
        let failure = earlier.failure.map(|failure| failure.to_string()).unwrap_or_default();
        steps.push(at(earlier.retried_at, format!("Retried by staff, after: {failure}")));
    }
    if let Some(carried_by) = &transfer.operation {
        let hashes = operation
            .as_ref()
            .map_or(std::slice::from_ref(&carried_by.hash), |operation| &operation.attempts.hashes);
        steps.extend(
            hashes.iter().map(|hash| (Cell::code(hash), format!("Signed, with nonce {}", carried_by.nonce))),
        );
    }
    steps.extend(transfer.finished_at.map(|time| {
        at(
            time,
            match (transfer.failure, transfer.purpose) {
                (Some(failure), _) => format!("Failed: {failure}"),
                (None, Purpose::Deposit) => "Found in a confirmed block, and booked".into(),
                (None, _) => "Landed, and posted to the ledger".into(),
            },
        )
    }));
    let receipt = if *awaits_confirmation { "Waiting for its block to be final" } else { "Confirmed" };
    steps.extend(transfer.tx_hash.map(|hash| (Cell::code(hash), receipt.into())));
    Block::Timeline(steps)
}

form! { Snake:
 struct FlagForm {
  reason: Note,
  severity: Severity,
 }
}

async fn flag(
    State(app): State<App>,
    staff: Manager,
    PathValue(id): PathValue<TransferId>,
    HtmlForm(FlagForm { reason, severity }): HtmlForm<FlagForm>,
) -> Result<Done> {
    app.back_office().flag_transfer(&staff, id, Some(Concern { reason, severity })).await?;
    done(format!("{PATH}/{id}"), "The transaction is flagged.")
}

async fn unflag(
    State(app): State<App>,
    staff: Manager,
    PathValue(id): PathValue<TransferId>,
) -> Result<Done> {
    app.back_office().flag_transfer(&staff, id, None).await?;
    done(format!("{PATH}/{id}"), "The flag is off.")
}

async fn retry(
    State(app): State<App>,
    staff: Manager,
    _: Confirmed,
    PathValue(id): PathValue<TransferId>,
    Idempotent(key): Idempotent,
) -> Result<Done> {
    app.back_office().retry(&staff, id, key).await?;
    done(format!("{PATH}/{id}"), "It is on its way again.")
}
