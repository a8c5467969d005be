//! Whether the node, the bundler, the contracts and the key are what the settings say.

use alloy_primitives::{Address, U64};
use serde_json::json;

use super::{
    Chain,
    abi::{CONTRACTS, ENTRY_POINT},
};
use super::{GasPayer, user_operation::GasLimits};
use crate::base::id::UserId;
use crate::base::{error::Error, error::Result};

impl Chain<'_> {
    pub async fn check_node(self) -> Result<String> {
        let confirmed = self.newest_confirmed().await?;
        let oldest = if self.config.waits_for_safe { self.safe_block().await? } else { confirmed };
        self.nonce(Address::ZERO, oldest).await?;
        Ok(format!("It serves {}, and the state of block {}", self.network().name(), oldest.number))
    }

    pub async fn check_bundler(self) -> Result<String> {
        let served = self.bundler().await?.call::<U64>("eth_chainId", json!([])).await?;
        let wanted = self.network().chain_id();
        let entry_points: Vec<Address> =
            self.bundler().await?.call("eth_supportedEntryPoints", json!([])).await?;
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

    /// Whether a new user's first payment could be paid for. Nothing is signed, and nothing is stored.
    pub async fn check_gas(self) -> Result<String> {
        let anchor = self.new_anchor().await?;
        let safe = anchor.new_safe(UserId::generate());
        if let Some(obstruction) = self.obstruction(anchor.safe_address(safe)).await {
            return Err(Error::internal(format!("no transfer can be made: {obstruction:?}")));
        }
        if self.config.gas_payer == GasPayer::Operator {
            let payer = match self.anchor().await? {
                Some(_) => self.current_anchor().await?.newest_owner(),
                None => anchor.owner,
            };
            self.require_ether_for(payer, GasLimits::ample(true, 1)).await?;
            return Ok(format!("{payer} pays for gas, and has {}", self.ether_balance(payer).await?));
        }
        let fee = self
            .fee_under(&anchor, safe, Address::from(rand::random::<[u8; 20]>()))
            .await
            .map_err(Error::internal)?;
        Ok(format!("The bundler estimates a first payment, whose gas would cost at most {fee} USDC"))
    }

    pub async fn check_key(self) -> Result<String> {
        let key = self.address_of(&self.config.signing_key_id).await?;
        let next = match &self.config.next_signing_key_id {
            Some(id) => Some(self.address_of(id).await?),
            None => None,
        };
        if self.anchor().await?.is_some() {
            let owner = self.current_anchor().await?.newest_owner();
            if owner != key && Some(owner) != next {
                return Err(Error::internal(format!(
                    "it is the key of {key}, but {owner} owns this table's Safes"
                )));
            }
        }
        let and_next = next.map(|next| format!(", and the next key is that of {next}")).unwrap_or_default();
        Ok(format!("It is the secp256k1 key of {key}{and_next}"))
    }
}
