//! Changing and deleting a draft.

use axum::{Json, extract::State};
use maya_shared::{
    App, Error, Result,
    app::http::{
        PathValue, Principal, Routes, Valid,
        payouts::PayoutView,
        right,
        wallet::{Done, Reply, Success},
    },
    base::{
        id::PayoutId,
        input::{Figure, Note, Text, Whole},
        money::PositiveUsdc,
    },
    endpoints, form,
    platform::user::Name,
    products::wallet::{
        email_payment::Lifetime,
        payout::{Choices, Correction, DraftChange},
        reference::Reference,
    },
};
use utoipa::ToSchema;

use super::view;

pub fn routes() -> Routes {
    endpoints![change_draft, delete_draft, correct_payout_item, remove_payout_item]
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(as = PayoutDraftChange, rename_all = "camelCase")]
    struct DraftBody {
        name: Option<Name>,
        /// Choosing another sheet undoes the draft's choices and corrections.
        sheet: Option<Text<100>>,
        columns: Option<Choices>,
        expiration_days: Option<Lifetime>,
    }
}

/// Name a draft, or choose its expiry, sheet or columns
///
/// Its file is read again. The columns are remembered for your next file with the same header. A key needs the scope `propose`.
#[utoipa::path(patch, path = "/api/payouts/{id}", tag = "Payouts", security(("bearer" = [])), params(("id" = String, Path)),
    request_body = DraftBody, responses((status = 200, description = "The draft", body = Success<PayoutView>)))]
async fn change_draft(
    State(app): State<App>,
    by: Principal<right::Propose>,
    PathValue(id): PathValue<PayoutId>,
    Valid(DraftBody { name, sheet, columns, expiration_days }): Valid<DraftBody>,
) -> Reply<PayoutView> {
    if name.is_none() && sheet.is_none() && columns.is_none() && expiration_days.is_none() {
        return Err(Error::invalid_field(
            "columns",
            "is required, unless there is a name, a sheet or expirationDays",
        ));
    }
    if sheet.is_some() || columns.is_some() {
        let reading = DraftChange::Reading {
            sheet: sheet.map(|Text(sheet)| sheet),
            columns: columns.unwrap_or_default(),
        };
        app.payouts().change(by.payer(), id, reading).await?;
    }
    if name.is_some() || expiration_days.is_some() {
        app.payouts().amend(by.payer(), id, name.map(Some), expiration_days).await?;
    }
    Ok(view(&app, by.payer(), id).await?.into())
}

/// Delete a draft
///
/// With its rows and its file. A payout that was confirmed stays on record. A key needs the scope `propose`.
#[utoipa::path(delete, path = "/api/payouts/{id}", tag = "Payouts", security(("bearer" = [])), params(("id" = String, Path)),
    responses((status = 200, description = "It is gone", body = Done)))]
async fn delete_draft(
    State(app): State<App>,
    by: Principal<right::Propose>,
    PathValue(id): PathValue<PayoutId>,
) -> Result<Json<Done>> {
    app.payouts().delete(by.payer(), id).await?;
    Ok(Done::saying("The draft is deleted"))
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(as = PayoutItemCorrection)]
    struct RowBody {
        /// An email address, or an address on Base.
        #[schema(example = "ada@example.com")]
        to: Text<400>,
        amount: PositiveUsdc,
        reference: Option<Reference>,
        message: Option<Note>,
    }
}

/// Correct a draft's row
///
/// This takes the place of the whole row, also of one that was removed. A key needs the scope `propose`.
#[utoipa::path(put, path = "/api/payouts/{id}/items/{row}", tag = "Payouts", security(("bearer" = [])),
    params(("id" = String, Path), ("row" = u32, Path)), request_body = RowBody,
    responses((status = 200, description = "The draft", body = Success<PayoutView>)))]
async fn correct_payout_item(
    State(app): State<App>,
    by: Principal<right::Propose>,
    PathValue(id): PathValue<PayoutId>,
    PathValue(Whole(row)): PathValue<Figure, 1>,
    Valid(RowBody { to: Text(to), amount, reference, message }): Valid<RowBody>,
) -> Reply<PayoutView> {
    let correction = Correction { row, to, amount: amount.get(), reference, message };
    app.payouts().change(by.payer(), id, DraftChange::Correct(correction)).await?;
    Ok(view(&app, by.payer(), id).await?.into())
}

/// Remove a draft's row
///
/// The other rows keep their numbers. A key needs the scope `propose`.
#[utoipa::path(delete, path = "/api/payouts/{id}/items/{row}", tag = "Payouts", security(("bearer" = [])),
    params(("id" = String, Path), ("row" = u32, Path)),
    responses((status = 200, description = "The draft", body = Success<PayoutView>)))]
async fn remove_payout_item(
    State(app): State<App>,
    by: Principal<right::Propose>,
    PathValue(id): PathValue<PayoutId>,
    PathValue(Whole(row)): PathValue<Figure, 1>,
) -> Reply<PayoutView> {
    app.payouts().change(by.payer(), id, DraftChange::Remove(row)).await?;
    Ok(view(&app, by.payer(), id).await?.into())
}
