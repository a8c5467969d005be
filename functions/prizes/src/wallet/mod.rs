//! `/prizes/api/wallet`, `/subscription` and `/withdrawals`: a player's pounds.

mod limits;
mod subscription;
mod withdrawals;

use axum::{extract::State, response::Response};
use maya_shared::{
    App, Result,
    app::http::{
        Group, Idempotent, Query, Valid,
        prizes::{self, EntitlementsView, MessageResponse, PrizesPaging, Reply, Success, WalletTransaction},
    },
    base::{
        id::PlayerTransactionId,
        money::{Number, Pounds},
    },
    endpoints, form,
    kernel::store::{PageNumber, PageRequest, PageSize},
    platform::{card::PaymentMethodId, user::Caller},
    products::prizes::{PlayerProfile, ReferralCode, Total, TransactionKind},
};
use serde::Serialize;
use utoipa::{IntoParams, ToSchema};

pub fn group() -> Group {
    let routes = endpoints![get_prizes_wallet, list_wallet_transactions, top_up, get_own_referrals];
    prizes::group(routes.merge(limits::routes()).merge(subscription::routes()).merge(withdrawals::routes()))
}

#[derive(Serialize, ToSchema)]
struct PrizesWallet {
    /// Without what is held for withdrawals.
    cash_balance: Number,
    credit_balance: Number,
    points: i64,
    entitlements: EntitlementsView,
}

form! { Snake:
    #[derive(IntoParams)]
    #[into_params(parameter_in = Query)]
    struct WalletHistoryQuery {
        #[param(inline)]
        page: Option<PageNumber>,
        #[param(inline)]
        limit: Option<PageSize>,
        #[param(inline)]
        cursor: Option<PlayerTransactionId>,
        #[param(inline)]
        r#type: Option<TransactionKind>,
    }
}

#[derive(Serialize, ToSchema)]
struct WalletHistory {
    transactions: Vec<WalletTransaction>,
    pagination: PrizesPaging,
}

form! { Snake:
    #[derive(ToSchema)]
    struct TopUpBody {
        /// From £1 to £10,000.
        amount: Pounds,
        payment_method_id: Option<PaymentMethodId>,
    }
}

#[derive(Serialize, ToSchema)]
struct TopUp {
    #[serde(flatten)]
    transaction: WalletTransaction,
    payment_intent_id: String,
    /// Confirm it with Stripe.js.
    client_secret: String,
}

#[derive(Serialize, ToSchema)]
struct OwnReferrals {
    /// A friend gives it as `referral_code` when they register.
    referral_code: ReferralCode,
    referred_users: u64,
    commission_paid: Number,
    commission_pending: Number,
}

/// Get your balances
#[utoipa::path(get, path = "/prizes/api/wallet", tag = "Prizes: wallet", security(("bearer" = [])),
    responses((status = 200, description = "Cash, site credit, points and entitlements", body = Success<PrizesWallet>)))]
async fn get_prizes_wallet(State(app): State<App>, caller: Caller) -> Reply<PrizesWallet> {
    let PlayerProfile { balance, player, .. } = app.prizes().profile(caller.user).await?;
    Ok(PrizesWallet {
        cash_balance: balance.cash.number(),
        credit_balance: balance.credit.number(),
        points: balance.points,
        entitlements: (&player.entitlements).into(),
    }
    .into())
}

/// List your transactions
#[utoipa::path(get, path = "/prizes/api/wallet/transactions", tag = "Prizes: wallet", security(("bearer" = [])),
    params(WalletHistoryQuery),
    responses((status = 200, description = "One page, newest first", body = Success<WalletHistory>)))]
async fn list_wallet_transactions(
    State(app): State<App>,
    caller: Caller,
    Query(query): Query<WalletHistoryQuery>,
) -> Reply<WalletHistory> {
    let page = app
        .prizes()
        .transactions(caller.user.id, query.r#type, PageRequest::new(query.page, query.limit, query.cursor))
        .await?;
    let (transactions, pagination) = prizes::paged(page, WalletTransaction::from);
    Ok(WalletHistory { transactions, pagination }.into())
}

/// Top up by card
///
/// It needs a verified age, and credits nothing until Stripe says that the card has paid. Without Stripe configured, it gets 422.
#[utoipa::path(post, path = "/prizes/api/wallet/top-up", tag = "Prizes: wallet", security(("bearer" = [])),
    params(Idempotent), request_body = TopUpBody,
    responses((status = 201, description = "The pending top-up", body = MessageResponse<TopUp>)))]
async fn top_up(
    State(app): State<App>,
    caller: Caller,
    Idempotent(key): Idempotent,
    Valid(body): Valid<TopUpBody>,
) -> Result<Response> {
    let (transaction, checkout) =
        app.prizes().top_up(&caller.user, body.amount, body.payment_method_id, key).await?;
    Ok(MessageResponse::new(
        "Top-up started",
        TopUp {
            transaction: transaction.into(),
            payment_intent_id: checkout.intent,
            client_secret: checkout.client_secret,
        },
    )
    .created())
}

/// Get your referral code, and what it has earned
#[utoipa::path(get, path = "/prizes/api/wallet/referrals", tag = "Prizes: wallet", security(("bearer" = [])),
    responses((status = 200, description = "Your code", body = Success<OwnReferrals>)))]
async fn get_own_referrals(State(app): State<App>, caller: Caller) -> Reply<OwnReferrals> {
    let totals = app.prizes().totals(caller.user.id).await?;
    let [commission_paid, commission_pending] =
        [Total::CommissionPaid, Total::CommissionPending].map(|total| totals.pounds(total).number());
    Ok(OwnReferrals {
        referral_code: (&caller.user).into(),
        referred_users: totals.count(Total::Referrals),
        commission_paid,
        commission_pending,
    }
    .into())
}
