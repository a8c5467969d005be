//! What the gas of one transfer can cost, worked out before anything is signed.

use alloy_primitives::{Address, B256, U128, U256, keccak256};
use alloy_sol_types::SolValue;
use serde_json::{Value, json};

use super::Anchor;
use super::GasPayer;
use super::{
    Chain, Draft, Rejection, SafeAccount,
    abi::Paymaster,
    operation::{PLACEHOLDER_SIGNATURE, in_micros, prefund},
};
use crate::base::{error::Result, money::Usdc};

/// Where USDC (FiatTokenV2_2) keeps its two mappings.
const BALANCES_SLOT: u64 = 9;
const ALLOWANCES_SLOT: u64 = 10;
/// A real permit writes a nonce and an allowance, which one with a placeholder signature never gets to.
const PERMIT_WRITES_GAS: u64 = 50_000;
/// The memo of a send to another user.
const MEMO_BYTES: usize = 34;
/// Quotes are whole thousandths of a dollar.
const STEP_MICROS: u64 = 1_000;

impl Chain<'_> {
    /// Enough for the gas of a transfer from `account` to `to`, even if prices rise by half.
    ///
    /// Only the chain worker may sign, so the estimate pretends that the permit is in force.
    pub async fn quote_fee(self, account: SafeAccount, to: Address) -> Result<Usdc, Rejection> {
        if self.config.gas_payer == GasPayer::Operator {
            return Ok(Usdc::ZERO);
        }
        self.fee_under(self.anchored().await?, account, to).await
    }

    pub(super) async fn fee_under(
        self,
        anchor: &Anchor,
        account: SafeAccount,
        to: Address,
    ) -> Result<Usdc, Rejection> {
        let safe = anchor.safe_address(account);
        let head = self.head().await?;
        let (nonce, is_deployed, quote, post_op_gas, price) = tokio::try_join!(
            self.nonce(safe, head),
            self.has_code(safe),
            self.quote(),
            self.min_post_op_gas(),
            self.ether_price(),
        )?;
        let draft = Draft {
            safe: account,
            call: None,
            memo: vec![u8::MAX; MEMO_BYTES],
            nonce,
            deploys: !is_deployed,
            payments: vec![(to, Usdc::CENT)],
            rival: None,
            needs_permit: true,
            gas_budget: self.config.gas_reserve,
            valid_until_secs: head.timestamp_secs + self.config.operation_validity.as_secs(),
        };
        let permit = self.paymaster_data(draft.gas_budget.to_chain()?, &PLACEHOLDER_SIGNATURE);
        let mut operation = self
            .estimated(anchor, &draft, quote.offer, permit, post_op_gas, Some(self.with_ample_funds(safe)))
            .await?;
        operation.gas.paymaster_verification_gas_limit += U128::from(PERMIT_WRITES_GAS);

        let step = U256::from(STEP_MICROS);
        let with_room = prefund(&operation, post_op_gas, price) * U256::from(3) / U256::from(2);
        let fee = Usdc::from_chain(with_room.div_ceil(step) * step)?;
        if fee > draft.gas_budget {
            return Err(Rejection::OverBudget(draft.gas_budget));
        }
        Ok(fee)
    }

    /// What a million gas cost now, at the fee that an operation would offer.
    pub async fn price_of_a_million_gas(self) -> Result<Usdc> {
        let (quote, price) = tokio::try_join!(self.quote(), self.ether_price())?;
        Usdc::from_chain(in_micros(U256::from(quote.offer.max_fee_per_gas) * U256::from(1_000_000), price))
    }

    /// In micro-USDC, as the paymaster has it.
    async fn ether_price(self) -> Result<U256> {
        Ok(self.node().await?.view(self.network().paymaster(), Paymaster::fetchPriceCall, None).await?)
    }

    /// A state override in which `safe` has plenty of USDC, and the paymaster may take it.
    fn with_ample_funds(self, safe: Address) -> Value {
        let network = self.network();
        let plenty = B256::from(U256::from(u64::MAX));
        let slot_of = |key: Address, mapping: U256| keccak256((key, mapping).abi_encode());
        let balance = slot_of(safe, U256::from(BALANCES_SLOT));
        let allowance = slot_of(network.paymaster(), slot_of(safe, U256::from(ALLOWANCES_SLOT)).into());
        json!({ network.usdc().to_string(): { "stateDiff": { balance.to_string(): plenty, allowance.to_string(): plenty } } })
    }
}
