//! Whether the node, the bundler, the contracts and the key are what the settings say.

use alloy_primitives::{Address, U64};
use alloy_sol_types::SolEvent;
use serde_json::json;

use super::{
    Chain,
    abi::{CONTRACTS, ENTRY_POINT, Token},
    blocks_in,
};
use super::{GasPayer, user_operation::GasLimits};
use crate::base::id::UserId;
use crate::base::{error::Error, error::Result, time::MINUTE};

const MINUTES_PER_MONTH: u64 = 30 * 24 * 60;
/// The blocks that each run of the indexer asks for, beside their logs.
const HEADERS_PER_RUN: u64 = 3;

impl Chain<'_> {
    /// Also finds how many blocks of logs it serves in a call, which decides what the indexer costs.
    pub async fn check_node(self) -> Result<String> {
        let (network, last) = (self.network(), self.final_block().await?.number);
        let mut widest = self.config.log_range_blocks.min(blocks_in(MINUTE));
        let filter = [json!([Token::Transfer::SIGNATURE_HASH, null, [Address::repeat_byte(1).into_word()]])];
        self.narrowing(network.usdc(), &filter, (last + 1).saturating_sub(widest)..=last, &mut widest)
            .await?
            .ok_or_else(|| Error::internal("it serves no logs, not even of one block"))?;
        let passes = if self.config.waits_for_safe { 3 } else { 2 };
        let calls = (blocks_in(MINUTE).div_ceil(widest) * passes + HEADERS_PER_RUN) * MINUTES_PER_MONTH;
        Ok(format!(
            "It serves {}, and logs for {widest} blocks in a call. Finding deposits will take {calls} calls a month",
            network.name()
        ))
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
