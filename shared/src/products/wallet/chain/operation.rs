//! Building and signing an operation.

use alloy_primitives::{Address, Bytes, U128, U256, aliases::U48, keccak256};
use alloy_sol_types::{SolCall, SolStruct, SolValue};

use super::Anchor;
use super::{
    Chain, Fees, GasPayer, Rejection, SafeAccount, SafeCall, SignedOperation,
    abi::{Paymaster, Permit, SAFE_FACTORY, Token},
    safe,
    user_operation::{GasLimits, UserOperation},
};
use crate::base::{error::Error, error::Result, money::Usdc};

/// Well formed, so that it costs as much to check as a real one, but valid for nobody. A real
/// signature must not leave Maya before it is stored.
pub(super) const PLACEHOLDER_SIGNATURE: [u8; 65] = {
    let mut signature = [0x7a; 65];
    signature[64] = 28;
    signature
};

/// A permit lets the paymaster take this many gas budgets, so that most operations need none.
const BUDGETS_PER_PERMIT: u64 = 20;
/// No operation takes less gas than the first, and the second for each payment.
const LEAST_GAS: [u64; 2] = [100_000, 12_000];
/// A token of unknown make gets the gas of this many transfers of USDC.
pub(super) const PAYMENTS_PER_CALL: usize = 4;

#[derive(Debug, Clone)]
pub struct Draft {
    pub safe: SafeAccount,
    pub nonce: u64,
    pub deploys: bool,
    /// Whom to pay how much. With nobody, the operation only deploys the Safe, or only uses up a nonce.
    pub payments: Vec<(Address, Usdc)>,
    /// What it does in place of paying.
    pub call: Option<SafeCall>,
    /// It follows the call data, where the Safe ignores it and the chain keeps it.
    pub memo: Vec<u8>,
    /// The fees of an earlier attempt, which this one has to outbid.
    pub rival: Option<Fees>,
    /// The paymaster has refused an earlier attempt, which drew on the standing allowance.
    pub needs_permit: bool,
    /// The most that gas may cost the Safe. With nothing, the operator pays.
    pub gas_budget: Usdc,
    /// The deadline, which is compared with a block's timestamp.
    pub valid_until_secs: u64,
}

impl Draft {
    /// The same on the same nonce, doing nothing.
    pub fn emptied(self) -> Self {
        Self { payments: Vec::new(), call: None, memo: Vec::new(), ..self }
    }

    /// How many payments its call is worth in gas.
    fn weight(&self) -> usize {
        self.call.map_or(self.payments.len(), |_| PAYMENTS_PER_CALL)
    }

    fn valid_until(&self) -> Result<U48> {
        U48::try_from(self.valid_until_secs).map_err(Error::internal)
    }
}

impl Chain<'_> {
    pub async fn sign(self, draft: Draft) -> Result<SignedOperation, Rejection> {
        let (anchor, chain_id) = (self.anchored().await?, self.chain_id());
        let mut operation = match self.is_operators_gas(draft.gas_budget) {
            false => self.sponsored(anchor, &draft).await?,
            true => self.unsponsored(anchor, &draft).await?,
        };
        let valid_until = draft.valid_until()?;
        let digest = safe::operation_digest(chain_id, &operation, valid_until);
        operation.signature = safe::operation_signature(
            valid_until,
            self.sign_digest(digest, anchor.owner_of(draft.safe)).await?.as_bytes(),
        );
        Ok(SignedOperation { hash: operation.hash(chain_id), operation })
    }

    pub(crate) fn is_operators_gas(self, budget: Usdc) -> bool {
        self.config.gas_payer == GasPayer::Operator || budget == Usdc::ZERO
    }

    async fn unsponsored(self, anchor: &Anchor, draft: &Draft) -> Result<UserOperation, Rejection> {
        let operation = UserOperation {
            gas: GasLimits::ample(draft.deploys, draft.weight()),
            ..self.bare(anchor, draft)?
        };
        // No estimate would find these, and the operator would pay for the revert.
        if draft.call.is_none()
            && let Some(obstruction) = self.obstruction(operation.sender).await
        {
            return Err(Rejection::Reverts(format!("{obstruction:?}")));
        }
        self.require_ether_for(self.current_anchor().await?.newest_owner(), operation.gas).await?;
        Ok(operation)
    }

    /// An operation draws on a standing allowance only if its worst case is at most half of the budget,
    /// so ether would have to double before it lands for gas to pass the budget. Any other gets a permit
    /// for exactly the budget, and then the chain itself caps the cost.
    async fn sponsored(self, anchor: &Anchor, draft: &Draft) -> Result<UserOperation, Rejection> {
        let network = self.network();
        let node = self.node().await?;
        let (safe, owner) = (anchor.safe_address(draft.safe), anchor.owner_of(draft.safe));
        let budget = draft.gas_budget.to_chain()?;
        let (quote, price, allowance) = tokio::join!(
            self.quote(),
            node.view(network.paymaster(), Paymaster::fetchPriceCall, None),
            node.view(
                network.usdc(),
                Token::allowanceCall { owner: safe, spender: network.paymaster() },
                None
            )
        );
        let offer = quote?.offer;
        let fees = draft.rival.map_or(offer, |rival| offer.outbidding(rival));
        let price = price.ok();
        let allowance = allowance.map_err(Error::from)?;
        let post_op_gas = self.min_post_op_gas().await?;
        let with = |paymaster_data| self.estimated(anchor, draft, fees, paymaster_data, post_op_gas, None);
        let worst_case =
            |operation: &UserOperation| price.map(|price| prefund(operation, post_op_gas, price));

        let require_within_budget = |cost: Option<U256>| match cost {
            // It would be refused, and would block the wallet until its deadline.
            Some(cost) if cost >= budget => Err(Rejection::OverBudget(draft.gas_budget)),
            _ => Ok(()),
        };
        let least_gas = U256::from(LEAST_GAS[0] + LEAST_GAS[1] * draft.weight() as u64);
        require_within_budget(
            price.map(|price| in_micros(least_gas * U256::from(fees.max_fee_per_gas), price)),
        )?;

        let mut standing = None;
        if price.is_some() && allowance >= budget && !draft.needs_permit {
            standing = match with(Bytes::from_static(&[0])).await {
                Err(rejection) if rejection.blames_paymaster() => None,
                estimate => Some(estimate?),
            };
        }
        if price.is_some() && standing.is_none() {
            standing =
                Some(with(self.permit(safe, owner, budget * U256::from(BUDGETS_PER_PERMIT)).await?).await?);
        }
        require_within_budget(standing.as_ref().and_then(worst_case))?;
        let paymaster_works = standing.is_some();
        let operation =
            match standing.filter(|operation| worst_case(operation) <= Some(budget / U256::from(2))) {
                Some(operation) => operation,
                None => match with(self.permit(safe, owner, budget).await?).await {
                    Err(rejection) if paymaster_works && rejection.blames_paymaster() => {
                        return Err(Rejection::OverBudget(draft.gas_budget));
                    }
                    estimate => estimate?,
                },
            };
        require_within_budget(worst_case(&operation)).map(|()| operation)
    }

    /// The operation with its paymaster and its gas limits, and without a real signature.
    pub(super) async fn estimated(
        self,
        anchor: &Anchor,
        draft: &Draft,
        fees: Fees,
        paymaster_data: Bytes,
        min_post_op_gas: U128,
        pretend: Option<serde_json::Value>,
    ) -> Result<UserOperation, Rejection> {
        let asked = GasLimits::for_estimate(paymaster_data.len() > 1, min_post_op_gas);
        let paymaster = Some(self.network().paymaster());
        let operation =
            UserOperation { gas: asked, fees, paymaster, paymaster_data, ..self.bare(anchor, draft)? };
        let gas = self.estimate(&operation, pretend).await?.with_headroom(asked, draft.weight());
        Ok(UserOperation { gas, ..operation })
    }

    /// The call alone, with no gas and nobody to pay for any.
    fn bare(self, anchor: &Anchor, draft: &Draft) -> Result<UserOperation> {
        let sender = anchor.safe_address(draft.safe);
        let call = match draft.call {
            Some(call) => call.data(sender, anchor.owner_of(draft.safe)),
            None => call_data(self.network().usdc(), &draft.payments)?,
        };
        Ok(UserOperation {
            sender,
            nonce: U256::from(draft.nonce),
            factory: draft.deploys.then_some(SAFE_FACTORY),
            factory_data: draft.deploys.then(|| anchor.factory_data(draft.safe)),
            call_data: [&call[..], &draft.memo].concat().into(),
            gas: GasLimits::default(),
            fees: Fees::default(),
            paymaster: None,
            paymaster_data: Bytes::new(),
            signature: safe::operation_signature(draft.valid_until()?, PLACEHOLDER_SIGNATURE),
        })
    }

    /// An EIP-2612 permit for `value`. The paymaster may not read the time during validation, so it
    /// fixes the deadline at the maximum.
    async fn permit(self, safe: Address, owner: Address, value: U256) -> Result<Bytes> {
        let node = self.node().await?;
        let network = self.network();
        let (domain, nonce) = tokio::try_join!(
            node.view(network.usdc(), Token::DOMAIN_SEPARATORCall, None),
            node.view(network.usdc(), Token::noncesCall { owner: safe }, None)
        )?;
        let permit = Permit { owner: safe, spender: network.paymaster(), value, nonce, deadline: U256::MAX };
        let digest =
            keccak256([b"\x19\x01", domain.as_slice(), permit.eip712_hash_struct().as_slice()].concat());
        let signature =
            self.sign_digest(safe::message_digest(network.chain_id(), safe, digest), owner).await?;
        Ok(self.paymaster_data(value, &signature.as_bytes()))
    }

    /// Circle's `paymasterData`: a zero byte, the token, and a permit for `value`.
    pub(super) fn paymaster_data(self, value: U256, signature: &[u8]) -> Bytes {
        [&[0][..], &(self.network().usdc(), value).abi_encode_packed(), signature].concat().into()
    }

    /// The paymaster refuses an operation that gives its `postOp` less gas than this.
    pub(super) async fn min_post_op_gas(self) -> Result<U128> {
        let gas = self
            .node()
            .await?
            .view(self.network().paymaster(), Paymaster::additionalGasChargeCall, None)
            .await?;
        Ok(gas.saturating_to())
    }
}

fn call_data(usdc: Address, payments: &[(Address, Usdc)]) -> Result<Bytes> {
    let transfer = |&(to, amount): &(Address, Usdc)| {
        Ok(Token::transferCall { to, value: amount.to_chain()? }.abi_encode().into())
    };
    Ok(match payments {
        [] => safe::execute(Address::ZERO, U256::ZERO, Bytes::new()),
        [only] => safe::execute(usdc, U256::ZERO, transfer(only)?),
        several => safe::execute_all(usdc, several.iter().map(transfer).collect::<Result<_>>()?),
    })
}

/// What the paymaster takes before the operation runs, in micro-USDC. It gives back what is not used.
pub(super) fn prefund(operation: &UserOperation, post_op_gas: U128, micros_per_ether: U256) -> U256 {
    let wei = (operation.gas.total() + U256::from(post_op_gas))
        .saturating_mul(U256::from(operation.fees.max_fee_per_gas));
    in_micros(wei, micros_per_ether)
}

pub(super) fn in_micros(wei: U256, micros_per_ether: U256) -> U256 {
    let cost = wei.saturating_mul(micros_per_ether) / U256::from(10_u64.pow(18));
    cost + cost / U256::from(10) // Circle adds a tenth
}
