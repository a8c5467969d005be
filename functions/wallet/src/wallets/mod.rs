//! `/api/wallets`: the caller's smart account.

mod shapes;
mod stray_funds;

use axum::extract::State;
use maya_shared::{
    App,
    app::http::{
        Acting, Group, Idempotent, MaxWait, PathValue, Principal, Valid, right,
        wallet::{self, Reply, Success},
    },
    base::id::TransferId,
    endpoints,
};
use shapes::{AccountView, DeploymentView, WalletBalanceView};
use stray_funds::{RecoveryBody, RecoveryView};

pub fn group() -> Group {
    wallet::group(endpoints![get_account, deploy, get_wallet_balance, recover_stray_funds, get_recovery])
        .taking_keys()
}

/// Get the smart account
#[utoipa::path(get, path = "/api/wallets/account", tag = "Wallets", security(("bearer" = [])),
    responses((status = 200, description = "The caller's Safe", body = Success<AccountView>)))]
async fn get_account(State(app): State<App>, by: Principal<right::Read>) -> Reply<AccountView> {
    let (wallet, funds) = app.wallets().with_funds(by.user.id).await?;
    Ok(AccountView::new(&wallet, funds, app.chain().network()).into())
}

/// Deploy the smart account
///
/// Optional, since the first send deploys it too. The gas is paid from the caller's USDC. Once the
/// account is deployed, this only reports on that.
#[utoipa::path(post, path = "/api/wallets/deploy", tag = "Wallets", security(("bearer" = [])), params(Idempotent, MaxWait),
    responses((status = 200, description = "The deployment, finished or pending", body = Success<DeploymentView>)))]
async fn deploy(
    State(app): State<App>,
    by: Acting<right::Pay>,
    Idempotent(key): Idempotent,
    MaxWait(deadline): MaxWait,
) -> Reply<DeploymentView> {
    Ok(DeploymentView::from(app.transfers().deploy(by.payer(), key, deadline).await?).into())
}

/// Get the USDC and ETH balances
#[utoipa::path(get, path = "/api/wallets/balance", tag = "Wallets", security(("bearer" = [])),
    responses((status = 200, description = "USDC from the ledger, ETH from the chain", body = Success<WalletBalanceView>)))]
async fn get_wallet_balance(State(app): State<App>, by: Principal<right::Read>) -> Reply<WalletBalanceView> {
    let (wallet, funds) = app.wallets().with_funds(by.user.id).await?;
    let pending = app.transfers().pending_deposits(by.user.id).await?;
    let ether = app.chain().ether_balance(wallet.address).await.ok();
    Ok(WalletBalanceView::new(&wallet, funds, pending, ether, app.chain().network()).into())
}

/// Send on ETH or another token that reached the smart account by mistake
///
/// The gas is paid from the caller's USDC, and shows in their history. Under an approval policy, or limits that
/// staff have lowered, it takes support.
#[utoipa::path(post, path = "/api/wallets/recoveries", tag = "Wallets", security(("bearer" = [])),
    params(Idempotent, MaxWait), request_body = RecoveryBody,
    responses((status = 200, description = "The recovery, finished or pending", body = Success<RecoveryView>)))]
async fn recover_stray_funds(
    State(app): State<App>,
    by: Acting<right::Pay>,
    Idempotent(key): Idempotent,
    MaxWait(deadline): MaxWait,
    Valid(body): Valid<RecoveryBody>,
) -> Reply<RecoveryView> {
    let funds = body.on(app.chain().network())?;
    Ok(RecoveryView::from(app.recoveries().sweep(by.payer(), funds, key, deadline).await?).into())
}

/// Follow a recovery
#[utoipa::path(get, path = "/api/wallets/recoveries/{id}", tag = "Wallets", security(("bearer" = [])),
    params(("id" = String, Path)),
    responses((status = 200, description = "The recovery", body = Success<RecoveryView>)))]
async fn get_recovery(
    State(app): State<App>,
    by: Acting<right::Read>,
    PathValue(id): PathValue<TransferId>,
) -> Reply<RecoveryView> {
    Ok(RecoveryView::from(app.recoveries().find_sweep(by.account().id, id).await?).into())
}
