//! Changing a draft: its columns, its name and its rows.

use askama::Template;
use axum::{
    Router,
    extract::State,
    response::Response,
    routing::{get, post},
};
use maya_shared::{
    App, Error, Result,
    app::http::PathValue,
    base::{
        error::Kind,
        id::PayoutId,
        input::{Figure, Note, Text, Whole},
        money::PositiveUsdc,
    },
    form,
    platform::user::{Caller, Name},
    products::wallet::{
        payee::Payee,
        payout::{Choices, Correction, DraftChange, Field, Status},
        payout_row::PayoutRow,
        reference::Reference,
    },
};
use strum::VariantArray;

use super::payout::{after, find, show};
use crate::{
    site::done,
    wallet::view::{Form, Page, Tab},
};

pub fn routes() -> Router<App> {
    Router::new()
        .route("/wallet/payouts/{id}/columns", post(choose).merge(get(show)))
        .route("/wallet/payouts/{id}/bring-back", post(bring_back).merge(get(show)))
        .route("/wallet/payouts/{id}/name", post(rename).merge(get(show)))
        .route("/wallet/payouts/{id}/delete", post(delete).merge(get(show)))
        .route("/wallet/payouts/{id}/rows/{row}", get(edit).merge(post(correct)))
        .route("/wallet/payouts/{id}/rows/{row}/remove", post(remove).merge(get(show)))
}

async fn choose(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PayoutId>,
    form: Form,
) -> Result<Response> {
    let given = |name: &str| Some(form.value(name).to_owned()).filter(|value| !value.is_empty());
    let columns = Choices(
        Field::VARIANTS.iter().filter_map(|field| Some((*field, given(&field.to_string())?))).collect(),
    );
    let outcome = app
        .payouts()
        .change((&caller.user).into(), id, DraftChange::Reading { sheet: given("sheet"), columns })
        .await;
    after(outcome.map(|()| "The file has been read again."), app, caller, id, form).await
}

form! { Snake:
 struct NameForm {
  name: Option<Name>,
 }
}

async fn rename(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PayoutId>,
    form: Form,
) -> Result<Response> {
    let outcome = async { app.payouts().rename(&caller.user, id, form.read::<NameForm>()?.name).await }.await;
    after(outcome.map(|()| "The name is saved."), app, caller, id, form).await
}

async fn delete(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PayoutId>,
    form: Form,
) -> Result<Response> {
    match app.payouts().delete(&caller.user, id).await {
        Err(error) if error.kind != Kind::NotFound => after(Err(error), app, caller, id, form).await,
        // A second tap finds it gone.
        _ => done("/wallet/payouts", "The draft is gone."),
    }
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
    caller: Caller,
    PathValue(id): PathValue<PayoutId>,
    PathValue(Whole(number)): PathValue<Figure, 1>,
    mut form: Form,
) -> Result<Response> {
    let summary = find(&app, &caller, id).await?;
    if summary.status != Status::Draft {
        return show(State(app), caller, PathValue(id), form).await;
    }
    let row = app.payouts().row_numbered(&summary, number).await?;
    if form.refusal().is_none() {
        form = form.blank();
        let written = |field| {
            row.problems
                .iter()
                .find(|problem| problem.field == field)
                .and_then(|problem| problem.cell.clone())
        };
        // An amount that was misread, or is in another currency, must be typed afresh.
        let amount = row.amount.filter(|_| row.problems.iter().all(|problem| problem.field != "row"));
        form.set("recipient", &row.to);
        form.set("amount", amount.map(|amount| amount.to_string()).unwrap_or_default());
        form.set(
            "reference",
            row.reference.as_ref().map(Reference::to_string).or(written("reference")).unwrap_or_default(),
        );
        form.set("message", row.message.as_ref().map(Note::to_string).unwrap_or_default());
    }
    let screen = RowScreen { path: summary.payout.wallet_path(), row: &row, form: &form };
    Page::new(format!("Row {number}"), &screen)?.under(Tab::Home).with_form(&form)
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
    caller: Caller,
    PathValue(id): PathValue<PayoutId>,
    PathValue(Whole(row)): PathValue<Figure, 1>,
    form: Form,
) -> Result<Response> {
    let correct = async {
        let RowForm { recipient: Text(to), amount, reference, message } = form.read()?;
        Payee::parse(&to, app.chain().network())
            .map_err(|problem| Error::invalid_field("recipient", problem))?;
        let correction = Correction { row, to, amount: amount.get(), reference, message };
        app.payouts().change((&caller.user).into(), id, DraftChange::Correct(correction)).await
    };
    match correct.await {
        Ok(()) => done(format!("/wallet/payouts/{id}"), format!("Row {row} is saved.")),
        Err(error) => {
            edit(State(app), caller, PathValue(id), PathValue(Whole(row)), form.refused(error)?).await
        }
    }
}

async fn remove(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PayoutId>,
    PathValue(Whole(row)): PathValue<Figure, 1>,
    form: Form,
) -> Result<Response> {
    let outcome = app.payouts().change((&caller.user).into(), id, DraftChange::Remove(row)).await;
    let notice = format!("Row {row} is removed, and will not be paid.");
    after(outcome.map(|()| notice.as_str()), app, caller, id, form).await
}

async fn bring_back(
    State(app): State<App>,
    caller: Caller,
    PathValue(id): PathValue<PayoutId>,
    form: Form,
) -> Result<Response> {
    let outcome = app.payouts().change((&caller.user).into(), id, DraftChange::BringBackRemoved).await;
    after(outcome.map(|()| "The rows are back, as the file has them."), app, caller, id, form).await
}
