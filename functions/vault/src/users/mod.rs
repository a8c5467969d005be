//! `/vault/api/users`: transfers, history and conversion.

mod shapes;

use axum::extract::State;
use maya_shared::{
    App, Error, Result,
    app::http::{
        Group, Idempotent, NamedUser, PathValue, Query, Valid,
        vault::{self, Reply, Success, TransactionList, Whose},
    },
    endpoints,
    platform::{
        rate_limit::RatePolicy,
        user::{Caller, UserRef},
    },
};
use shapes::{
    ConversionBody, ConversionView, LineView, PublicUser, RatesView, VaultHistoryQuery, VaultTransferBody,
    VaultTransferView,
};

pub fn group() -> Group {
    let routes = endpoints![get_public_user, transfer_funds, get_vault_history, get_rates, convert];
    vault::group(routes, RatePolicy::Vault).naming_user("/vault/api/users/transfer/{username}")
}

/// Get what is public about a user
///
/// A username works in place of the id, to check a recipient before paying them. By id, the name of someone
/// who has a USDC wallet is masked, since paying their address shows that id.
#[utoipa::path(get, path = "/vault/api/users/{userId}", tag = "Vault: users", security(("bearer" = [])),
    params(("userId" = String, Path)),
    responses((status = 200, description = "The user", body = Success<PublicUser>)))]
async fn get_public_user(
    State(app): State<App>,
    caller: Caller,
    whose: Result<PathValue<Whose>, Error>,
    user: Result<PathValue<UserRef>, Error>,
) -> Reply<PublicUser> {
    if let Ok(PathValue(Whose(None))) = whose {
        return Ok(PublicUser::from(&caller.user).into());
    }
    let PathValue(asked) = user?;
    let user = app.users().existing(asked.clone()).await?;
    let may_know =
        matches!(asked, UserRef::Username(_)) || user.id == caller.user.id || caller.user.is_staff();
    let public = PublicUser::from(&user);
    Ok(if may_know || app.wallets().existing(user.id).await?.is_none() { public } else { public.masked() }
        .into())
}

/// Transfer to another user
#[utoipa::path(post, path = "/vault/api/users/transfer/{username}", tag = "Vault: users", security(("bearer" = [])),
    params(("username" = String, Path), Idempotent), request_body = VaultTransferBody,
    responses((status = 200, description = "It is done", body = Success<VaultTransferView>)))]
async fn transfer_funds(
    State(app): State<App>,
    caller: Caller,
    to: Result<NamedUser, Error>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<VaultTransferBody>,
) -> Reply<VaultTransferView> {
    let (order, NamedUser(to)) = (body.into_order()?, to?);
    Ok(VaultTransferView::new(app.vault().transfer(&caller, to, order, key).await?).into())
}

/// List what has changed a user's balances
///
/// `userId` is `me` or the caller's own id. Staff may give anyone's. A deposit shows once it is confirmed.
#[utoipa::path(get, path = "/vault/api/users/history/{userId}", tag = "Vault: users", security(("bearer" = [])),
    params(("userId" = String, Path), VaultHistoryQuery),
    responses((status = 200, description = "One page, newest first", body = Success<TransactionList<LineView>>)))]
async fn get_vault_history(
    State(app): State<App>,
    caller: Caller,
    PathValue(Whose(user)): PathValue<Whose>,
    Query(query): Query<VaultHistoryQuery>,
) -> Reply<TransactionList<LineView>> {
    let user = app.vault().readable_user(&caller, user).await?;
    Ok(TransactionList::from(app.vault().history(&user, query.filter()?, query.page()).await?).into())
}

/// Get the price of each coin
///
/// It answers 503 while any price is older than 15 minutes, or in doubt.
#[utoipa::path(get, path = "/vault/api/users/conversion/rates", tag = "Vault: users", security(("bearer" = [])),
    responses((status = 200, description = "Rupees for one of each coin", body = Success<RatesView>)))]
async fn get_rates(State(app): State<App>, _: Caller) -> Reply<RatesView> {
    Ok(RatesView::new(app.vault().rates().await?, app.now()).into())
}

/// Convert between currencies
///
/// The fee comes out of `amount` and is rounded up. What the rest buys is rounded down.
#[utoipa::path(post, path = "/vault/api/users/conversion/convert/{userId}", tag = "Vault: users", security(("bearer" = [])),
    params(("userId" = String, Path), Idempotent), request_body = ConversionBody,
    responses((status = 200, description = "It is done", body = Success<ConversionView>)))]
async fn convert(
    State(app): State<App>,
    caller: Caller,
    PathValue(Whose(user)): PathValue<Whose>,
    Idempotent(key): Idempotent,
    Valid(body): Valid<ConversionBody>,
) -> Reply<ConversionView> {
    if user.is_some_and(|user| user != caller.user.id) {
        return Err(Error::forbidden("NOT_YOURS", "You can convert only your own funds"));
    }
    Ok(ConversionView::new(app.vault().convert(&caller, body.into_order()?, key).await?)?.into())
}
