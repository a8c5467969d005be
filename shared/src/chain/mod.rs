//! Base, as far as Maya uses it: Safe accounts, ERC-4337 operations, USDC and Circle's paymaster.
//!
//! This module speaks the protocols and knows nothing of the ledger. [`crate::relay`] decides what
//! to send and what an outcome means.

pub mod abi;
mod address;
mod anchor;
mod bundler;
mod fee;
mod landing;
mod network;
mod node;
mod operation;
mod preflight;
mod rpc;
mod safe;
mod signer;
mod user_operation;

pub use alloy_primitives::{Address, B256};
pub use anchor::Anchor;
pub use bundler::{Fees, Rejection};
pub use landing::Landing;
pub use network::Network;
pub use node::{Block, TokenTransfer};
pub use operation::{Call, Draft, SignedOperation};
pub use rpc::{Rpc, RpcError};
use tokio::sync::OnceCell;

use crate::{App, config::ChainConfig, store::Reader};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<anchor::Anchor>()];

/// Facts that do not change while a function runs.
#[derive(Default)]
pub struct ChainCache {
    anchor: OnceCell<Anchor>,
    node_checked: OnceCell<()>,
}

#[derive(Clone, Copy)]
pub struct Chain<'a>(&'a App);

impl App {
    pub fn chain(&self) -> Chain<'_> {
        Chain(self)
    }
}

impl<'a> Chain<'a> {
    fn config(self) -> &'a ChainConfig {
        &self.0.config().chain
    }

    pub fn network(self) -> Network {
        self.config().network
    }
}
