//! The shapes for recovering stray funds.

use maya_shared::{
    Error, Result,
    base::{id::TransferId, input::Value, money::Usdc},
    form,
    products::wallet::{
        chain::{Address, Network},
        recovery::{StrayFunds, Sweep},
        transfer::Status,
    },
};
use serde::Serialize;
use utoipa::ToSchema;

form! { Camel:
    #[derive(ToSchema)]
    #[schema(rename_all = "camelCase")]
    pub struct RecoveryBody {
        /// The address of an ERC-20 token. Leave it out for ETH.
        #[schema(value_type = Option<String>)]
        token: Option<Address>,
        /// It gets all that the wallet has of it.
        #[schema(value_type = String)]
        to_address: Address,
        /// It may be left out. Funds on any other network than Maya's take support.
        #[schema(value_type = Option<u64>)]
        chain_id: Option<Value>,
        /// The same by name.
        #[schema(value_type = Option<String>)]
        network: Option<Value>,
    }
}

impl RecoveryBody {
    pub fn on(self, own: Network) -> Result<StrayFunds> {
        for (field, named) in [("chainId", self.chain_id), ("network", self.network)] {
            if named.is_some_and(|named| !named.into_code().is_ok_and(|name| own.is_called(&name))) {
                return Err(Error::invalid_field(
                    field,
                    format!("is not {}. Ask support to recover funds on another network", own.title()),
                ));
            }
        }
        Ok(StrayFunds { token: self.token, to: self.to_address })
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
    fn from(Sweep { funds, amount, transfer }: Sweep) -> Self {
        Self {
            id: transfer.id,
            status: transfer.status,
            token: funds.token.map(|token| token.to_string()),
            to_address: funds.to.to_string(),
            amount: amount.to_string(),
            tx_hash: transfer.tx_hash.map(|hash| hash.to_string()),
            gas_cost: transfer.fee(),
            error: transfer.failure.map(|failure| failure.to_string()),
        }
    }
}
