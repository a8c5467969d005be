//! Whether the node, the bundler, the contracts and the key are what the settings say.

use alloy_primitives::{Address, U64};
use serde_json::json;

use super::{
    Chain,
    abi::{CONTRACTS, ENTRY_POINT},
};
use crate::base::{error::Error, error::Result};

impl Chain<'_> {
    pub async fn check_node(self) -> Result<String> {
        let confirmed = self.confirmed(self.head().await?).await?;
        self.nonce(Address::ZERO, confirmed).await?;
        Ok(format!("It serves {}, and the state of block {}", self.network().name(), confirmed.number))
    }

    pub async fn check_bundler(self) -> Result<String> {
        let served = self.bundler()?.call::<U64>("eth_chainId", json!([])).await?;
        let wanted = self.network().chain_id();
        let entry_points: Vec<Address> = self.bundler()?.call("eth_supportedEntryPoints", json!([])).await?;
        if served != U64::from(wanted) || !entry_points.contains(&ENTRY_POINT) {
            return Err(Error::internal(format!(
                "it serves chain {served} with {entry_points:?}, not chain {wanted} with {ENTRY_POINT}"
            )));
        }
        Ok(format!("It serves EntryPoint 0.7 on chain {served}"))
    }

    pub async fn check_contracts(self) -> Result<String> {
        let contracts = [&CONTRACTS[..], &[self.network().usdc(), self.network().paymaster()]].concat();
        for &contract in &contracts {
            self.has_code(contract)
                .await?
                .then_some(())
                .ok_or_else(|| Error::internal(format!("{contract} has no code")))?;
        }
        Ok(format!(
            "All {} have code, and the paymaster asks for {} gas of its own",
            contracts.len(),
            self.min_post_op_gas().await?
        ))
    }

    pub async fn check_key(self) -> Result<String> {
        let key = self.signer_address().await?;
        match self.anchor().await? {
            Some(anchor) if anchor.owner != key => Err(Error::internal(format!(
                "it is the key of {key}, but {} owns this table's Safes",
                anchor.owner
            ))),
            _ => Ok(format!("It is the secp256k1 key of {key}")),
        }
    }
}
