//! `/api/users`: the caller's profile, balance and limits.

mod shapes;

use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        Group, InPerson, Principal, Valid, right,
        wallet::{self, Reply, Success, UserView},
    },
    endpoints,
};
use shapes::{BalanceView, LimitsView, ProfileBody};

pub fn group() -> Group {
    let routes = endpoints![get_profile, update_profile, get_balance, get_limits];
    wallet::group(routes).taking_keys()
}

/// Get the profile
#[utoipa::path(get, path = "/api/users/profile", tag = "Users", security(("bearer" = [])),
    responses((status = 200, description = "The caller", body = Success<UserView>)))]
async fn get_profile(by: Principal<right::Read>) -> Reply<UserView> {
    Ok(UserView::from(by.user).into())
}

/// Update the profile
///
/// A field that is left out or empty stays as it is.
#[utoipa::path(put, path = "/api/users/profile", tag = "Users", security(("bearer" = [])), request_body = ProfileBody,
    responses((status = 200, description = "The caller, updated", body = Success<UserView>)))]
async fn update_profile(
    State(app): State<App>,
    InPerson(caller): InPerson,
    Valid(body): Valid<ProfileBody>,
) -> Reply<UserView> {
    Ok(UserView::from(app.identity().update_profile(&caller, body.into()).await?).into())
}

/// Get the USDC balance
#[utoipa::path(get, path = "/api/users/balance", tag = "Users", security(("bearer" = [])),
    responses((status = 200, description = "The balance on the ledger", body = Success<BalanceView>)))]
async fn get_balance(State(app): State<App>, by: Principal<right::Read>) -> Reply<BalanceView> {
    let (wallet, funds) = app.wallets().with_funds(by.user.id).await?;
    Ok(BalanceView::new(&wallet, funds, app.chain().network(), app.now()).into())
}

/// Get the sending limits
#[utoipa::path(get, path = "/api/users/limits", tag = "Users", security(("bearer" = [])),
    responses((status = 200, description = "The limits and what is left of them", body = Success<LimitsView>)))]
async fn get_limits(State(app): State<App>, by: Principal<right::Read>) -> Reply<LimitsView> {
    let usage = app.settings().wallet.tier_limits.usage(app.core(), &by.user).await?;
    Ok(LimitsView::new(usage, app.outflows().earnings(by.user.id).await?.left()).into())
}
