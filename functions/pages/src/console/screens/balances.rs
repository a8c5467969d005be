//! Money that its owner cannot move, and card payments that its owner still owes for.

use axum::{
    Extension, Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::{
        back_office::Removal,
        http::{HtmlForm, Idempotent, PathValue},
    },
    base::{
        id::UserId,
        input::Note,
        money::{Amount, Currency},
    },
    form,
    platform::{
        access::{Staff, need},
        user::User,
    },
    products::vault::BankReference,
};

use super::ReasonAndVersion;
use crate::{
    console::{
        view::{Action, Block, Cell, Field, Page},
        viewer::{Viewer, Viewing},
    },
    forms::{Confirmed, Done, done},
};

const PATH: &str = "/console/shortfalls";

type Manager = Staff<need::ManageTransactions>;

pub fn routes() -> Router<App> {
    Router::new()
        .route(PATH, get(list))
        .route("/console/shortfalls/{id}/{currency}/write-off", post(forgive))
        .route("/console/users/{id}/pay-out", post(pay_out))
        .route("/console/users/{id}/write-off", post(write_off))
}

async fn list(
    State(app): State<App>,
    Extension(viewer): Viewing,
    staff: Staff<need::ReadTransactions>,
) -> Result<Page> {
    let rows = app.shortfalls().list(&staff).await?.into_iter().map(|(shortfall, user)| {
        let owed = shortfall.owed();
        let forgive =
            Action::new(format!("{PATH}/{}/{}/write-off", shortfall.user, owed.currency), "Write off")
                .about(owed)
                .field(super::reason())
                .irreversible(format!("Give up {owed}, and let the user's money leave again."));
        [
            Cell::time(shortfall.changed_at),
            Cell::or_none(user.as_ref(), Cell::user),
            Cell::amount(owed),
            Cell::actions([(viewer.may::<need::ManageTransactions>(), forgive)]),
        ]
    });
    let what = "These users' balances did not cover a card payment that was refunded or disputed. Their money cannot leave, \
                and whatever they pay in is collected. Reject their pending withdrawals to collect those too.";
    Ok(Page::new("Card shortfalls").with(Block::Text(what.into())).with(Block::table(
        ["Changed (UTC)", "User", "Owes", "Decide"],
        "Nobody owes anything.",
        rows,
    )))
}

async fn forgive(
    State(app): State<App>,
    staff: Manager,
    _: Confirmed,
    PathValue(id): PathValue<UserId>,
    PathValue(currency): PathValue<Currency, 1>,
    Idempotent(key): Idempotent,
    HtmlForm(form): HtmlForm<ReasonAndVersion>,
) -> Result<Done> {
    let amount = app.shortfalls().write_off(&staff, id, currency, form.reason, &form.version, key).await?;
    done(PATH, format!("{amount} is written off."))
}

/// For a suspended user's page.
pub fn removal_forms(viewer: &Viewer, user: &User) -> Option<Block> {
    let config = viewer.app.settings();
    let currencies =
        [(config.vault.enabled, &["INR", "BTC", "ETH", "DOGE"][..]), (config.prizes.enabled, &["GBP"])];
    let currencies: Vec<_> =
        currencies.into_iter().filter(|(is_on, _)| *is_on).flat_map(|(_, names)| names).collect();
    let currency = Field::among(
        "currency",
        "Currency",
        currencies.iter().map(|name| (name.to_string(), name.to_string())),
    );
    let pay_out = Action::new(format!("/console/users/{}/pay-out", user.id), "Record a payout")
        .fields([
            currency.clone(),
            Field::text("amount", "Amount"),
            Field::text("reference", "The bank's reference"),
            super::reason(),
        ])
        .irreversible("The user has been paid this outside Maya. Take it out of their balance.");
    let write_off = Action::new(format!("/console/users/{}/write-off", user.id), "Write off")
        .fields([currency, Field::text("amount", "Amount (empty for all)").optional(), super::reason()])
        .irreversible("Take it out of the user's balance without paying them.");
    let applies =
        viewer.may::<need::ManageTransactions>() && user.suspension().is_some() && !currencies.is_empty();
    applies.then(|| Block::Actions(vec![pay_out, write_off]))
}

form! { Snake:
    struct PayoutForm {
        currency: Currency,
        amount: Amount,
        reference: BankReference,
        reason: Note,
    }
}

async fn pay_out(
    State(app): State<App>,
    staff: Manager,
    _: Confirmed,
    PathValue(id): PathValue<UserId>,
    Idempotent(key): Idempotent,
    HtmlForm(form): HtmlForm<PayoutForm>,
) -> Result<Done> {
    let amount = Some(form.amount.positive(form.currency)?);
    let removal =
        Removal { currency: form.currency, amount, paid_with: Some(form.reference), reason: form.reason };
    let amount = app.back_office().remove_balance(&staff, id, removal, key).await?;
    done(format!("/console/users/{id}"), format!("A payout of {amount} is recorded."))
}

form! { Snake:
    struct WriteOffForm {
        currency: Currency,
        amount: Option<Amount>,
        reason: Note,
    }
}

async fn write_off(
    State(app): State<App>,
    staff: Manager,
    _: Confirmed,
    PathValue(id): PathValue<UserId>,
    Idempotent(key): Idempotent,
    HtmlForm(form): HtmlForm<WriteOffForm>,
) -> Result<Done> {
    let amount = form.amount.map(|amount| amount.positive(form.currency)).transpose()?;
    let removal = Removal { currency: form.currency, amount, paid_with: None, reason: form.reason };
    let amount = app.back_office().remove_balance(&staff, id, removal, key).await?;
    done(format!("/console/users/{id}"), format!("{amount} is written off."))
}
