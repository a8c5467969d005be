//! Base, as far as Maya uses it: Safe accounts, ERC-4337 operations, USDC and Circle's paymaster.
//!
//! This module speaks the protocols and knows nothing of the ledger. The relay decides what
//! to send and what an outcome means.

pub mod abi;
mod abroad;
mod address;
mod anchor;
mod bundler;
mod call;
mod config;
mod cursor;
mod fee;
mod gas;
mod key_policy;
mod landing;
mod logs;
mod network;
mod node;
mod obstruction;
mod operation;
mod past;
mod preflight;
mod rpc;
mod safe;
mod search;
mod self_bundling;
mod signer;
mod user_operation;

pub use abroad::Abroad;
pub use alloy_primitives::{Address, B256};
pub use anchor::Anchor;
pub use bundler::Rejection;
pub use call::SafeCall;
pub use config::{ChainConfig, GasPayer};
pub(crate) use cursor::Pass;
pub use key_policy::{KeyPolicy, SignerRole};
pub use landing::Landing;
pub use logs::{LogLimits, TokenTransfer};
pub use network::{Network, blocks_in};
pub use node::Block;
pub use obstruction::Obstruction;
pub use operation::Draft;
pub use past::PastOperation;
pub use rpc::{Rpc, RpcError};
pub use safe::SafeAccount;
pub use search::Search;
pub use user_operation::{Fees, SignedOperation};

use crate::kernel::{core::Core, store::Reader};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<anchor::Anchor>(), Reader::of::<cursor::Cursor>()];

#[derive(Clone, Copy)]
pub struct Chain<'a> {
    core: &'a Core,
    config: &'a ChainConfig,
    /// Set while this client talks to a network other than Base.
    abroad: Option<&'a Abroad>,
}

impl<'a> Chain<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a ChainConfig) -> Self {
        Self { core, config, abroad: None }
    }

    pub fn network(self) -> Network {
        self.config.network
    }
}
