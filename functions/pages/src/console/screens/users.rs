//! Finding a user, all that they hold, and what staff can do about them.

use axum::{
    Extension, Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::{
        back_office::{Sanction, UserDetail},
        http::{HtmlForm, PathValue, Query},
    },
    base::{id::UserId, input::Note, money::Usdc, time::Period},
    form,
    kernel::store::PageRequest,
    platform::{
        access::{Staff, need},
        directory::UserFilter,
        projection::Search,
        user::{KycStatus, LimitOverrides, User, UserStatus},
    },
    products::{
        vault::{HistoryFilter, Narrated, VaultCurrency},
        wallet::transfer,
    },
};

use super::{Paging, Reason};
use crate::{
    console::{
        guard::Viewing,
        view::{Block, Cell, Field, Form, Page, Tone, words},
    },
    site::{Done, done},
};

const PATH: &str = "/console/users";
const RECENT: u32 = 10;

type Inspector = Staff<need::InspectUsers>;
type Manager = Staff<need::ManageUsers>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/console/users/{id}", get(show))
        .route("/console/users/{id}/note", post(add_note))
        .route("/console/users/{id}/suspend", post(suspend))
        .route("/console/users/{id}/unsuspend", post(unsuspend))
        .route("/console/users/{id}/limits", post(set_limits))
}

form! { Snake:
 struct UsersQuery {
  search: Option<Search>,
  kyc: Option<KycStatus>,
  suspended: Option<bool>,
  flagged: Option<bool>,
 }
}

pub fn account_status(user: &User) -> Cell {
    Cell::status(match (&user.status, &user.flag) {
        (UserStatus::Deleted, _) => "deleted",
        (UserStatus::Suspended(_), _) => "suspended",
        (UserStatus::Active, Some(_)) => "flagged",
        (UserStatus::Active, None) => "active",
    })
}

pub fn email(user: &User) -> Cell {
    Cell::or_none(Some(&user.email).filter(|email| email.is_real()), Cell::text)
}

async fn list(
    State(app): State<App>,
    staff: Inspector,
    Query(query): Query<UsersQuery>,
    Query(paging): Query<Paging>,
) -> Result<Page> {
    let filter = UserFilter {
        search: query.search,
        kyc_status: query.kyc,
        suspended: query.suspended,
        flagged: query.flagged,
        ..UserFilter::default()
    };
    let users = app.back_office().directory(&staff, &filter, paging.request()).await?;
    let rows = users.map(|user| {
        [
            Cell::user(&user),
            email(&user),
            account_status(&user),
            Cell::status(user.kyc.status),
            Cell::time(user.created_at),
        ]
    });
    Ok(Page::new("Users")
        .with(Block::Filter(vec![
            Field::typed("search", "search", "Name, username or email"),
            Field::choice::<KycStatus>("kyc", "KYC"),
            Field::yes_or_no("suspended", "Suspended"),
            Field::yes_or_no("flagged", "Flagged"),
        ]))
        .with(Block::paged(["Name", "Email", "Account", "KYC", "Joined (UTC)"], "No user matches.", rows)))
}

async fn show(
    State(app): State<App>,
    Extension(viewer): Viewing,
    staff: Inspector,
    PathValue(id): PathValue<UserId>,
) -> Result<Page> {
    let detail = app.back_office().user_detail(&staff, id).await?;
    let user = &detail.user;
    let limits = app.settings().wallet.tier_limits.of(&detail.user);
    let may_manage = viewer.may::<need::ManageUsers>();
    let path = format!("{PATH}/{id}");
    let limit = |name, label, own: Option<Usdc>| {
        Field::text(name, label).optional().holding(own.map(|own| own.to_string()).unwrap_or_default())
    };
    let limits_form = Form::new(format!("{path}/limits"), "Set limits").fields([
        limit("single", "One payment, USDC (empty for the tier's)", user.limits.single),
        limit("daily", "A day", user.limits.daily),
        limit("monthly", "A month", user.limits.monthly),
    ]);
    let authors = app.users().get_many(detail.notes.iter().map(|note| note.author).collect()).await?;
    let notes = detail.notes.iter().map(|note| {
        [
            Cell::time(note.created_at),
            Cell::or_none(authors.get(&note.author), Cell::user),
            Cell::text(&note.text),
        ]
    });
    let page = Page::new(user.name())
        .maybe(
            user.suspension().map(|suspension| {
                Block::Banner(Tone::Bad, format!("Suspended: {}", suspension.reason), None)
            }),
        )
        .maybe(
            user.flag
                .as_ref()
                .map(|flag| Block::Banner(Tone::Waiting, format!("Flagged: {}", flag.reason), None)),
        )
        .with(Block::Facts(vec![
            ("Id", Cell::code(id)),
            ("Email", email(user)),
            ("Account", account_status(user)),
            (
                "KYC",
                Cell::Text(format!("{}, {}", words(user.kyc.status), words(user.kyc.tier).to_lowercase())),
            ),
            (
                "Limits, USDC",
                Cell::Text(format!(
                    "{} a payment, {} a day, {} a month",
                    limits.single, limits.daily, limits.monthly
                )),
            ),
            ("Safe", Cell::or_none(detail.wallet.as_ref(), |(wallet, _)| Cell::code(wallet.address))),
            ("Last sign-in (UTC)", Cell::or_none(user.last_login_at, Cell::time)),
        ]))
        .with(Block::actions([
            (true, Form::new(format!("{path}/note"), "Add a note").field(Field::text("note", "Note"))),
            (may_manage, limits_form),
            (
                may_manage && user.is_active(),
                Form::new(format!("{path}/suspend"), "Suspend").field(super::reason()),
            ),
            (
                may_manage && user.suspension().is_some(),
                Form::new(format!("{path}/unsuspend"), "Lift the suspension"),
            ),
        ]))
        .section("Balances", balances(&app, &detail).await?)
        .maybe(super::balances::removal_forms(&viewer, user))
        .section("Notes", Block::table(["When (UTC)", "By", "Note"], "Nobody has left a note.", notes));
    Ok(if viewer.may::<need::ReadTransactions>() { page.maybe(history(&app, user).await?) } else { page })
}

async fn balances(app: &App, UserDetail { user, wallet, .. }: &UserDetail) -> Result<Block> {
    let funds = wallet.as_ref().map(|(_, funds)| (funds.available, funds.held)).unwrap_or_default();
    let mut tiles = vec![("USDC", funds.0.to_string()), ("USDC held", funds.1.to_string())];
    if app.settings().vault.enabled {
        let vault = app.vault().balances(user.id).await?;
        let currencies = [
            ("INR", VaultCurrency::Inr),
            ("BTC", VaultCurrency::Btc),
            ("ETH", VaultCurrency::Eth),
            ("DOGE", VaultCurrency::Doge),
        ];
        tiles.extend(currencies.map(|(name, currency)| (name, vault.of(currency).digits())));
    }
    if app.settings().prizes.enabled {
        let balance = app.prizes().balance(user.id).await?;
        tiles.extend([
            ("Cash", balance.cash.to_string()),
            ("Site credit", balance.credit.to_string()),
            ("Points", balance.points.to_string()),
        ]);
    }
    Ok(Block::Tiles(tiles))
}

async fn history(app: &App, user: &User) -> Result<Vec<Block>> {
    const COLUMNS: [&str; 4] = ["When (UTC)", "Type", "Amount", "Status"];
    let transfers = app
        .transfers()
        .history(user.id, transfer::Filter { kind: None, status: None }, PageRequest::first(RECENT))
        .await?;
    let rows = transfers.items.iter().map(|transfer| {
        [
            Cell::time(transfer.created_at),
            super::transactions::link(transfer.id, transfer.kind_for(user.id)),
            Cell::figure(transfer.amount),
            Cell::status(transfer.status),
        ]
    });
    let mut blocks = vec![Block::Heading("Latest in USDC"), Block::table(COLUMNS, "Nothing yet.", rows)];
    if app.settings().vault.enabled {
        let filter = HistoryFilter { kind: None, currency: None, period: Period::default() };
        let lines = app.vault().history(user, filter, PageRequest::first(RECENT)).await?.items;
        let rows = lines.into_iter().map(|Narrated { line, movement, .. }| {
            [
                Cell::time(line.at()),
                Cell::Text(words(line.kind)),
                Cell::figure(movement.amount),
                Cell::status(movement.status),
            ]
        });
        blocks.extend([Block::Heading("Latest in the vault"), Block::table(COLUMNS, "Nothing yet.", rows)]);
    }
    if app.settings().prizes.enabled {
        let transactions = app.prizes().transactions(user.id, None, PageRequest::first(RECENT)).await?.items;
        let rows = transactions.iter().map(|transaction| {
            [
                Cell::time(transaction.created_at()),
                Cell::Text(words(transaction.kind)),
                Cell::figure(transaction.amount()),
                Cell::status(transaction.status),
            ]
        });
        blocks.extend([Block::Heading("Latest in prizes"), Block::table(COLUMNS, "Nothing yet.", rows)]);
    }
    Ok(blocks)
}

form! { Snake:
 struct NoteForm {
  note: Note,
 }
}

async fn add_note(
    State(app): State<App>,
    staff: Inspector,
    PathValue(id): PathValue<UserId>,
    HtmlForm(form): HtmlForm<NoteForm>,
) -> Result<Done> {
    app.back_office().add_note(&staff, id, form.note).await?;
    done(format!("{PATH}/{id}"), "The note is added.")
}

async fn suspend(
    State(app): State<App>,
    staff: Manager,
    PathValue(id): PathValue<UserId>,
    HtmlForm(Reason { reason }): HtmlForm<Reason>,
) -> Result<Done> {
    app.back_office()
        .suspend(&staff, id, Sanction { reason, lasts: None, notify: true, is_deactivation: false })
        .await?;
    done(format!("{PATH}/{id}"), "The user is suspended.")
}

async fn unsuspend(State(app): State<App>, staff: Manager, PathValue(id): PathValue<UserId>) -> Result<Done> {
    app.back_office().unsuspend(&staff, id).await?;
    done(format!("{PATH}/{id}"), "The suspension is lifted.")
}

form! { Snake:
 struct LimitsForm {
  single: Option<Usdc>,
  daily: Option<Usdc>,
  monthly: Option<Usdc>,
 }
}

async fn set_limits(
    State(app): State<App>,
    staff: Manager,
    PathValue(id): PathValue<UserId>,
    HtmlForm(LimitsForm { single, daily, monthly }): HtmlForm<LimitsForm>,
) -> Result<Done> {
    app.back_office().set_limits(&staff, id, LimitOverrides { single, daily, monthly }, true).await?;
    done(format!("{PATH}/{id}"), "The limits are set.")
}
