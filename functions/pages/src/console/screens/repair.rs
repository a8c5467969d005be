//! Bringing a restored table in line with the chain.

use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::{
        http::{HtmlForm, Query},
        repair::{Finding, Item, LostAccount, Repair, Stage},
    },
    base::{
        email::Email,
        error::Kind,
        id::UserId,
        input::{Text, Whole},
        money::Usdc,
    },
    form,
    platform::access::{Staff, need},
    products::wallet::chain::Address,
};

use crate::{
    console::view::{Action, Block, Cell, Field, Page},
    forms::{Confirmed, Done, done},
};

const PATH: &str = "/console/repair";

type Root = Staff<need::Recover>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(show).merge(post(plan)))
        .route("/console/repair/apply", post(apply))
        .route("/console/repair/accounts", post(restore_account))
}

form! { Snake:
    struct ItemsQuery {
        after: Option<Text<100>>,
    }
}

async fn show(State(app): State<App>, staff: Root, Query(query): Query<ItemsQuery>) -> Result<Page> {
    let about = "After the table has been restored from a backup, a repair books what the chain has done since. Comparing changes nothing: it makes a plan for you to read.";
    let mut page = Page::new("Repair").with(Block::Text(about.into()));
    let compare = Action::new(PATH, "Compare the table with the chain");
    let Repair { run, stage, wallets_compared, totals, .. } = match app.repairs().latest(&staff).await {
        Err(error) if error.kind == Kind::NotFound => return Ok(page.with(Block::Actions(vec![compare]))),
        found => found?,
    };
    let (items, next) =
        app.repairs().items(&staff, query.after.as_ref().map(|after| after.0.as_str())).await?;
    let apply = Action::new(format!("{PATH}/apply"), "Apply this plan")
        .about(run)
        .field(
            Field::yes_or_no("after_restore", "Was the table restored from a backup?")
                .unchosen()
                .hint("Yes stops every API key, and tells their owners and all senders of the restore."),
        )
        .irreversible(format!("Book what plan {run} lists."));
    let restore = Action::new(format!("{PATH}/accounts"), "Open a lost account again")
        .fields([
            Field::text("user_id", "The user's id"),
            Field::typed("address", "address", "The address of their Safe"),
            Field::typed("payee", "email", "Email")
                .optional()
                .hint("It is not needed if the table still has the user."),
        ])
        .irreversible("Whoever reads this mailbox gets the money.");
    page.is_under_way = !matches!(stage, Stage::Planned | Stage::Done);
    let more = next.map(|next| {
        let query = form_urlencoded::Serializer::new(String::new()).append_pair("after", &next).finish();
        Block::Links(vec![("The next findings".into(), format!("{PATH}?{query}"))])
    });
    Ok(page
        .with(Block::Facts(vec![
            ("Plan", Cell::figure(run)),
            ("Stage", Cell::text(stage_in_words(stage))),
            ("Wallets compared", Cell::figure(wallets_compared)),
            ("Operations booked", Cell::Progress(totals.booked, totals.operations)),
            (
                "Their payments",
                Cell::Text(format!("{}, of {} USDC in all", totals.payments, totals.amount.grouped())),
            ),
            ("For a person to decide", Cell::figure(totals.for_a_person)),
        ]))
        .with(Block::actions([(stage == Stage::Planned, apply), (true, compare), (true, restore)]))
        .section(
            "Findings",
            Block::table(
                ["About", "Finding", "State"],
                "Nothing has been found.",
                items.into_iter().map(row),
            ),
        )
        .maybe(more))
}

fn stage_in_words(stage: Stage) -> &'static str {
    match stage {
        Stage::Comparing => "Comparing each wallet with the chain",
        Stage::Searching => "Reading the missing operations from the chain",
        Stage::Planned => "The plan waits to be applied",
        Stage::StoppingKeys => "Stopping API keys",
        Stage::Indexing => "Crediting deposits",
        Stage::Booking => "Booking the operations",
        Stage::TellingSenders => "Telling senders what is open",
        Stage::Done => "Done",
    }
}

fn row(item: Item) -> [Cell; 3] {
    let state = match &item.problem {
        Some(problem) => Cell::Text(format!("It could not be applied: {problem}")),
        None if item.is_applied => Cell::badge("Completed"),
        None if item.is_for_a_person() => Cell::badge("Awaiting a person"),
        None => Cell::badge("Not applied yet"),
    };
    let (subject, finding) = match item.finding {
        Finding::Operation(user, past) => {
            let amount: Usdc = past.payments.iter().map(|(_, amount)| *amount).sum();
            let (count, hash) = (past.payments.len(), past.landing.tx_hash);
            (
                user.to_string(),
                format!(
                    "An operation that the table does not know, in {hash}. Payments: {count}, of {} USDC",
                    amount.grouped()
                ),
            )
        }
        Finding::LostAccount(LostAccount { user, address, email }) => {
            let owner = email.map_or("Its owner's email address is not known".into(), |email| {
                format!("It is opened again for {email}")
            });
            (user.to_string(), format!("A lost account, with the Safe {address}. {owner}"))
        }
        Finding::DroppedOperations(user, nonces) => (
            user.to_string(),
            format!(
                "Operations that the chain has lost, and that are sent again: {}",
                nonces.end - nonces.start
            ),
        ),
        Finding::DroppedDeposit(_, id, amount) => (
            id.to_string(),
            format!("A deposit of {} USDC that the chain has lost, and that is taken back", amount.grouped()),
        ),
        Finding::Note { subject, message } => (subject, message),
    };
    [Cell::Link(subject.clone(), format!("/console/search?q={subject}")), Cell::Text(finding), state]
}

async fn plan(State(app): State<App>, staff: Root) -> Result<Done> {
    done(PATH, format!("Plan {} is being made.", app.repairs().plan(&staff).await?.run))
}

form! { Snake:
    struct ApplyForm {
        version: Whole<1, { u32::MAX }>,
        after_restore: bool,
    }
}

async fn apply(
    State(app): State<App>,
    staff: Root,
    _: Confirmed,
    HtmlForm(form): HtmlForm<ApplyForm>,
) -> Result<Done> {
    app.repairs().apply(&staff, form.version.0, form.after_restore).await?;
    done(PATH, "The plan is being applied.")
}

form! { Snake:
    struct AccountForm {
        user_id: UserId,
        address: Address,
        email: Option<Email>,
    }
}

async fn restore_account(
    State(app): State<App>,
    staff: Root,
    _: Confirmed,
    HtmlForm(AccountForm { user_id: user, address, email }): HtmlForm<AccountForm>,
) -> Result<Done> {
    let balance = app.repairs().restore_account(&staff, &LostAccount { user, address, email }).await?;
    done(PATH, format!("The account is open again, with {} USDC.", balance.grouped()))
}
