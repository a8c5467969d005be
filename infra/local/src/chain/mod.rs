//! The local chain: anvil as the node and alto as the bundler, posing as Base Sepolia.

mod contracts;
mod process;
mod toolchain;

use std::{ffi::OsStr, fs, path::Path, sync::Arc, time::Duration};

use alloy_primitives::{Address, B256, Bytes, U256, address};
use alloy_sol_types::SolCall;
use anyhow::{Error, Result, bail, ensure};
use maya_shared::{
    App,
    base::money::Usdc,
    products::wallet::chain::{Network, Rpc, abi::ENTRY_POINT},
};
use process::Tethered;
use serde_json::{Value, json};
use tokio::sync::Mutex;
use toolchain::Toolchain;

use crate::net::{bind, web_client};

pub const NETWORK: Network = Network::Testnet;
/// anvil's first account. It holds every role of the local USDC.
const OPERATOR: Address = address!("0xf39Fd6e51aad88F6F4ce6aB8827279cffFb92266");
/// Each carries one bundle at a time.
const EXECUTORS: usize = 6;
/// anvil keeps the state of this many recent blocks, which bounds a reorganisation.
const STATES_KEPT: u64 = 256;

/// How the chain makes blocks.
#[derive(Clone, Copy, PartialEq)]
pub enum Pace {
    /// One for each transaction, at once, and an empty one every ten seconds to keep chain time moving. It is kept on disk.
    OnDemand,
    /// Five a second, as Base does. That would soon fill a disk, so it is not kept.
    Base,
}

impl Pace {
    /// How far anvil keeps its `safe` block behind the newest. On Base that is some minutes.
    pub const fn safe_depth(self) -> u64 {
        match self {
            Self::OnDemand => 12,
            Self::Base => 175,
        }
    }
}

pub struct LocalChain {
    handle: ChainHandle,
    node: Tethered,
    bundler: Tethered,
}

impl LocalChain {
    /// Carries on from the state in `dir`, if there is one.
    pub async fn start(dir: &Path) -> Result<Self> {
        Self::start_at(Pace::OnDemand, dir).await
    }

    pub async fn start_at(pace: Pace, dir: &Path) -> Result<Self> {
        let toolchain = tokio::task::spawn_blocking(Toolchain::ensure).await??;
        fs::create_dir_all(dir)?;
        let (node_port, bundler_port) = (bind(0).await?, bind(0).await?);
        let handle =
            ChainHandle::new(pace, crate::net::url_of(&node_port)?, crate::net::url_of(&bundler_port)?)?;

        // A set-up that was cut short is started again.
        let set_up = dir.join("set-up");
        if !set_up.exists() {
            _ = fs::remove_file(dir.join("state.json"));
        }
        let mut node = start_node(&toolchain, dir, release(node_port)?, pace).await?;
        node.wait_until_serving(&handle.rpc).await?;
        contracts::deploy_packaged(&handle, &toolchain).await?;
        if !contracts::are_deployed(&handle).await? {
            contracts::deploy_usdc_and_paymaster(&handle, &toolchain).await?;
            fs::write(set_up, "")?;
        }
        contracts::place_paymaster(&handle, &toolchain).await?;

        let mut bundler = start_bundler(&toolchain, dir, release(bundler_port)?, &handle).await?;
        bundler.wait_until_serving(&Rpc::new(web_client()?, handle.bundler_url.parse()?)).await?;
        Ok(Self { handle, node, bundler })
    }

    pub fn handle(&self) -> ChainHandle {
        self.handle.clone()
    }

    /// Resolves if either program ends by itself.
    pub async fn failure(&mut self) -> Error {
        tokio::select! {
            error = self.node.failure() => error,
            error = self.bundler.failure() => error,
        }
    }

    /// Returns once the chain is on disk.
    pub async fn stop(self) {
        self.bundler.stop().await;
        self.node.stop().await;
    }
}

/// Gives up a port that was held for a program that is about to start.
fn release(listener: tokio::net::TcpListener) -> Result<u16> {
    Ok(listener.local_addr()?.port())
}

async fn start_node(toolchain: &Toolchain, dir: &Path, port: u16, pace: Pace) -> Result<Tethered> {
    let mining = match pace {
        Pace::OnDemand => "--block-time 10 --mixed-mining --state state.json --state-interval 30",
        Pace::Base => "--block-time 0.2",
    };
    let options = format!(
        "--host 127.0.0.1 --port {port} --chain-id {} --hardfork prague --base-fee 5000000 --quiet {mining} \
         --slots-in-an-epoch {} --prune-history {STATES_KEPT}",
        NETWORK.chain_id(),
        pace.safe_depth()
    );
    let anvil = toolchain.anvil()?;
    let command: Vec<_> =
        [anvil.as_os_str()].into_iter().chain(options.split_whitespace().map(OsStr::new)).collect();
    Tethered::spawn("anvil", toolchain, dir, &command).await
}

/// Safe mode needs a tracer that anvil lacks. The expiry check is off because it reads the wall
/// clock; the EntryPoint still enforces every deadline.
async fn start_bundler(
    toolchain: &Toolchain,
    dir: &Path,
    port: u16,
    chain: &ChainHandle,
) -> Result<Tethered> {
    let mut keys = Vec::new();
    for _ in 0..=EXECUTORS {
        let secret = B256::from(rand::random::<[u8; 32]>());
        chain
            .fund(Address::from_private_key(&k256::ecdsa::SigningKey::from_slice(secret.as_slice())?))
            .await?;
        keys.push(secret.to_string());
    }
    let options = format!(
        "--port {port} --rpc-url {} --entrypoints {ENTRY_POINT} --utility-private-key {} --executor-private-keys {} \
         --safe-mode false --expiration-check false --block-time 200 --min-bundle-interval 50 \
         --max-bundle-interval 100 --log-level warn",
        chain.rpc_url,
        keys[0],
        keys[1..].join(",")
    );
    let (preload, alto) =
        (toolchain.file("loopback.mjs"), toolchain.package_file("@pimlico/alto/esm/cli/alto.js"));
    let program = ["node".as_ref(), "--import".as_ref(), preload.as_os_str(), alto.as_os_str()];
    let command: Vec<_> = program.into_iter().chain(options.split_whitespace().map(OsStr::new)).collect();
    Tethered::spawn("alto", toolchain, dir, &command).await
}

/// What the world outside Maya can do on the chain.
#[derive(Clone)]
pub struct ChainHandle {
    pub rpc_url: String,
    pub bundler_url: String,
    pub rpc: Rpc,
    pace: Pace,
    /// The operator's transactions take their nonces in turn.
    turn: Arc<Mutex<()>>,
}

impl ChainHandle {
    fn new(pace: Pace, rpc_url: String, bundler_url: String) -> Result<Self> {
        Ok(Self {
            rpc: Rpc::new(web_client()?, rpc_url.parse()?),
            rpc_url,
            bundler_url,
            pace,
            turn: Arc::default(),
        })
    }

    pub async fn mint(&self, to: Address, amount: Usdc) -> Result<B256> {
        self.transact(NETWORK.usdc(), contracts::mintCall { to, amount: amount.to_chain()? }.abi_encode())
            .await
    }

    pub async fn mine(&self, blocks: u64) -> Result<()> {
        self.cheat("anvil_mine", json!([U256::from(blocks)])).await
    }

    /// Mines until `app` takes everything that is on the chain now as final.
    pub async fn make_final(&self, app: &App) -> Result<()> {
        self.mine(app.settings().wallet.chain.confirmations.max(self.pace.safe_depth()) + 1).await
    }

    /// Calls `to` as the operator, and waits for the call to succeed.
    pub async fn transact(&self, to: Address, data: Vec<u8>) -> Result<B256> {
        self.transact_paying(to, data, U256::ZERO).await
    }

    async fn transact_paying(&self, to: Address, data: Vec<u8>, value: U256) -> Result<B256> {
        let _turn = self.turn.lock().await;
        let transaction = json!({ "from": OPERATOR, "to": to, "data": Bytes::from(data), "value": value });
        let hash: B256 = self.rpc.call("eth_sendTransaction", json!([transaction])).await?;
        for _ in 0..3000 {
            if let Some(receipt) =
                self.rpc.call::<Option<Value>>("eth_getTransactionReceipt", json!([hash])).await?
            {
                ensure!(receipt["status"] == "0x1", "the call to {to} reverted");
                return Ok(hash);
            }
            tokio::time::sleep(Duration::from_millis(10)).await;
        }
        bail!("{hash} was not mined")
    }

    async fn fund(&self, account: Address) -> Result<()> {
        self.cheat("anvil_setBalance", json!([account, U256::from(10).pow(U256::from(27))])).await
    }

    async fn cheat(&self, method: &'static str, params: Value) -> Result<()> {
        self.rpc.call::<Value>(method, params).await?;
        Ok(())
    }
}
