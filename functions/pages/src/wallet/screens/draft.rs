//! Changing a draft: its columns, its name, its expiry and its rows.

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::{IntoResponse, Redirect, Response},
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::http::{Acting, PathValue, right},
    base::{
        id::PayoutId,
        input::{Figure, Note, Text, Whole},
        money::PositiveUsdc,
    },
    form,
    platform::user::Name,
    products::wallet::{
        email_payment::Lifetime,
        payee::Payee,
        payout::{Choices, Correction, DraftChange, Field, Status},
        payout_row::PayoutRow,
        reference::Reference,
    },
};
use strum::VariantArray;

use super::payout::{back_to, find};
use crate::{
    forms::{Done, Form, done},
    wallet::view::{Page, Tab},
};

pub fn routes() -> Router<App> {
    Router::new()
        .route("/wallet/payouts/{id}/columns", post(choose))
        .route("/wallet/payouts/{id}/bring-back", post(bring_back))
        .route("/wallet/payouts/{id}/name", post(rename))
        .route("/wallet/payouts/{id}/delete", post(delete))
        .route("/wallet/payouts/{id}/rows/{row}", get(edit).merge(post(correct)))
        .route("/wallet/payouts/{id}/rows/{row}/remove", post(remove))
}

async fn choose(
    State(app): State<App>,
    by: Acting<right::Propose>,
    PathValue(id): PathValue<PayoutId>,
    form: Form,
) -> Result<Done> {
    let given = |name: &str| Some(form.value(name).to_owned()).filter(|value| !value.is_empty());
    let columns = Choices(
        Field::VARIANTS.iter().filter_map(|field| Some((*field, given(&field.to_string())?))).collect(),
    );
    app.payouts().change(by.payer(), id, DraftChange::Reading { sheet: given("sheet"), columns }).await?;
    back_to(id, "The file has been read again.")
}

form! { Snake:
 struct NameForm {
  name: Option<Name>,
  days: Option<Lifetime>,
 }
}

async fn rename(
    State(app): State<App>,
    by: Acting<right::Propose>,
    PathValue(id): PathValue<PayoutId>,
    form: Form,
) -> Result<Done> {
    let NameForm { name, days } = form.read()?;
    app.payouts().amend(by.payer(), id, Some(name), days).await?;
    back_to(id, "The draft is saved.")
}

async fn delete(
    State(app): State<App>,
    by: Acting<right::Propose>,
    PathValue(id): PathValue<PayoutId>,
) -> Result<Done> {
    app.payouts().delete(by.payer(), id).await?;
    done("/wallet/payouts", "The draft is deleted.")
}

#[derive(Template)]
#[template(path = "wallet/draft_row.html")]
struct RowScreen<'a> {
    path: String,
    row: &'a PayoutRow,
    form: &'a Form,
}

async fn edit(
    State(app): State<App>,
    by: Acting<right::Propose>,
    PathValue(id): PathValue<PayoutId>,
    PathValue(Whole(number)): PathValue<Figure, 1>,
    mut form: Form,
) -> Result<Response> {
    let summary = find(&app, &by, id).await?;
    if summary.status != Status::Draft {
        return Ok(Redirect::to(&summary.payout.wallet_path()).into_response());
    }
    let row = app.payouts().row_numbered(&summary, number).await?;
    let written = row
        .problems
        .iter()
        .find(|problem| problem.field == "reference")
        .and_then(|problem| problem.cell.clone());
    // An amount that was misread, or is in another currency, must be typed afresh.
    let amount = row.amount.filter(|_| row.problems.iter().all(|problem| problem.field != "row"));
    form.prefill("recipient", &row.to);
    form.prefill("amount", amount.map(|amount| amount.to_string()).unwrap_or_default());
    form.prefill(
        "reference",
        row.reference.as_ref().map(Reference::to_string).or(written).unwrap_or_default(),
    );
    form.prefill("message", row.message.as_ref().map(Note::to_string).unwrap_or_default());
    let screen = RowScreen { path: summary.payout.wallet_path(), row: &row, form: &form };
    Ok(Page::new(format!("Row {number}"), &screen)?.under(Tab::Payouts).into_response())
}

form! { Snake:
 struct RowForm {
  recipient: Text<400>,
  amount: PositiveUsdc,
  reference: Option<Reference>,
  message: Option<Note>,
 }
}

async fn correct(
    State(app): State<App>,
    by: Acting<right::Propose>,
    PathValue(id): PathValue<PayoutId>,
    PathValue(Whole(row)): PathValue<Figure, 1>,
    form: Form,
) -> Result<Done> {
    let RowForm { recipient: Text(to), amount, reference, message } = form.read()?;
    Payee::parse(&to, app.chain().network()).map_err(|problem| Error::invalid_field("recipient", problem))?;
    let correction = Correction { row, to, amount: amount.get(), reference, message };
    app.payouts().change(by.payer(), id, DraftChange::Correct(correction)).await?;
    back_to(id, format!("Row {row} is saved."))
}

async fn remove(
    State(app): State<App>,
    by: Acting<right::Propose>,
    PathValue(id): PathValue<PayoutId>,
    PathValue(Whole(row)): PathValue<Figure, 1>,
) -> Result<Done> {
    app.payouts().change(by.payer(), id, DraftChange::Remove(row)).await?;
    back_to(id, format!("Row {row} is removed, and will not be paid. You can bring it back below."))
}

async fn bring_back(
    State(app): State<App>,
    by: Acting<right::Propose>,
    PathValue(id): PathValue<PayoutId>,
) -> Result<Done> {
    app.payouts().change(by.payer(), id, DraftChange::BringBackRemoved).await?;
    back_to(id, "The rows are back, as the file has them.")
}
