//! What ties a table to one chain and to its keys.

use alloy_primitives::{Address, Bytes};
use serde::{Deserialize, Serialize};

use super::{
    Chain,
    abi::{SAFE_FACTORY, SafeFactory},
};
use crate::base::{error::Error, error::Result};
use crate::kernel::store::Stored;
use crate::kernel::write::Change;
use crate::kernel::{store::Key, store::Record};

/// Written just before the first wallet. Pointing a stack at another network or key afterwards
/// is refused: it would turn test balances into real ones, or hand out addresses that nobody owns.
#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Anchor {
    chain_id: u64,
    /// The address of the first signing key.
    pub(super) owner: Address,
    /// Those of the keys that it was rotated to, the oldest first. The cached anchor may lack some.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) later_owners: Vec<Address>,
    /// The factory's code for a new Safe, from which addresses are worked out.
    pub(super) proxy_code: Bytes,
    /// No deposit can be older than this block.
    pub first_block: u64,
    /// Whether every wallet has its row in `Range::safes`. The first release wrote none.
    #[serde(default)]
    pub lists_safes: bool,
}

impl Record for Anchor {
    const TYPE: &'static str = "chain_anchor";

    fn key(&self) -> Key {
        Key::chain_anchor()
    }
}

impl Anchor {
    /// The key that new Safes get, and whose ETH pays for the operator's gas.
    pub fn newest_owner(&self) -> Address {
        self.later_owners.last().copied().unwrap_or(self.owner)
    }
}

impl<'a> Chain<'a> {
    /// `None` until the first wallet is opened.
    pub async fn anchor(self) -> Result<Option<&'a Anchor>> {
        let cache = &self.config.cache.anchor;
        if cache.get().is_none()
            && let Some(stored) = self.core.store().get::<Anchor>(&Key::chain_anchor()).await?
        {
            if stored.chain_id != self.network().chain_id() {
                let chain_id = stored.chain_id;
                return Err(Error::internal(format!(
                    "this table belongs to chain {chain_id}: MAYA_NETWORK must not change"
                )));
            }
            // Losing this race leaves the same anchor in the cache.
            _ = cache.set(stored.into_inner());
        }
        Ok(cache.get())
    }

    /// The anchor, which is dropped now if this is the first use of the chain.
    pub async fn anchored(self) -> Result<&'a Anchor> {
        if let Some(anchor) = self.anchor().await? {
            return Ok(anchor);
        }
        let anchor = self.new_anchor().await?;
        let plan = || async {
            let mut change = self.core.change();
            if self.anchor().await?.is_none() {
                change.insert(&anchor);
            }
            Ok((change, ()))
        };
        self.core.write(plan).await?;
        self.anchor().await?.ok_or_else(|| Error::internal("the chain anchor vanished"))
    }

    /// The same as the table has it now, for what a rotation changes.
    pub(crate) async fn current_anchor(self) -> Result<Stored<Anchor>> {
        self.anchored().await?;
        self.core.store().require(&Key::chain_anchor()).await
    }

    pub(crate) async fn make_newest_owner(self, change: &mut Change, owner: Address) -> Result<()> {
        let mut anchor = self.current_anchor().await?;
        if anchor.newest_owner() != owner {
            anchor.later_owners.push(owner);
            change.save(&anchor);
        }
        Ok(())
    }

    pub(super) async fn new_anchor(self) -> Result<Anchor> {
        Ok(Anchor {
            chain_id: self.network().chain_id(),
            owner: self.address_of(&self.config.signing_key_id).await?,
            later_owners: Vec::new(),
            proxy_code: self
                .node()
                .await?
                .view(SAFE_FACTORY, SafeFactory::proxyCreationCodeCall, None)
                .await?,
            first_block: self.final_block().await?.number,
            lists_safes: true,
        })
    }
}
