//! What the indexer asks of the node, on a chain that is busy with other people's transfers.

use alloy_primitives::U64;
use alloy_sol_types::SolEvent;
use futures::{StreamExt, stream};
use maya_harness::{Client, Proxy, Setup, Traffic, chain, usdc};
use maya_local::chain::{ChainHandle, NETWORK};
use maya_shared::{base::money::Usdc, products::wallet::chain::abi::Token};
use serde_json::json;

use crate::row;

const WALLETS: usize = 1000;
const BLOCKS_A_MINUTE: u64 = 300;
/// At 3,000 a minute all of Base's USDC transfers, read twice, come to about 160 GB a month.
const PAYMENTS_A_MINUTE: u64 = 15;
const TRANSFERS_A_PAYMENT: usize = 200;
const MINUTES: usize = 10;
/// The second pass follows this far behind, and has to be under way.
const WARM_UP_BLOCKS: u64 = BLOCKS_A_MINUTE * 9;

pub async fn run() {
    let (node, chain) = (Proxy::forgetful(), chain::shared());
    node.compress();
    let setup = Setup::default().set("MAYA_CONFIRMATIONS", "2").through("MAYA_RPC_URL", &node);
    let app = setup.without_workers().start().await;
    let open = async |number| app.user(&format!("User{number}")).await.address;
    let safes: Vec<_> = stream::iter(0..WALLETS).map(open).buffered(4).collect().await;
    let index = async || app.stack.app.transfers().index_deposits().await.unwrap();
    chain.mine(WARM_UP_BLOCKS).await.unwrap();
    index().await;

    node.take_traffic();
    let (first, mut credited) = (head(&chain).await + 1, 0);
    for safe in &safes[..MINUTES] {
        chain.mint(*safe, usdc("10")).await.unwrap();
        // A payment and the mint before it take a block each.
        chain.mine(BLOCKS_A_MINUTE - PAYMENTS_A_MINUTE * 2).await.unwrap();
        for _ in 0..PAYMENTS_A_MINUTE {
            let payment = |_| (chain::stranger(), Usdc::from_micros(rand::random::<u32>().into()));
            let payments: Vec<_> = (0..TRANSFERS_A_PAYMENT).map(payment).collect();
            chain::pay_from_outside(&chain, &payments).await;
        }

        credited += index().await;
    }
    let (maya, last) = (node.take_traffic(), head(&chain).await);
    chain.mine(WARM_UP_BLOCKS).await.unwrap();
    assert_eq!(credited + index().await, MINUTES, "every deposit is found");

    let everything = every_transfer_twice(&chain, first, last).await;
    let bytes = |traffic: Traffic| traffic.bytes_sent + traffic.bytes_received;
    let show = |traffic: Traffic| {
        let [sent, received] =
            [traffic.bytes_sent, traffic.bytes_received].map(|bytes| bytes / MINUTES / 1000);
        format!("{sent} KB sent, {received} KB received, {} calls", traffic.calls / MINUTES)
    };
    row(
        "A minute of the indexer, with 1,000 wallets",
        show(maya),
        format!("Every transfer, twice, uncompressed: {}", show(everything)),
        format!("1/{} of the bytes", bytes(everything) / bytes(maya)),
    );
}

async fn head(chain: &ChainHandle) -> u64 {
    chain.rpc.call::<U64>("eth_blockNumber", json!([])).await.unwrap().to()
}

async fn every_transfer_twice(chain: &ChainHandle, first: u64, last: u64) -> Traffic {
    let node = Proxy::forgetful();
    let client = Client::new(&node.stand_before(&chain.rpc_url));
    let span = (last + 1 - first).div_ceil(MINUTES as u64);
    for from in (first..=last).step_by(span as usize).flat_map(|from| [from, from]) {
        let [from, to] = [from, (from + span - 1).min(last)].map(U64::from);
        let topics = [Token::Transfer::SIGNATURE_HASH];
        let filter = json!({ "address": NETWORK.usdc(), "topics": topics, "fromBlock": from, "toBlock": to });
        let call = json!({ "jsonrpc": "2.0", "id": 1, "method": "eth_getLogs", "params": [filter] });
        assert!(client.post("", call).await.json["result"].is_array());
    }
    node.take_traffic()
}
