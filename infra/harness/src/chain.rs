//! The chain that all tests share, and what others can do on it.

use std::sync::LazyLock;

use alloy_primitives::{Address, B256, Bytes, U256};
use alloy_sol_types::{SolCall, sol};
use maya_local::chain::{ChainHandle, LocalChain, NETWORK};
use maya_shared::products::wallet::chain::abi::{
    EntryPoint::handleOpsCall, MULTI_SEND, MultiSend, PackedUserOperation,
};
use maya_shared::{
    base::money::Usdc,
    products::wallet::chain::abi::{ENTRY_POINT, Token},
};
use serde_json::Value;

sol! {
    function blacklist(address account);
    function pause();
    function unpause();
    function denylist(address account);
}

/// It runs on a thread of its own, because each test's runtime ends with its test. The programs stop
/// when this process does.
pub fn shared() -> ChainHandle {
    static CHAIN: LazyLock<ChainHandle> = LazyLock::new(|| {
        let (sender, receiver) = std::sync::mpsc::channel();
        std::thread::spawn(move || {
            tokio::runtime::Runtime::new().unwrap().block_on(async {
                let dir = tempfile::tempdir_in(crate::scratch_dir()).unwrap();
                let mut chain = LocalChain::start(dir.path()).await.unwrap();
                sender.send(chain.handle()).unwrap();
                panic!("{}", chain.failure().await);
            })
        });
        receiver.recv().expect("the chain did not start")
    });
    CHAIN.clone()
}

/// An address that nobody has used.
pub fn stranger() -> Address {
    Address::from(rand::random::<[u8; 20]>())
}

pub async fn balance(account: Address) -> Usdc {
    balance_on(&shared(), account).await
}

pub async fn balance_on(chain: &ChainHandle, account: Address) -> Usdc {
    Usdc::from_chain(chain.rpc.view(NETWORK.usdc(), Token::balanceOfCall { account }, None).await.unwrap())
        .unwrap()
}

/// From now on USDC refuses transfers to and from `account`.
pub async fn block(account: Address) {
    shared().transact(NETWORK.usdc(), blacklistCall { account }.abi_encode()).await.unwrap();
}

/// For USDC or the paymaster, on a chain that no other test uses.
pub async fn set_paused(chain: &ChainHandle, contract: Address, is_paused: bool) {
    let call = if is_paused { pauseCall.abi_encode() } else { unpauseCall.abi_encode() };
    chain.transact(contract, call).await.unwrap();
}

/// From now on the paymaster refuses the operations of `account`.
pub async fn deny(account: Address) {
    shared().transact(NETWORK.paymaster(), denylistCall { account }.abi_encode()).await.unwrap();
}

/// Takes back the newest blocks, and makes as many empty ones in their place.
pub async fn reorganise(chain: &ChainHandle, depth: u64) {
    chain.rpc.call::<Value>("anvil_reorg", serde_json::json!([depth, []])).await.unwrap();
}

/// One chain transaction from outside Maya, with a USDC transfer for each of `payments`.
pub async fn pay_from_outside(chain: &ChainHandle, payments: &[(Address, Usdc)]) -> B256 {
    let packed = |(to, amount): &(Address, Usdc)| {
        let call = Token::transferCall { to: *to, value: amount.to_chain().unwrap() }.abi_encode();
        let (value, length) = (B256::ZERO, B256::from(U256::from(call.len())));
        [&[0], NETWORK.usdc().as_slice(), value.as_slice(), length.as_slice(), &call].concat()
    };
    let total = payments.iter().fold(Usdc::ZERO, |total, (_, amount)| total + *amount);
    chain.mint(MULTI_SEND, total).await.unwrap();
    let call = MultiSend::multiSendCall { transactions: payments.iter().flat_map(packed).collect() };
    chain.transact(MULTI_SEND, call.abi_encode()).await.unwrap()
}

/// A transfer of USDC that comes from `from`.
pub async fn pay_from(from: Address, to: Address, amount: Usdc) {
    let chain = shared();
    chain.mint(from, amount).await.unwrap();
    set_ether(&chain, from, 10_u128.pow(18)).await;
    chain.rpc.call::<Value>("anvil_impersonateAccount", serde_json::json!([from])).await.unwrap();
    let data = Bytes::from(Token::transferCall { to, value: amount.to_chain().unwrap() }.abi_encode());
    let transaction = serde_json::json!([{ "from": from, "to": NETWORK.usdc(), "data": data }]);
    chain.rpc.call::<B256>("eth_sendTransaction", transaction).await.unwrap();
    crate::eventually("it is mined", async || (balance(from).await == Usdc::ZERO).then_some(())).await;
}

/// Acts as another bundler that has got hold of `operations`. `None` if the EntryPoint refuses them.
pub async fn bundle(operations: &[Value]) -> Option<B256> {
    bundle_on(&shared(), operations).await
}

pub async fn bundle_on(chain: &ChainHandle, operations: &[Value]) -> Option<B256> {
    let call = handleOpsCall { operations: operations.iter().map(pack).collect(), beneficiary: stranger() };
    chain.transact(ENTRY_POINT, call.abi_encode()).await.ok()
}

fn pack(operation: &Value) -> PackedUserOperation {
    let bytes = |name: &str| operation[name].as_str().unwrap_or("0x").parse::<Bytes>().unwrap().to_vec();
    let number = |name: &str| operation[name].as_str().unwrap().parse::<U256>().unwrap();
    let pair = |high: &str, low: &str| B256::from(number(high) << 128 | number(low));
    let paymaster_gas = pair("paymasterVerificationGasLimit", "paymasterPostOpGasLimit");
    PackedUserOperation {
        sender: Address::from_slice(&bytes("sender")),
        nonce: number("nonce"),
        initCode: [bytes("factory"), bytes("factoryData")].concat().into(),
        callData: bytes("callData").into(),
        accountGasLimits: pair("verificationGasLimit", "callGasLimit"),
        preVerificationGas: number("preVerificationGas"),
        gasFees: pair("maxPriorityFeePerGas", "maxFeePerGas"),
        paymasterAndData: [bytes("paymaster"), paymaster_gas.to_vec(), bytes("paymasterData")]
            .concat()
            .into(),
        signature: bytes("signature").into(),
    }
}

/// What the chain transaction with this hash used, by its receipt.
pub async fn gas_used(chain: &ChainHandle, hash: &str) -> u64 {
    let receipt: Value =
        chain.rpc.call("eth_getTransactionReceipt", serde_json::json!([hash])).await.unwrap();
    u64::from_str_radix(&crate::text(&receipt["gasUsed"])[2..], 16).unwrap()
}

pub async fn set_ether(chain: &ChainHandle, account: Address, wei: u128) {
    chain.rpc.call::<Value>("anvil_setBalance", serde_json::json!([account, U256::from(wei)])).await.unwrap();
}

pub async fn ether(account: Address) -> u128 {
    shared().rpc.call::<U256>("eth_getBalance", serde_json::json!([account, "latest"])).await.unwrap().to()
}

/// An ERC-20 token that is not USDC, though it has the same code, and of which `holder` has `amount`.
pub async fn other_token(holder: Address, amount: u64) -> Address {
    const BALANCES_SLOT: u64 = 9;
    let (rpc, token) = (shared().rpc, stranger());
    let code: Bytes = rpc.call("eth_getCode", serde_json::json!([NETWORK.usdc(), "latest"])).await.unwrap();
    rpc.call::<Value>("anvil_setCode", serde_json::json!([token, code])).await.unwrap();
    let slot = alloy_primitives::keccak256([holder.into_word(), U256::from(BALANCES_SLOT).into()].concat());
    rpc.call::<Value>("anvil_setStorageAt", serde_json::json!([token, slot, B256::from(U256::from(amount))]))
        .await
        .unwrap();
    token
}
