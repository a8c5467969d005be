//! The shapes for recovering stray funds, which users and staff share.

use serde::Serialize;
use utoipa::ToSchema;

use crate::base::{id::TransferId, money::Usdc};
use crate::products::wallet::chain::Address;
use crate::products::wallet::transfer::{Status, StrayFunds, Sweep};

crate::base::input::form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct RecoveryBody {
        /// The address of an ERC-20 token. Leave it out for ETH.
        #[schema(value_type = Option<String>)]
        token: Option<Address>,
        /// It gets all that the wallet has of it.
        #[schema(value_type = String)]
        to_address: Address,
    }
}

impl From<RecoveryBody> for StrayFunds {
    fn from(body: RecoveryBody) -> Self {
        Self { token: body.token, to: body.to_address }
    }
}

#[derive(Serialize, ToSchema)]
#[serde(rename_all = "camelCase")]
pub struct RecoveryView {
    id: TransferId,
    status: Status,
    /// Null for ETH.
    token: Option<String>,
    to_address: String,
    /// In the smallest unit: wei, or the token's.
    amount: String,
    tx_hash: Option<String>,
    /// What the user was charged, in USDC.
    gas_cost: Option<Usdc>,
    error: Option<String>,
}

impl From<Sweep> for RecoveryView {
    fn from(sweep: Sweep) -> Self {
        Self {
            id: sweep.id,
            status: sweep.status,
            token: sweep.funds.token.map(|token| token.to_string()),
            to_address: sweep.funds.to.to_string(),
            amount: sweep.amount.to_string(),
            tx_hash: sweep.tx_hash.map(|hash| hash.to_string()),
            gas_cost: sweep.gas_cost,
            error: sweep.failure.map(|failure| failure.to_string()),
        }
    }
}
