use maya_shared::{
    app::http::wallet::SmartAccountView,
    base::{
        decimal,
        id::TransferId,
        money::{Money, Usdc},
        time::Timestamp,
    },
    products::wallet::{
        account::{Funds, Wallet},
        chain::Network,
        transfer::{Deploying, PendingDeposit, Status},
    },
};
use serde::Serialize;
use utoipa::ToSchema;

#[derive(Serialize, ToSchema)]
pub struct AccountView {
    #[serde(flatten)]
    account: SmartAccountView,
    /// What can be spent now.
    balance: Usdc,
    held: Usdc,
}

impl AccountView {
    pub fn new(wallet: &Wallet, funds: Funds, network: Network) -> Self {
        Self { account: SmartAccountView::new(wallet, network), balance: funds.available, held: funds.held }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct WalletBalanceView {
    /// What can be spent now.
    usdc: Usdc,
    held: Usdc,
    /// On the chain, but not yet in a safe block, and so not in `usdc`.
    pending_deposits: Vec<PendingDepositView>,
    /// Maya neither needs nor moves ETH. Null while the chain cannot be reached.
    #[schema(example = "0.0")]
    eth: Option<String>,
    account_address: String,
    network: &'static str,
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct PendingDepositView {
    amount: Usdc,
    from_address: String,
    tx_hash: String,
    seen_at: Timestamp,
}

impl From<PendingDeposit> for PendingDepositView {
    fn from(deposit: PendingDeposit) -> Self {
        Self {
            amount: deposit.amount,
            from_address: deposit.from.to_string(),
            tx_hash: deposit.tx_hash.to_string(),
            seen_at: deposit.seen_at,
        }
    }
}

impl WalletBalanceView {
    pub fn new(
        wallet: &Wallet,
        funds: Funds,
        pending: Vec<PendingDeposit>,
        ether: Option<Money>,
        network: Network,
    ) -> Self {
        Self {
            usdc: funds.available,
            held: funds.held,
            pending_deposits: pending.into_iter().map(Into::into).collect(),
            eth: ether.map(|ether| decimal::format(ether.minor, ether.currency.decimals(), 1)),
            account_address: wallet.address.to_string(),
            network: network.name(),
        }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct DeploymentView {
    account_address: String,
    status: Status,
    is_deployed: bool,
    /// The chain transaction that deployed the account.
    tx_hash: Option<String>,
    deployed_at: Option<Timestamp>,
    /// To follow at `/api/transactions/{transactionId}`. Null if there was nothing to do.
    transaction_id: Option<TransferId>,
    #[serde(rename = "gasCostUSDC")]
    gas_cost: Option<Usdc>,
    error_message: Option<String>,
}

impl From<Deploying> for DeploymentView {
    fn from(Deploying { wallet, transfer }: Deploying) -> Self {
        let transfer = transfer.as_ref();
        Self {
            account_address: wallet.address.to_string(),
            status: transfer.map_or(Status::Completed, |transfer| transfer.status),
            is_deployed: wallet.deployment.is_some(),
            tx_hash: wallet.deployment.and_then(|deployment| Some(deployment.tx_hash?.to_string())),
            deployed_at: wallet.deployment.map(|deployment| deployment.at),
            transaction_id: transfer.map(|transfer| transfer.id),
            gas_cost: transfer.and_then(|transfer| transfer.gas_cost),
            error_message: transfer.and_then(|transfer| Some(transfer.failure?.to_string())),
        }
    }
}
