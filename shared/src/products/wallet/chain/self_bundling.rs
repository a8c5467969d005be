//! Going on without the paymaster and the bundler.
//!
//! An operation that offers no fee needs nobody to pay for it inside the EntryPoint. The signing key's own
//! address then sends it in an ordinary transaction, and pays for that in ETH.

use alloy_consensus::{SignableTransaction, TxEip1559};
use alloy_primitives::{Address, B256, Bytes, U64, U128, U256};
use alloy_sol_types::SolCall;
use serde_json::json;

use super::Chain;
use super::abi::{ENTRY_POINT, EntryPoint};
use super::operation::PAYMENTS_PER_CALL;
use super::user_operation::{GasLimits, UserOperation};
use crate::base::error::{Error, Result};
use crate::base::money::{Currency, Money};

/// The base fee may rise to this many times the price before the transaction has to wait.
const FEE_MARGIN: u64 = 2;

impl Chain<'_> {
    /// What `gas` may cost the operator at today's price, with what has to be left over for the last operation to be signed.
    pub(crate) async fn ether_for(self, gas: u64) -> Result<Money> {
        let price = self.node().await?.call_with_retry::<U256>("eth_gasPrice", json!([])).await?;
        let left_over = GasLimits::ample(true, PAYMENTS_PER_CALL).total() * U256::from(FEE_MARGIN + 1);
        let wei = (U256::from(gas) * U256::from(FEE_MARGIN) + left_over) * price;
        Ok(Money::new(Currency::Eth, wei.try_into().map_err(Error::internal)?))
    }

    /// Fails unless `account` could pay for an operation with these limits.
    pub(super) async fn require_ether_for(self, account: Address, gas: GasLimits) -> Result<()> {
        let Some(why) = self.lack_of_ether(account, gas).await? else { return Ok(()) };
        tracing::error!("{why}");
        Err(Error::unavailable("The blockchain", why))
    }

    /// The same for someone who is about to order a call that the operator pays for.
    pub(crate) async fn require_operators_gas(self) -> Result<()> {
        let account = self.current_anchor().await?.newest_owner();
        let lack = self.lack_of_ether(account, GasLimits::ample(true, PAYMENTS_PER_CALL)).await?;
        lack.map_or(Ok(()), |why| Err(Error::conflict("OPERATOR_HAS_NO_GAS", why)))
    }

    async fn lack_of_ether(self, account: Address, gas: GasLimits) -> Result<Option<String>> {
        let node = self.node().await?;
        let (balance, price) = tokio::try_join!(
            node.call_with_retry::<U256>("eth_getBalance", json!([account, "latest"])),
            node.call_with_retry::<U256>("eth_gasPrice", json!([]))
        )?;
        let needed = gas.total() * price * U256::from(FEE_MARGIN + 1);
        Ok((balance <= needed).then(|| {
            let [balance, needed] =
                [balance, needed].map(|wei| Money::new(Currency::Eth, wei.saturating_to()));
            format!(
                "{account} pays for gas and has {balance} of the {needed} needed: send it ETH on {}",
                self.title()
            )
        }))
    }

    /// Safe to repeat. It takes the nonce of the latest block and not of the pool, so transactions never
    /// queue behind one that is stuck: of those that compete, one lands, and the others are sent again.
    pub(super) async fn bundle(self, operation: &UserOperation) -> Result<()> {
        let (node, from) = (self.node().await?, self.current_anchor().await?.newest_owner());
        let data = Bytes::from(
            EntryPoint::handleOpsCall { operations: vec![operation.packed()], beneficiary: from }
                .abi_encode(),
        );
        // The estimate fails for an operation that has landed, which would only waste ETH.
        let (nonce, gas, price, tip) = tokio::try_join!(
            node.call_with_retry::<U64>("eth_getTransactionCount", json!([from, "latest"])),
            node.call_with_retry::<U64>(
                "eth_estimateGas",
                json!([{ "from": from, "to": ENTRY_POINT, "data": data }])
            ),
            node.call_with_retry::<U128>("eth_gasPrice", json!([])),
            node.call_with_retry::<U128>("eth_maxPriorityFeePerGas", json!([]))
        )?;
        // A node wants both fees higher in a replacement, so the tip follows the price that left a transaction behind.
        let tip = tip + price / U128::from(4);
        let transaction = TxEip1559 {
            chain_id: self.chain_id(),
            nonce: nonce.to(),
            gas_limit: (gas + gas / U64::from(5)).to(),
            max_fee_per_gas: (price * U128::from(FEE_MARGIN) + tip).to(),
            max_priority_fee_per_gas: tip.to(),
            to: ENTRY_POINT.into(),
            input: data,
            ..TxEip1559::default()
        };
        let signature = self.sign_digest(transaction.signature_hash(), from).await?;
        let mut signed = Vec::new();
        transaction.into_signed(signature).eip2718_encode(&mut signed);
        node.call::<B256>("eth_sendRawTransaction", json!([Bytes::from(signed)])).await?;
        Ok(())
    }
}
