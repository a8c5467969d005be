//! A user's Safe: where it will be, how it is deployed, and what its owner signs.

use alloy_primitives::{Address, B256, Bytes, U256, aliases::U48, keccak256};
use alloy_sol_types::{Eip712Domain, SolCall, SolStruct, SolValue, eip712_domain};

use super::{
    Anchor,
    abi::{
        ENTRY_POINT, MULTI_SEND, MultiSend, SAFE_4337_MODULE, SAFE_FACTORY, SAFE_MODULE_SETUP,
        SAFE_SINGLETON, Safe, SafeFactory, SafeMessage, SafeOp,
    },
    user_operation::UserOperation,
};
use crate::base::id::UserId;

/// What a Safe's address follows from, and who signs for it.
#[derive(Debug, Clone, Copy)]
pub struct SafeAccount {
    pub user: UserId,
    /// `None` for the table's first key.
    pub first_owner: Option<Address>,
    /// `None` until its owner is swapped.
    pub owner: Option<Address>,
}

impl Anchor {
    /// The Safe that `user` gets if they open a wallet now.
    pub fn new_safe(&self, user: UserId) -> SafeAccount {
        SafeAccount { user, first_owner: self.later_owners.last().copied(), owner: None }
    }

    /// One for each key that the table has had.
    pub(crate) fn safes_of(&self, user: UserId) -> impl Iterator<Item = SafeAccount> {
        let first_owners = [None].into_iter().chain(self.later_owners.iter().copied().map(Some));
        first_owners.map(move |first_owner| SafeAccount { user, first_owner, owner: None })
    }

    /// Known before the Safe exists, so it can receive USDC first and pay for its own deployment.
    pub fn safe_address(&self, safe: SafeAccount) -> Address {
        let salt = keccak256((keccak256(self.initializer(safe)), salt_nonce(safe.user)).abi_encode_packed());
        SAFE_FACTORY.create2_from_code(salt, [&self.proxy_code[..], &SAFE_SINGLETON.abi_encode()].concat())
    }

    pub fn owner_of(&self, safe: SafeAccount) -> Address {
        safe.owner.or(safe.first_owner).unwrap_or(self.owner)
    }

    /// The call to the factory that deploys the Safe.
    pub(super) fn factory_data(&self, safe: SafeAccount) -> Bytes {
        let initializer = self.initializer(safe);
        let salt = salt_nonce(safe.user);
        SafeFactory::createProxyWithNonceCall { singleton: SAFE_SINGLETON, initializer, saltNonce: salt }
            .abi_encode()
            .into()
    }

    /// One owner, with the ERC-4337 module as both a module and the fallback handler.
    fn initializer(&self, safe: SafeAccount) -> Bytes {
        let setup = Safe::setupCall {
            owners: vec![safe.first_owner.unwrap_or(self.owner)],
            threshold: U256::ONE,
            to: SAFE_MODULE_SETUP,
            data: Safe::enableModulesCall { modules: vec![SAFE_4337_MODULE] }.abi_encode().into(),
            fallbackHandler: SAFE_4337_MODULE,
            paymentToken: Address::ZERO,
            payment: U256::ZERO,
            paymentReceiver: Address::ZERO,
        };
        setup.abi_encode().into()
    }
}

fn salt_nonce(user: UserId) -> U256 {
    keccak256(user.to_string()).into()
}

/// The call data that has the Safe call `to`.
pub(super) fn execute(to: Address, value: U256, data: Bytes) -> Bytes {
    Safe::executeUserOpWithErrorStringCall { to, value, data, operation: 0 }.abi_encode().into()
}

/// The same for several calls, which all succeed or all revert. The Safe runs `MultiSendCallOnly` as its
/// own code, and that contract can do nothing but call.
pub(super) fn execute_all(to: Address, calls: Vec<Bytes>) -> Bytes {
    const CALL: [u8; 1] = [0];
    const DELEGATE_CALL: u8 = 1;
    let packed = |data: Bytes| {
        [&CALL[..], &(to, U256::ZERO, U256::from(data.len()), data).abi_encode_packed()].concat()
    };
    let data =
        MultiSend::multiSendCall { transactions: calls.into_iter().flat_map(packed).collect() }.abi_encode();
    Safe::executeUserOpWithErrorStringCall {
        to: MULTI_SEND,
        value: U256::ZERO,
        data: data.into(),
        operation: DELEGATE_CALL,
    }
    .abi_encode()
    .into()
}

/// What the owner signs so that `safe` vouches for `digest` under ERC-1271.
pub(super) fn message_digest(chain_id: u64, safe: Address, digest: B256) -> B256 {
    SafeMessage { message: digest.into() }.eip712_signing_hash(&domain(chain_id, safe))
}

/// What the owner signs to approve an operation until `valid_until`.
pub(super) fn operation_digest(chain_id: u64, operation: &UserOperation, valid_until: U48) -> B256 {
    let safe_op = SafeOp {
        safe: operation.sender,
        nonce: operation.nonce,
        initCode: operation.init_code(),
        callData: operation.call_data.clone(),
        verificationGasLimit: operation.gas.verification_gas_limit.to(),
        callGasLimit: operation.gas.call_gas_limit.to(),
        preVerificationGas: U256::from(operation.gas.pre_verification_gas),
        maxPriorityFeePerGas: operation.fees.max_priority_fee_per_gas.to(),
        maxFeePerGas: operation.fees.max_fee_per_gas.to(),
        paymasterAndData: operation.paymaster_and_data(),
        validAfter: U48::ZERO,
        validUntil: valid_until,
        entryPoint: ENTRY_POINT,
    };
    safe_op.eip712_signing_hash(&domain(chain_id, SAFE_4337_MODULE))
}

/// The module reads the validity window from the front of the signature.
pub(super) fn operation_signature(valid_until: U48, signature: [u8; 65]) -> Bytes {
    [&[0; 6][..], &valid_until.to_be_bytes::<6>(), &signature].concat().into()
}

fn domain(chain_id: u64, contract: Address) -> Eip712Domain {
    eip712_domain! { chain_id: chain_id, verifying_contract: contract, }
}
