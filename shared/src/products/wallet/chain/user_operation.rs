//! An operation for EntryPoint 0.7, in the shape that bundlers take.

use alloy_primitives::{Address, B256, Bytes, U128, U256, keccak256};
use alloy_sol_types::SolValue;
use serde::{Deserialize, Serialize};

use super::abi::{ENTRY_POINT, PackedUserOperation};

#[derive(Debug, Clone, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct UserOperation {
    pub sender: Address,
    pub nonce: U256,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub factory: Option<Address>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub factory_data: Option<Bytes>,
    pub call_data: Bytes,
    #[serde(flatten)]
    pub gas: GasLimits,
    #[serde(flatten)]
    pub fees: Fees,
    /// `None` when the operator pays.
    pub paymaster: Option<Address>,
    pub paymaster_data: Bytes,
    pub signature: Bytes,
}

#[derive(Debug, Clone, Copy, Default, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct GasLimits {
    pub pre_verification_gas: U128,
    pub verification_gas_limit: U128,
    pub call_gas_limit: U128,
    /// Not every bundler estimates these two.
    #[serde(default)]
    pub paymaster_verification_gas_limit: U128,
    #[serde(default)]
    pub paymaster_post_op_gas_limit: U128,
}

impl GasLimits {
    pub fn total(self) -> U256 {
        let limits = [
            self.pre_verification_gas,
            self.verification_gas_limit,
            self.call_gas_limit,
            self.paymaster_verification_gas_limit,
            self.paymaster_post_op_gas_limit,
        ];
        limits.into_iter().map(U256::from).sum()
    }
}

impl UserOperation {
    pub fn init_code(&self) -> Bytes {
        let deployment = self.factory.zip(self.factory_data.clone());
        deployment.map(|deployment| deployment.abi_encode_packed().into()).unwrap_or_default()
    }

    pub fn paymaster_and_data(&self) -> Bytes {
        let gas = pack(self.gas.paymaster_verification_gas_limit, self.gas.paymaster_post_op_gas_limit);
        let packed =
            self.paymaster.map(|paymaster| (paymaster, gas, self.paymaster_data.clone()).abi_encode_packed());
        packed.unwrap_or_default().into()
    }

    /// As the EntryPoint takes it.
    pub fn packed(&self) -> PackedUserOperation {
        PackedUserOperation {
            sender: self.sender,
            nonce: self.nonce,
            initCode: self.init_code(),
            callData: self.call_data.clone(),
            accountGasLimits: pack(self.gas.verification_gas_limit, self.gas.call_gas_limit).into(),
            preVerificationGas: U256::from(self.gas.pre_verification_gas),
            gasFees: pack(self.fees.max_priority_fee_per_gas, self.fees.max_fee_per_gas).into(),
            paymasterAndData: self.paymaster_and_data(),
            signature: self.signature.clone(),
        }
    }

    pub fn hash(&self, chain_id: u64) -> B256 {
        hash_of(&self.packed(), chain_id)
    }
}

/// The hash under which the EntryPoint logs an operation. It does not cover the signature.
pub(super) fn hash_of(op: &PackedUserOperation, chain_id: u64) -> B256 {
    let packed = (
        op.sender,
        op.nonce,
        keccak256(&op.initCode),
        keccak256(&op.callData),
        op.accountGasLimits,
        op.preVerificationGas,
        op.gasFees,
        keccak256(&op.paymasterAndData),
    );
    keccak256((keccak256(packed.abi_encode()), ENTRY_POINT, U256::from(chain_id)).abi_encode())
}

fn pack(high: U128, low: U128) -> U256 {
    U256::from(high) << 128 | U256::from(low)
}

/// In wei.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "camelCase")]
pub struct Fees {
    pub max_fee_per_gas: U128,
    pub max_priority_fee_per_gas: U128,
}

impl Fees {
    /// At least `self`, and enough above `earlier` to replace it: bundlers want a tenth more of both.
    pub fn outbidding(self, earlier: Self) -> Self {
        let raise = |fee: U128| fee.saturating_add(fee / U128::from(5) + U128::ONE);
        Self {
            max_fee_per_gas: self.max_fee_per_gas.max(raise(earlier.max_fee_per_gas)),
            max_priority_fee_per_gas: self
                .max_priority_fee_per_gas
                .max(raise(earlier.max_priority_fee_per_gas)),
        }
    }

    pub fn is_below(self, other: Self) -> bool {
        self.max_fee_per_gas < other.max_fee_per_gas
            || self.max_priority_fee_per_gas < other.max_priority_fee_per_gas
    }
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct SignedOperation {
    pub hash: B256,
    pub(super) operation: UserOperation,
}

impl SignedOperation {
    pub fn fees(&self) -> Fees {
        self.operation.fees
    }

    pub fn is_operator_paid(&self) -> bool {
        self.operation.paymaster.is_none()
    }

    pub fn deploys(&self) -> bool {
        self.operation.factory.is_some()
    }
}
