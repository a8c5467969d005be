//! A user's smart account.

mod address_book;
mod holdings;
mod reopening;

pub use address_book::SavedAddress;
pub use holdings::Holdings;

use alloy_primitives::{Address, B256};
use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};

use crate::base::error::Error;
use crate::base::id::{TransferId, UserId, WalletId};
use crate::base::{error::Result, money::Currency, money::Usdc, time::Timestamp};
use crate::kernel::store::{Key, Reader, Record, Stored};
use crate::kernel::store::{Range, Row};
use crate::kernel::{core::Core, ledger::Ledger, write::Change};
use crate::products::wallet::{chain::Chain, chain::SafeAccount, config::WalletConfig};

pub(crate) const RECORDS: &[Reader] =
    &[Reader::of::<Wallet>(), Reader::of::<AddressOwner>(), Reader::of::<address_book::AddressBook>()];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Wallet {
    pub id: WalletId,
    pub user: UserId,
    pub address: Address,
    /// How many operations have landed. The next one takes its nonce from here and not from the
    /// chain, so an operation that the table has lost track of blocks the wallet and is not paid again.
    pub nonce: u64,
    /// Format 3 named here the transfer that held the operation on that nonce. See `relay::upgrade`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) in_flight: Option<TransferId>,
    /// A request to deploy that has not finished.
    pub deploying: Option<TransferId>,
    pub deployment: Option<Deployment>,
    /// See [`SafeAccount`].
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub first_owner: Option<Address>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub owner: Option<Address>,
    /// A swap of its owner that has not finished.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub rotating: Option<TransferId>,
    /// How many payments the repair has booked of the operation that took `nonce`.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub(crate) booked_legs: Option<usize>,
    /// USDC in the Safe that is the operator's: what a fixed fee had left after gas, and a balance
    /// that was given up. It is too little to be worth the gas of moving it.
    #[serde(default)]
    pub dust: Usdc,
    pub created_at: Timestamp,
}

#[derive(Debug, Clone, Copy, Serialize, Deserialize)]
pub struct Deployment {
    pub at: Timestamp,
    /// `None` if someone else deployed the Safe, which the factory allows and which changes nothing.
    pub tx_hash: Option<B256>,
}

impl Wallet {
    fn new(safe: SafeAccount, address: Address, now: Timestamp) -> Self {
        let SafeAccount { user, first_owner, owner } = safe;
        Self {
            id: WalletId::generate(),
            user,
            address,
            nonce: 0,
            in_flight: None,
            deploying: None,
            deployment: None,
            first_owner,
            owner,
            rotating: None,
            booked_legs: None,
            dust: Usdc::ZERO,
            created_at: now,
        }
    }

    /// Stores a new wallet, which the ledger follows from the block after `since_block`.
    fn open(&self, change: &mut Change, since_block: u64) {
        change.insert(self);
        change.insert(&AddressOwner { address: self.address, user: self.user, closed: false, since_block });
        change.overwrite(&safe_row(self.address));
    }

    pub fn safe(&self) -> SafeAccount {
        SafeAccount { user: self.user, first_owner: self.first_owner, owner: self.owner }
    }
}

impl Record for Wallet {
    const TYPE: &'static str = "wallet";

    fn key(&self) -> Key {
        Key::wallet(self.user)
    }
}

/// Says whose Safe an address is.
#[derive(Serialize, Deserialize)]
pub struct AddressOwner {
    pub address: Address,
    pub user: UserId,
    /// Its user has been deleted, so nobody can spend what arrives.
    pub closed: bool,
    /// Up to this block it counts as an outside address. That is 0, unless the account was lost in a restore and opened again.
    #[serde(default)]
    pub since_block: u64,
}

impl Record for AddressOwner {
    const TYPE: &'static str = "address";

    fn key(&self) -> Key {
        Key::address(self.address)
    }
}

/// When nothing is in flight, the two and the wallet's dust add up to the Safe's balance on the chain.
#[derive(Debug, Clone, Copy)]
pub struct Funds {
    pub available: Usdc,
    pub held: Usdc,
}

#[derive(Clone, Copy)]
pub struct Wallets<'a> {
    core: &'a Core,
    config: &'a WalletConfig,
    ledger: Ledger<'a>,
}

impl<'a> Wallets<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a WalletConfig) -> Self {
        Self { core, config, ledger: Ledger::new(core) }
    }

    fn chain(self) -> Chain<'a> {
        Chain::new(self.core, &self.config.chain)
    }

    /// The user's wallet, which is opened on first use. Opening one costs no gas.
    pub async fn of(&self, user: UserId) -> Result<Wallet> {
        let plan = || async {
            let mut change = self.core.change();
            if let Some(wallet) = self.existing(user).await? {
                return Ok((change, wallet));
            }
            let anchor = self.chain().current_anchor().await?;
            if let Some(address) = self.used_safe(&anchor, user).await? {
                let (wallet, _) = self.reopen(&mut change, user, address).await?;
                return Ok((change, wallet));
            }
            let safe = anchor.new_safe(user);
            let wallet = Wallet::new(safe, anchor.safe_address(safe), change.now());
            wallet.open(&mut change, 0);
            Ok((change, wallet))
        };
        self.core.write(plan).await
    }

    pub async fn with_funds(&self, user: UserId) -> Result<(Wallet, Funds)> {
        match tokio::try_join!(self.existing(user), self.funds(user))? {
            (Some(wallet), funds) => Ok((wallet, funds)),
            (None, _) => Ok((self.of(user).await?, self.funds(user).await?)),
        }
    }

    pub async fn existing(&self, user: UserId) -> Result<Option<Wallet>> {
        Ok(self.core.store().get(&Key::wallet(user)).await?.map(Stored::into_inner))
    }

    pub async fn funds(&self, user: UserId) -> Result<Funds> {
        let balance = self.ledger.balance(user, Currency::Usdc).await?;
        Ok(Funds { available: Usdc::from_micros(balance.available), held: Usdc::from_micros(balance.held) })
    }

    /// Stops other users from sending to the wallet of a user who is being deleted.
    pub(crate) async fn close(&self, change: &mut Change, user: UserId) -> Result<()> {
        if let Some(wallet) = self.existing(user).await? {
            let mut owner = self.core.store().require::<AddressOwner>(&Key::address(wallet.address)).await?;
            owner.closed = true;
            change.save(&owner);
        }
        change.delete(Key::address_book(user));
        Ok(())
    }

    pub(crate) async fn stored(&self, user: UserId) -> Result<Stored<Wallet>> {
        self.core.store().require(&Key::wallet(user)).await
    }

    /// The address of every Safe, unless there are more than `at_most`.
    pub(crate) async fn addresses(&self, at_most: usize) -> Result<Option<Vec<Address>>> {
        let addresses = self.listed(None, at_most + 1).await?;
        Ok(Some(addresses).filter(|addresses| addresses.len() <= at_most))
    }

    /// The next `count` wallets in the list of Safes.
    pub(crate) async fn after(&self, address: Option<Address>, count: usize) -> Result<Vec<Wallet>> {
        let addresses = self.listed(address, count).await?;
        let keys = self.owners(addresses).await?.iter().map(|owner| Key::wallet(owner.user)).collect();
        Ok(self.core.store().get_many(keys).await?.into_iter().map(Stored::into_inner).collect())
    }

    async fn listed(&self, after: Option<Address>, count: usize) -> Result<Vec<Address>> {
        let after = after.map(|address| safe_row(address).key());
        let rows = self.core.store().in_order::<Row>(&Range::safes(), after, count).take(count);
        rows.map(|row| row?.id.parse::<Address>().map_err(Error::internal)).try_collect().await
    }

    /// The users behind those of `addresses` that are Maya's.
    pub(crate) async fn owners(&self, addresses: Vec<Address>) -> Result<Vec<AddressOwner>> {
        let owners = self.core.store().get_many(addresses.into_iter().map(Key::address).collect()).await?;
        Ok(owners.into_iter().map(Stored::into_inner).collect())
    }
}

/// Its place in the list of Safes.
pub(crate) fn safe_row(safe: Address) -> Row {
    Row::new(Range::safes().key(format!("{safe:#x}")), format!("{safe:#x}"), "")
}
