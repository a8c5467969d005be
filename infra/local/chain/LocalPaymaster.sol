// SPDX-License-Identifier: MIT OR Apache-2.0
pragma solidity 0.8.28;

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

interface IUsdc {
    function permit(address owner, address spender, uint256 value, uint256 deadline, bytes calldata signature) external;
    function transfer(address to, uint256 value) external returns (bool);
    function transferFrom(address from, address to, uint256 value) external returns (bool);
}

/// Stands in for Circle's paymaster on the local chain: the same data, event, flow of USDC, pause and deny list.
/// It has no constructor, so its code can be placed at Circle's address.
contract LocalPaymaster {
    address private constant ENTRY_POINT = 0x0000000071727De22E5E9d8BAf0edAc6f37da032;
    IUsdc private constant USDC = IUsdc(0x036CbD53842c5426634e7929541eC2318f3dCF7e);
    /// Local gas costs about a gwei, far more than on Base. Cheap ether brings a transfer to cents.
    uint256 private constant MICRO_USDC_PER_ETHER = 60e6;
    uint256 private constant POST_OP_GAS = 35_000;
    /// The paymaster's address and its two gas limits come before its data.
    uint256 private constant DATA_OFFSET = 52;
    /// EntryPoint 0.7 takes a tenth of unused execution gas after `postOp`, so that has to charge for it in advance.
    uint256 private constant UNUSED_GAS_PERCENT = 10;
    /// anvil's first account, in Circle's place.
    address private constant OWNER = 0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266;

    bool public paused;
    mapping(address account => bool denied) public isDenylisted;

    event UserOperationSponsored(
        address indexed token,
        address indexed sender,
        bytes32 userOpHash,
        uint256 nativeTokenPrice,
        uint256 actualTokenNeeded,
        uint256 feeTokenAmount
    );

    error NotEntryPoint();
    error PostOpGasTooLow();
    error OtherToken();
    error NotOwner();
    error EnforcedPause();
    error Denylisted(address account);

    modifier onlyEntryPoint() {
        require(msg.sender == ENTRY_POINT, NotEntryPoint());
        require(!paused, EnforcedPause());
        _;
    }

    modifier onlyOwner() {
        require(msg.sender == OWNER, NotOwner());
        _;
    }

    function pause() external onlyOwner {
        paused = true;
    }

    function unpause() external onlyOwner {
        paused = false;
    }

    function denylist(address account) external onlyOwner {
        isDenylisted[account] = true;
    }

    function unDenylist(address account) external onlyOwner {
        isDenylisted[account] = false;
    }

    function validatePaymasterUserOp(PackedUserOperation calldata op, bytes32 opHash, uint256 maxCost)
        external
        onlyEntryPoint
        returns (bytes memory context, uint256 validationData)
    {
        require(!isDenylisted[op.sender], Denylisted(op.sender));
        require(uint128(bytes16(op.paymasterAndData[36:DATA_OFFSET])) >= POST_OP_GAS, PostOpGasTooLow());
        if (op.paymasterAndData.length > DATA_OFFSET + 1) {
            applyPermit(op.sender, op.paymasterAndData[DATA_OFFSET + 1:]);
        }
        (uint256 prefund,) = price(maxCost, uint128(uint256(op.gasFees)));
        USDC.transferFrom(op.sender, address(this), prefund);
        return (abi.encode(op.sender, opHash, prefund, executionLimit(op), validationLimit(op)), 0);
    }

    function postOp(uint8, bytes calldata context, uint256 gasCost, uint256 feePerGas) external onlyEntryPoint {
        (address sender, bytes32 opHash, uint256 prefund) = abi.decode(context, (address, bytes32, uint256));
        (uint256 charge, uint256 fee) = price(gasCost + unusedGasCost(context, gasCost, feePerGas), feePerGas);
        if (charge < prefund) USDC.transfer(sender, prefund - charge);
        emit UserOperationSponsored(address(USDC), sender, opHash, MICRO_USDC_PER_ETHER, charge, fee);
    }

    function additionalGasCharge() external pure returns (uint256) {
        return POST_OP_GAS;
    }

    function fetchPrice() external pure returns (uint256) {
        return MICRO_USDC_PER_ETHER;
    }

    function executionLimit(PackedUserOperation calldata op) private pure returns (uint256) {
        return uint256(uint128(uint256(op.accountGasLimits))) + uint128(bytes16(op.paymasterAndData[36:DATA_OFFSET]));
    }

    function validationLimit(PackedUserOperation calldata op) private pure returns (uint256) {
        uint256 account = uint256(op.accountGasLimits) >> 128;
        return op.preVerificationGas + account + uint128(bytes16(op.paymasterAndData[20:36]));
    }

    /// Validation is taken to have used all the gas that it had.
    function unusedGasCost(bytes calldata context, uint256 gasCost, uint256 feePerGas) private pure returns (uint256) {
        uint256 gas = feePerGas == 0 ? 0 : gasCost / feePerGas;
        (uint256 limit, uint256 validation) = abi.decode(context[96:], (uint256, uint256));
        uint256 used = gas + POST_OP_GAS > validation ? gas + POST_OP_GAS - validation : 0;
        return limit > used ? ((limit - used) * UNUSED_GAS_PERCENT * feePerGas) / 100 : 0;
    }

    /// Anyone who sees a permit can submit it first, so one that fails may already be in force.
    function applyPermit(address owner, bytes calldata permit) private {
        require(address(bytes20(permit[:20])) == address(USDC), OtherToken());
        uint256 allowance = uint256(bytes32(permit[20:52]));
        // solhint-disable-next-line no-empty-blocks
        try USDC.permit(owner, address(this), allowance, type(uint256).max, permit[52:]) {} catch {}
    }

    /// The charge includes the fee, which is a tenth as on Base.
    function price(uint256 gasCost, uint256 feePerGas) private pure returns (uint256 charge, uint256 fee) {
        uint256 cost = ((gasCost + POST_OP_GAS * feePerGas) * MICRO_USDC_PER_ETHER) / 1 ether + 1;
        fee = cost / 10;
        charge = cost + fee;
    }
}
