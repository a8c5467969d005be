//! A user's smart account.

use alloy_primitives::{Address, B256};
use serde::{Deserialize, Serialize};

use crate::{
    App, Error, Result,
    id::{TransferId, UserId, WalletId},
    ledger::{self, Account, NewEntry},
    money::{Currency, Usdc},
    store::{Key, Reader, Record, Stored},
    time::Timestamp,
    write::Change,
};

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

pub struct Wallets<'a>(&'a App);

impl App {
    pub fn wallets(&self) -> Wallets<'_> {
        Wallets(self)
    }
}

impl Wallets<'_> {
    /// The user's wallet, which is opened on first use. Opening one touches no contract.
    pub async fn of(&self, user: UserId) -> Result<Wallet> {
        let plan = || async {
            let mut change = self.0.change();
            if let Some(wallet) = self.existing(user).await? {
                return Ok((change, wallet));
            }
            let wallet = Wallet {
                id: WalletId::generate(),
                user,
                address: self.0.chain().anchored().await?.safe_address(user),
                nonce: 0,
                in_flight: None,
                deploying: None,
                deployment: None,
                dust: Usdc::ZERO,
                created_at: change.now(),
            };
            change.insert(&wallet);
            change.insert(&AddressOwner { address: wallet.address, user, closed: false });
            Ok((change, wallet))
        };
        self.0.write(plan).await
    }

    pub async fn with_funds(&self, user: UserId) -> Result<(Wallet, Funds)> {
        tokio::try_join!(self.of(user), self.funds(user))
    }

    pub(crate) async fn existing(&self, user: UserId) -> Result<Option<Wallet>> {
        Ok(self.0.store().get(&Key::wallet(user)).await?.map(Stored::into_inner))
    }

    pub async fn funds(&self, user: UserId) -> Result<Funds> {
        let balance = self.0.ledger().balance(user, Currency::Usdc).await?;
        Ok(Funds { available: Usdc::from_micros(balance.available), held: Usdc::from_micros(balance.held) })
    }

    /// Gives up a balance that cannot pay for its own transfer, and no more than `at_most` of it.
    /// Refused while a deposit is on the chain that the ledger has yet to hear of.
    pub(crate) async fn forfeit(&self, change: &mut Change, user: UserId, at_most: Usdc) -> Result<()> {
        let Some(mut wallet) = self.0.store().get::<Wallet>(&Key::wallet(user)).await? else { return Ok(()) };
        let Funds { available, held } = self.funds(user).await?;
        if self.has_uncredited_deposit(&wallet, available + held).await? {
            return Err(Error::conflict(
                "FUNDS_REMAIN",
                "A deposit is arriving. It will be in the balance within minutes",
            ));
        }
        if Usdc::ZERO < available
            && available <= at_most
            && self.is_too_small_to_send(user, available).await?
        {
            ledger::post(
                change,
                NewEntry::new(wallet.id).moving(available, Account::User(user), Account::Fees),
            )?;
            wallet.dust = wallet.dust + available;
            change.save(&wallet);
        }
        Ok(())
    }

    /// Measured for an address that has never held USDC, which takes the most gas.
    pub async fn is_too_small_to_send(&self, user: UserId, balance: Usdc) -> Result<bool> {
        let unused = Address::from(rand::random::<[u8; 20]>());
        Ok(balance <= self.0.config().chain.gas_reserve
            && balance <= self.0.transfers().fee_to(user, unused).await?)
    }

    async fn has_uncredited_deposit(&self, wallet: &Wallet, booked: Usdc) -> Result<bool> {
        let chain = self.0.chain();
        let on_chain = chain.usdc_balance(wallet.address, chain.head().await?.number).await?;
        if on_chain <= booked + wallet.dust {
            return Ok(false);
        }
        Ok(chain.usdc_balance(wallet.address, self.0.transfers().indexed_block().await?).await? != on_chain)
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
        self.0.store().require(&Key::wallet(user)).await
    }

    /// The users behind those of `addresses` that are Maya's.
    pub(crate) async fn owners(&self, addresses: Vec<Address>) -> Result<Vec<AddressOwner>> {
        let owners = self.0.store().get_many(addresses.into_iter().map(Key::address).collect()).await?;
        Ok(owners.into_iter().map(Stored::into_inner).collect())
    }
}
