//! Vault and prize money that its owner cannot move, and card payments that its owner still owes for.

use axum::extract::State;
use maya_shared::{
    App,
    app::{
        back_office::Removal,
        http::{
            Idempotent, PathValue, Routes, Valid,
            wallet::{Reply, Success},
        },
    },
    base::{
        email::Email,
        id::UserId,
        input::Note,
        money::{Amount, Currency, Money},
        time::Timestamp,
    },
    endpoints, form,
    platform::access::{Staff, need},
    products::vault::BankReference,
};
use serde::Serialize;
use utoipa::ToSchema;

type Manager = Staff<need::ManageTransactions>;

pub fn routes() -> Routes {
    endpoints![pay_out_balance, write_off_balance, list_shortfalls, write_off_shortfall]
}

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    struct BalancePayoutBody {
        /// One of the vault's, or `GBP`.
        currency: Currency,
        /// What you have paid.
        amount: Amount,
        /// Of the payment that you have made.
        reference_id: BankReference,
        reason: Note,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    struct BalanceWriteOffBody {
        /// One of the vault's, or `GBP`.
        currency: Currency,
        /// The default is all that is available.
        amount: Option<Amount>,
        reason: Note,
    }
}

form! { Camel:
    #[derive(ToSchema)]
    struct ShortfallWriteOffBody {
        /// `INR` or `GBP`.
        currency: Currency,
        reason: Note,
    }
}

#[derive(Serialize, ToSchema)]
pub struct BookedAmount {
    amount: String,
    currency: Currency,
}

impl From<Money> for BookedAmount {
    fn from(money: Money) -> Self {
        Self { amount: money.digits(), currency: money.currency }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
struct ShortfallView {
    user_id: UserId,
    email: Option<Email>,
    #[serde(flatten)]
    owed: BookedAmount,
    updated_at: Timestamp,
}

/// Record that you have paid a suspended user their balance
#[utoipa::path(post, path = "/api/admin/users/{userId}/pay-out", tag = "Staff: users", security(("bearer" = [])),
    params(("userId" = String, Path), Idempotent), request_body = BalancePayoutBody,
    responses((status = 200, description = "What has left the balance", body = Success<BookedAmount>)))]
async fn pay_out_balance(
    State(app): State<App>,
    staff: Manager,
    PathValue(user): PathValue<UserId>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<BalancePayoutBody>,
) -> Reply<BookedAmount> {
    let BalancePayoutBody { currency, amount, reference_id, reason } = body;
    let removal =
        Removal { currency, amount: Some(amount.positive(currency)?), paid_with: Some(reference_id), reason };
    Ok(BookedAmount::from(app.back_office().remove_balance(&staff, user, removal, key).await?).into())
}

/// Write a suspended user's balance off
#[utoipa::path(post, path = "/api/admin/users/{userId}/write-off", tag = "Staff: users", security(("bearer" = [])),
    params(("userId" = String, Path), Idempotent), request_body = BalanceWriteOffBody,
    responses((status = 200, description = "What has left the balance", body = Success<BookedAmount>)))]
async fn write_off_balance(
    State(app): State<App>,
    staff: Manager,
    PathValue(user): PathValue<UserId>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<BalanceWriteOffBody>,
) -> Reply<BookedAmount> {
    let BalanceWriteOffBody { currency, amount, reason } = body;
    let amount = amount.map(|amount| amount.positive(currency)).transpose()?;
    let removal = Removal { currency, amount, paid_with: None, reason };
    Ok(BookedAmount::from(app.back_office().remove_balance(&staff, user, removal, key).await?).into())
}

/// List what users owe for refunded and disputed card payments
#[utoipa::path(get, path = "/api/admin/shortfalls", tag = "Staff: operations", security(("bearer" = [])),
    responses((status = 200, description = "The longest unchanged first", body = Success<Vec<ShortfallView>>)))]
async fn list_shortfalls(
    State(app): State<App>,
    staff: Staff<need::ReadTransactions>,
) -> Reply<Vec<ShortfallView>> {
    let views = app.shortfalls().list(&staff).await?.into_iter().map(|(shortfall, user)| ShortfallView {
        user_id: shortfall.user,
        email: user.map(|user| user.email),
        owed: shortfall.owed().into(),
        updated_at: shortfall.changed_at,
    });
    Ok(Vec::from_iter(views).into())
}

/// Let a user off what they owe
#[utoipa::path(post, path = "/api/admin/shortfalls/{userId}/write-off", tag = "Staff: operations", security(("bearer" = [])),
    params(("userId" = String, Path), Idempotent), request_body = ShortfallWriteOffBody,
    responses((status = 200, description = "What they owed", body = Success<BookedAmount>)))]
async fn write_off_shortfall(
    State(app): State<App>,
    staff: Manager,
    PathValue(user): PathValue<UserId>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<ShortfallWriteOffBody>,
) -> Reply<BookedAmount> {
    Ok(BookedAmount::from(
        app.shortfalls()
            .write_off(&staff, user, body.currency, body.reason, &Default::default(), key)
            .await?,
    )
    .into())
}
