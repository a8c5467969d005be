//! What an operation did, according to the chain's own logs.

use alloy_primitives::{Address, B256, U256};
use serde::{Deserialize, Serialize};

use super::{
    Chain, Network,
    abi::{ENTRY_POINT, EntryPoint::UserOperationEvent, FeelessPaymaster, Paymaster, Token},
    logs::Log,
};
use crate::base::{error::Error, error::Result, money::Usdc};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub struct Landing {
    pub operation_hash: B256,
    pub tx_hash: B256,
    #[serde(default)]
    pub block: u64,
    /// Whether the operation's call succeeded. Its bundle's status says nothing about that.
    pub succeeded: bool,
    /// Paid whether or not the call succeeded. Zero if the operator paid.
    pub gas_cost: Usdc,
    /// What the paymaster paid for that gas.
    pub gas_wei: u64,
}

impl Chain<'_> {
    /// `None` if that transaction is in no block, or holds none of `hashes`.
    pub async fn landing_in(self, tx_hash: B256, hashes: &[B256]) -> Result<Option<Landing>> {
        let receipt = self.receipt_if_any(tx_hash).await?;
        receipt.map_or(Ok(None), |receipt| read(self.network(), &receipt.logs, hashes))
    }
}

/// Picks our operation out of a bundle that holds other people's too.
pub(super) fn read(network: Network, logs: &[Log], hashes: &[B256]) -> Result<Option<Landing>> {
    let ours = logs.iter().enumerate().find_map(|(index, log)| {
        let event = log
            .event::<UserOperationEvent>(ENTRY_POINT)
            .filter(|event| hashes.contains(&event.userOpHash))?;
        Some((&logs[..index], log.transaction_hash, log.block_number.to(), event))
    });
    let Some((earlier, tx_hash, block, event)) = ours else { return Ok(None) };

    let landing = |gas_cost| Landing {
        operation_hash: event.userOpHash,
        tx_hash,
        block,
        succeeded: event.success,
        gas_cost,
        gas_wei: event.actualGasCost.saturating_to(),
    };
    if event.paymaster.is_zero() {
        return Ok(Some(landing(Usdc::ZERO)));
    }

    // After a reorganisation, several operations of one Safe can land again in one bundle. It takes
    // all their prefunds before it runs the first, so only their order says which is whose.
    let finished = earlier.iter().filter_map(|log| log.event::<UserOperationEvent>(ENTRY_POINT));
    let place = finished.filter(|other| other.sender == event.sender && !other.paymaster.is_zero()).count();
    let prefund = earlier.iter().filter_map(|log| prefund(network, log, event.sender)).nth(place);
    let prefund = prefund
        .ok_or_else(|| Error::internal(format!("{tx_hash} holds no prefund from {}", event.sender)))?;

    // The paymaster refunds what exceeds the charge in its event. It never takes more than the
    // prefund, even if the event names more, and if its refund step fails there is no event and it
    // keeps the prefund.
    let charged = earlier.iter().rev().find_map(|log| charge(network, log, event.userOpHash));
    Usdc::from_chain(charged.map_or(prefund, |charged| charged.min(prefund))).map(landing).map(Some)
}

/// A Safe never pays the paymaster itself, so this can only be a prefund. Anyone can make USDC log
/// a transfer of zero from any address, so those do not count.
fn prefund(network: Network, log: &Log, sender: Address) -> Option<U256> {
    let Token::Transfer { from, to, value } = log.event(network.usdc())?;
    (from == sender && to == network.paymaster() && !value.is_zero()).then_some(value)
}

fn charge(network: Network, log: &Log, operation_hash: B256) -> Option<U256> {
    let with_fee = log.event::<Paymaster::UserOperationSponsored>(network.paymaster());
    let without_fee = log.event::<FeelessPaymaster::UserOperationSponsored>(network.paymaster());
    let (hash, charged) = with_fee
        .map(|event| (event.userOpHash, event.actualTokenNeeded))
        .or(without_fee.map(|event| (event.userOpHash, event.actualTokenNeeded)))?;
    (hash == operation_hash).then_some(charged)
}

#[cfg(test)]
mod tests {
    use alloy_primitives::{Address, B256, U256};
    use alloy_sol_types::SolEvent;

    use super::{ENTRY_POINT, FeelessPaymaster, Log, Network, Paymaster, Token, UserOperationEvent, read};

    const NETWORK: Network = Network::Testnet;
    const US: u8 = 1;
    const THEM: u8 = 2;

    fn log(address: Address, event: impl SolEvent) -> Log {
        let (topics, data) = event.encode_log_data().split();
        Log {
            address,
            topics,
            data,
            transaction_hash: B256::ZERO,
            block_number: Default::default(),
            removed: false,
        }
    }

    fn prefund(who: u8, micros: u64) -> Log {
        let from = Address::repeat_byte(who);
        let to = NETWORK.paymaster();
        log(NETWORK.usdc(), Token::Transfer { from, to, value: U256::from(micros) })
    }

    fn sponsored(emitter: Address, who: u8, micros: u64) -> Log {
        let event = Paymaster::UserOperationSponsored {
            token: NETWORK.usdc(),
            sender: Address::repeat_byte(who),
            userOpHash: B256::repeat_byte(who),
            nativeTokenPrice: U256::ONE,
            actualTokenNeeded: U256::from(micros),
            feeTokenAmount: U256::ONE,
        };
        log(emitter, event)
    }

    fn finished(who: u8, success: bool) -> Log {
        finished_as(who, who, success)
    }

    fn finished_as(hash: u8, who: u8, success: bool) -> Log {
        let event = UserOperationEvent {
            userOpHash: B256::repeat_byte(hash),
            sender: Address::repeat_byte(who),
            paymaster: NETWORK.paymaster(),
            nonce: U256::ZERO,
            success,
            actualGasCost: U256::ONE,
            actualGasUsed: U256::ONE,
        };
        log(ENTRY_POINT, event)
    }

    fn outcome(logs: &[Log]) -> (bool, i128) {
        let landing = read(NETWORK, logs, &[B256::repeat_byte(US)]).unwrap().unwrap();
        (landing.succeeded, landing.gas_cost.micros())
    }

    #[test]
    fn only_our_own_logs_count_in_a_shared_bundle() {
        let paymaster = NETWORK.paymaster();
        let bundle = [
            prefund(US, 900),
            prefund(THEM, 8000),
            prefund(US, 0),
            sponsored(paymaster, THEM, 7000),
            finished(THEM, true),
            sponsored(paymaster, US, 400),
            sponsored(Address::repeat_byte(THEM), US, 1),
            finished(US, false),
        ];
        assert_eq!(outcome(&bundle), (false, 400));
    }

    #[test]
    fn two_operations_of_one_safe_in_a_bundle_each_have_their_own_prefund() {
        const OUR_NEXT: u8 = 3;
        let bundle = [
            prefund(US, 60_107),
            prefund(US, 23_802),
            sponsored(NETWORK.paymaster(), US, 34_291),
            finished(US, true),
            finished_as(OUR_NEXT, US, false),
        ];
        let gas =
            |hash| read(NETWORK, &bundle, &[B256::repeat_byte(hash)]).unwrap().unwrap().gas_cost.micros();
        assert_eq!([US, OUR_NEXT].map(gas), [34_291, 23_802]);
    }

    #[test]
    fn gas_is_what_the_paymaster_kept() {
        let overcharge = sponsored(NETWORK.paymaster(), US, 950);
        assert_eq!(outcome(&[prefund(US, 900), overcharge, finished(US, true)]), (true, 900));
        assert_eq!(outcome(&[prefund(US, 900), finished(US, false)]), (false, 900));

        let feeless = FeelessPaymaster::UserOperationSponsored {
            token: NETWORK.usdc(),
            sender: Address::repeat_byte(US),
            userOpHash: B256::repeat_byte(US),
            nativeTokenPrice: U256::ONE,
            actualTokenNeeded: U256::from(300),
        };
        assert_eq!(
            outcome(&[prefund(US, 900), log(NETWORK.paymaster(), feeless), finished(US, true)]),
            (true, 300)
        );
    }
}
