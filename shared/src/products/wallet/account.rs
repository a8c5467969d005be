//! A user's smart account.

use crate::base::error::Error;
use crate::kernel::store::{Range, Row, Slice};
use alloy_primitives::{Address, B256};
use futures::{StreamExt, TryStreamExt};
use serde::{Deserialize, Serialize};

use crate::base::id::{TransferId, UserId, WalletId};
use crate::base::{error::Result, money::Currency, money::Usdc, time::Timestamp};
use crate::kernel::store::{Key, Reader, Record, Stored};
use crate::kernel::{core::Core, ledger::Ledger, write::Change};
use crate::products::wallet::{chain::Chain, config::WalletConfig};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Wallet>(), Reader::of::<AddressOwner>()];

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Wallet {
    pub id: WalletId,
    pub user: UserId,
    pub address: Address,
    /// How many operations have landed. The next one takes its nonce from here and not from the
    /// chain, so an operation that the table has lost track of blocks the wallet and is not paid again.
    pub nonce: u64,
    /// The one transfer whose signed operation may land on that nonce.
    pub in_flight: Option<TransferId>,
    /// A request to deploy that has not finished.
    pub deploying: Option<TransferId>,
    pub deployment: Option<Deployment>,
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

    /// The user's wallet, which is opened on first use. Opening one touches no contract.
    pub async fn of(&self, user: UserId) -> Result<Wallet> {
        let plan = || async {
            let mut change = self.core.change();
            if let Some(wallet) = self.existing(user).await? {
                return Ok((change, wallet));
            }
            let wallet = Wallet {
                id: WalletId::generate(),
                user,
                address: self.chain().anchored().await?.safe_address(user),
                nonce: 0,
                in_flight: None,
                deploying: None,
                deployment: None,
                dust: Usdc::ZERO,
                created_at: change.now(),
            };
            change.insert(&wallet);
            change.insert(&AddressOwner { address: wallet.address, user, closed: false });
            change.overwrite(&row_of(wallet.address));
            Ok((change, wallet))
        };
        self.core.write(plan).await
    }

    pub async fn with_funds(&self, user: UserId) -> Result<(Wallet, Funds)> {
        tokio::try_join!(self.of(user), self.funds(user))
    }

    pub(crate) async fn existing(&self, user: UserId) -> Result<Option<Wallet>> {
        Ok(self.core.store().get(&Key::wallet(user)).await?.map(Stored::into_inner))
    }

    pub async fn funds(&self, user: UserId) -> Result<Funds> {
        let balance = self.ledger.balance(user, Currency::Usdc).await?;
        Ok(Funds { available: Usdc::from_micros(balance.available), held: Usdc::from_micros(balance.held) })
    }

    /// Stops other users from sending to the wallet of a user who is being deleted.
    pub(crate) async fn close(&self, change: &mut Change, user: UserId) -> Result<()> {
        if let Some(wallet) = self.existing(user).await? {
            change.overwrite(&AddressOwner { address: wallet.address, user, closed: true });
        }
        change.delete(Key::address_book(user));
        Ok(())
    }

    pub(crate) async fn stored(&self, user: UserId) -> Result<Stored<Wallet>> {
        self.core.store().require(&Key::wallet(user)).await
    }

    /// The address of every Safe, unless there are more than `at_most`.
    pub(crate) async fn addresses(&self, at_most: usize) -> Result<Option<Vec<Address>>> {
        let rows = self.core.store().in_order::<Row>(&Range::safes(), None, at_most + 1).take(at_most + 1);
        let addresses: Vec<Address> =
            rows.map(|row| row?.id.parse::<Address>().map_err(Error::internal)).try_collect().await?;
        Ok(Some(addresses).filter(|addresses| addresses.len() <= at_most))
    }

    /// Lists the Safes that the first release opened. The indexer relies on the list, so no row is left for later.
    pub(crate) async fn migrate(&self, slice: &Slice) -> Result<()> {
        let rows: Vec<_> =
            slice.records::<AddressOwner>().iter().map(|owner| row_of(owner.address)).collect();
        let listed: Vec<Stored<Row>> =
            self.core.store().get_many(rows.iter().map(Record::key).collect()).await?;
        for row in rows.iter().filter(|row| listed.iter().all(|listed| listed.id != row.id)) {
            let plan = || async {
                let mut change = self.core.change();
                change.overwrite(row);
                Ok((change, ()))
            };
            self.core.write(plan).await?;
        }
        Ok(())
    }

    /// The users behind those of `addresses` that are Maya's.
    pub(crate) async fn owners(&self, addresses: Vec<Address>) -> Result<Vec<AddressOwner>> {
        let owners = self.core.store().get_many(addresses.into_iter().map(Key::address).collect()).await?;
        Ok(owners.into_iter().map(Stored::into_inner).collect())
    }
}

fn row_of(safe: Address) -> Row {
    Row::new(Range::safes().key(format!("{safe:#x}")), format!("{safe:#x}"), "")
}
