//! What a sender does about the rows of a payout that are not paid.

use askama::Template;
use axum::{
    Router,
    extract::State,
    routing::{get, post},
};
use maya_shared::{
    App, Result,
    app::http::{Acting, Idempotent, PathValue, right},
    base::{email::Email, id::PayoutId, input::Figure, input::Whole},
    form,
    products::wallet::payout_row::{PayoutRow, RowStatus},
};

use super::payout::{back_to, find};
use crate::{
    forms::{Done, Form, renamed},
    wallet::view::{Page, Tab},
    wording::row_status,
};

pub fn routes() -> Router<App> {
    Router::new()
        .route("/wallet/payouts/{id}/remind", post(remind))
        .route("/wallet/payouts/{id}/redraft", post(redraft))
        .route("/wallet/payouts/{id}/rows/{row}/readdress", get(ask).merge(post(readdress)))
}

async fn remind(
    State(app): State<App>,
    by: Acting<right::Pay>,
    PathValue(id): PathValue<PayoutId>,
    Idempotent(key): Idempotent,
) -> Result<Done> {
    app.payouts().remind(by.payer(), id, key).await?;
    back_to(
        id,
        "We are reminding those who have not claimed, except anyone whose link was sent again in the last hour, or five times.",
    )
}

async fn redraft(
    State(app): State<App>,
    by: Acting<right::Propose>,
    PathValue(id): PathValue<PayoutId>,
    Idempotent(key): Idempotent,
) -> Result<Done> {
    back_to(
        app.payouts().redraft(by.payer(), id, key).await?,
        "This is a new draft of those rows. Nothing is paid until it is confirmed.",
    )
}

#[derive(Template)]
#[template(path = "wallet/readdress.html")]
struct Screen<'a> {
    path: String,
    row: &'a PayoutRow,
    /// The payout that has this row already.
    taken_by: Option<PayoutId>,
    form: &'a Form,
}

async fn ask(
    State(app): State<App>,
    by: Acting<right::Pay>,
    PathValue(id): PathValue<PayoutId>,
    PathValue(Whole(number)): PathValue<Figure, 1>,
    mut form: Form,
) -> Result<Page> {
    let summary = find(&app, &by, id).await?;
    let (row, redrafts) =
        tokio::try_join!(app.payouts().row_numbered(&summary, number), app.payouts().redrafts(id))?;
    form.prefill(
        "address",
        row.email()
            .and_then(|email| email.likely_meant())
            .map_or_else(|| row.to.clone(), |meant| meant.to_string()),
    );
    let taken_by = redrafts.iter().find(|(_, rows)| rows.contains(&number)).map(|(draft, _)| *draft);
    let screen = Screen { path: summary.payout.wallet_path(), row: &row, taken_by, form: &form };
    Ok(Page::new("Send it to another address", &screen)?.under(Tab::Payouts))
}

form! { Snake:
    struct AddressForm {
        address: Email,
    }
}

async fn readdress(
    State(app): State<App>,
    by: Acting<right::Pay>,
    PathValue(id): PathValue<PayoutId>,
    PathValue(Whole(row)): PathValue<Figure, 1>,
    Idempotent(key): Idempotent,
    form: Form,
) -> Result<Done> {
    let AddressForm { address } = form.read()?;
    let draft = app.payouts().readdress(by.payer(), id, row, &address, key).await;
    let draft = draft.map_err(|error| renamed(error, &[("to", "address")]))?;
    back_to(draft, "The first address can no longer claim it. Confirm this draft to pay the new one.")
}
