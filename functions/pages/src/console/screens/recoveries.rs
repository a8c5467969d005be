//! Funds that two admins send on for a user.

use std::time::Instant;

use axum::{
    Extension, Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::http::{HtmlForm, Idempotent, PathValue, Query},
    base::{
        email::Email,
        id::{RecoveryId, TransferId, UserId},
        input::{Figure, Note, Text},
    },
    form,
    platform::access::{Staff, need},
    products::wallet::{
        account::Holdings,
        chain::Address,
        recovery::{Recovery, StrayFunds, Wanted},
        transfer::{Mandate, Transfer},
    },
};

use super::Paging;
use crate::{
    console::{
        view::{Action, Block, Cell, Field, Page, words},
        viewer::Viewing,
    },
    forms::{Confirmed, Done, done},
};

const PATH: &str = "/console/recoveries";
const ASKED: &str = "It waits for a second admin, and we are emailing the user.";

type Admin = Staff<need::CorrectLedger>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list).merge(post(request)))
        .route("/console/recoveries/deposits/{id}", post(request_return))
        .route("/console/recoveries/{id}/approve", post(approve))
        .route("/console/recoveries/{id}/reject", post(reject))
}

/// For a deposit that screening holds.
pub fn return_deposit(id: TransferId) -> Action {
    let to =
        Field::typed("address", "to_address", "Send it to").optional().hint("Empty for where it came from.");
    Action::new(format!("{PATH}/deposits/{id}"), "Ask to return it").fields([to, super::reason()])
}

fn what(recovery: &Recovery) -> String {
    let amount = recovery.amount.grouped();
    match recovery.mandate {
        Mandate::Stray { token, chain_id } => {
            let network =
                chain_id.map(|id| format!(", on the network with chain id {id}")).unwrap_or_default();
            format!(
                "{}{network}",
                token.map_or_else(|| "All the ETH".into(), |token| format!("All of the token {token}"))
            )
        }
        Mandate::Balance => format!("The whole balance, which was {amount} USDC"),
        Mandate::Deposit { from, .. } => format!("A deposit of {amount} USDC on hold, from {from}"),
    }
}

async fn list(
    State(app): State<App>,
    Extension(viewer): Viewing,
    staff: Staff<need::ReadTransactions>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let (found, stranded) =
        tokio::try_join!(app.recoveries().list(&staff, paging.request()), app.recoveries().stranded(&staff))?;
    let people = found.items.iter().flat_map(|(recovery, _)| [recovery.user, recovery.requested_by]);
    let (users, may_act) =
        (app.users().get_many(people.collect()).await?, viewer.may::<need::CorrectLedger>());
    let row = |(recovery, transfer): (Recovery, Option<Transfer>)| {
        let (is_open, is_own) =
            (may_act && recovery.decision.is_none(), recovery.requested_by == staff.caller.user.id);
        let action = |path, label| Action::new(format!("{PATH}/{}/{path}", recovery.id), label);
        let approve = action("approve", "Approve").irreversible(format!(
            "{}: send it to {}.",
            what(&recovery),
            recovery.to
        ));
        [
            Cell::time(recovery.requested_at),
            Cell::or_none(users.get(&recovery.requested_by), Cell::user),
            Cell::or_none(users.get(&recovery.user), Cell::user),
            Cell::Text(format!("{}\nto {}", what(&recovery), recovery.to)),
            Cell::or_none(recovery.reason.as_ref(), Cell::text),
            match transfer {
                Some(transfer) => {
                    Cell::Link(words(transfer.status), format!("/console/transactions/{}", transfer.id))
                }
                None => {
                    Cell::badge(if recovery.decision.is_some() { "Rejected" } else { "Awaiting approval" })
                }
            },
            Cell::actions([
                (is_open && !is_own, approve),
                (is_open, action("reject", if is_own { "Take it back" } else { "Reject" })),
            ]),
        ]
    };
    let usdc = app.chain().network().usdc();
    let request = Action::new(PATH, "Ask for a recovery").fields([
        Field::text("user", "The user's id or email address"),
        Field::typed("address", "token", "The token's contract")
            .optional()
            .hint(format!("Empty for ETH. For a closed account's USDC: {usdc}")),
        Field::typed("number", "chain_id", "Chain id").optional().hint("Only for funds on another network."),
        Field::typed("address", "to_address", "Send it to"),
        super::reason(),
    ]);
    let closed = |Holdings { user, address, funds, ether, .. }| {
        [Cell::code(user), Cell::code(address), Cell::amount(funds.available), Cell::amount(ether.digits())]
    };
    let about = "A recovery sends on stray funds that a user cannot, a deposit on hold, or the USDC of a closed account. It takes a second admin.";
    Ok(Page::new("Recoveries")
        .with(Block::Text(about.into()))
        .with(Block::actions([(may_act, request)]))
        .with(Block::paged(
            ["Asked (UTC)", "By", "User", "What", "Reason", "Status", "Decide"],
            "Nobody has asked for one.",
            found.map(row),
        ))
        .section(
            "Closed accounts that money has reached",
            Block::table(["User", "Safe", "USDC", "ETH"], "There is none.", stranded.into_iter().map(closed)),
        ))
}

form! { Snake:
    struct RequestForm {
        user: Text<300>,
        token: Option<Address>,
        chain_id: Option<Figure>,
        to_address: Address,
        reason: Note,
    }
}

async fn request(
    State(app): State<App>,
    staff: Admin,
    Idempotent(key): Idempotent,
    HtmlForm(form): HtmlForm<RequestForm>,
) -> Result<Done> {
    let user = match form.user.0.parse::<Email>() {
        Ok(email) => app.users().with_email(&email).await?.map(|user| user.id),
        Err(_) => form.user.0.parse::<UserId>().ok(),
    };
    let user = user.ok_or_else(|| Error::invalid_field("user", "names no user"))?;
    let funds = StrayFunds { token: form.token, to: form.to_address };
    let wanted = Wanted::Funds { user, funds, chain_id: form.chain_id.map(|id| id.0.into()) };
    app.recoveries().request(&staff, wanted, Some(form.reason), key).await?;
    done(PATH, ASKED)
}

form! { Snake:
    struct ReturnForm {
        to_address: Option<Address>,
        reason: Note,
    }
}

async fn request_return(
    State(app): State<App>,
    staff: Admin,
    PathValue(id): PathValue<TransferId>,
    Idempotent(key): Idempotent,
    HtmlForm(form): HtmlForm<ReturnForm>,
) -> Result<Done> {
    app.recoveries()
        .request(&staff, Wanted::HeldDeposit { id, to: form.to_address }, Some(form.reason), key)
        .await?;
    done(PATH, ASKED)
}

async fn approve(
    State(app): State<App>,
    staff: Admin,
    _: Confirmed,
    PathValue(id): PathValue<RecoveryId>,
    Idempotent(key): Idempotent,
) -> Result<Done> {
    app.recoveries().decide(&staff, id, true, key, Instant::now()).await?;
    done(PATH, "It is approved. Its status shows how the transfer goes.")
}

async fn reject(State(app): State<App>, staff: Admin, PathValue(id): PathValue<RecoveryId>) -> Result<Done> {
    app.recoveries().decide(&staff, id, false, None, Instant::now()).await?;
    done(PATH, "Nothing is sent.")
}
