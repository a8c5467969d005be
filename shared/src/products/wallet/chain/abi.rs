//! The contracts that Maya calls. These addresses are the same on Base and on Base Sepolia.

use alloy_primitives::{Address, address};
use alloy_sol_types::sol;

pub const ENTRY_POINT: Address = address!("0x0000000071727De22E5E9d8BAf0edAc6f37da032");
pub const SAFE_SINGLETON: Address = address!("0x29fcB43b46531BcA003ddC8FCB67FFE91900C762");
pub const SAFE_FACTORY: Address = address!("0x4e1DCf7AD4e460CfD30791CCC4F9c8a4f820ec67");
pub const SAFE_4337_MODULE: Address = address!("0x75cf11467937ce3F2f357CE24ffc3DBF8fD5c226");
pub const SAFE_MODULE_SETUP: Address = address!("0x2dd68b007B46fBe91B9A7c3EDa5A7a1063cB5b47");

/// Safe's `MultiSendCallOnly`.
pub const MULTI_SEND: Address = address!("0x9641d764fc13c8B624c04430C7356C1C7C8102e2");

pub const CONTRACTS: [Address; 6] =
    [ENTRY_POINT, SAFE_SINGLETON, SAFE_FACTORY, SAFE_4337_MODULE, SAFE_MODULE_SETUP, MULTI_SEND];

sol! {
    struct PackedUserOperation {
        address sender;
        uint256 nonce;
        bytes initCode;
        bytes callData;
        bytes32 accountGasLimits;
        uint256 preVerificationGas;
        bytes32 gasFees;
        bytes paymasterAndData;
        bytes signature;
    }

    /// Both USDC and the paymaster have this interface.
    interface Pausable {
        function paused() returns (bool);
    }

    interface EntryPoint {
        event UserOperationEvent(
            bytes32 indexed userOpHash, address indexed sender, address indexed paymaster,
            uint256 nonce, bool success, uint256 actualGasCost, uint256 actualGasUsed
        );
        function getNonce(address sender, uint192 key) returns (uint256);
        function handleOps(PackedUserOperation[] operations, address beneficiary);
    }

    interface Token {
        event Transfer(address indexed from, address indexed to, uint256 value);
        function transfer(address to, uint256 value) returns (bool);
        function balanceOf(address account) returns (uint256);
        function allowance(address owner, address spender) returns (uint256);
        function isBlacklisted(address account) returns (bool);
        function nonces(address owner) returns (uint256);
        function DOMAIN_SEPARATOR() returns (bytes32);
    }

    interface Paymaster {
        event UserOperationSponsored(
            address indexed token, address indexed sender, bytes32 userOpHash,
            uint256 nativeTokenPrice, uint256 actualTokenNeeded, uint256 feeTokenAmount
        );
        function additionalGasCharge() returns (uint256);
        function isDenylisted(address account) returns (bool);
        /// The price of one ether, in the token's smallest unit.
        function fetchPrice() returns (uint256);
    }

    /// Circle's earlier source has no fee, and so another event signature.
    interface FeelessPaymaster {
        event UserOperationSponsored(
            address indexed token, address indexed sender, bytes32 userOpHash,
            uint256 nativeTokenPrice, uint256 actualTokenNeeded
        );
    }

    interface Safe {
        function setup(
            address[] owners, uint256 threshold, address to, bytes data, address fallbackHandler,
            address paymentToken, uint256 payment, address paymentReceiver
        );
        event AddedOwner(address indexed owner);
        function getOwners() returns (address[]);
        function swapOwner(address prevOwner, address oldOwner, address newOwner);
        function enableModules(address[] modules);
        function executeUserOpWithErrorString(address to, uint256 value, bytes data, uint8 operation);
    }

    interface MultiSend {
        function multiSend(bytes transactions);
    }

    interface SafeFactory {
        function proxyCreationCode() returns (bytes);
        function createProxyWithNonce(address singleton, bytes initializer, uint256 saltNonce) returns (address);
    }

    struct Permit {
        address owner;
        address spender;
        uint256 value;
        uint256 nonce;
        uint256 deadline;
    }

    struct SafeMessage {
        bytes message;
    }

    struct SafeOp {
        address safe;
        uint256 nonce;
        bytes initCode;
        bytes callData;
        uint128 verificationGasLimit;
        uint128 callGasLimit;
        uint256 preVerificationGas;
        uint128 maxPriorityFeePerGas;
        uint128 maxFeePerGas;
        bytes paymasterAndData;
        uint48 validAfter;
        uint48 validUntil;
        address entryPoint;
    }
}
