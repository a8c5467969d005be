//! The last of a balance, when its account is closed.

use alloy_primitives::Address;

use super::Transfers;
use crate::base::{error::Error, error::Result, id::UserId, money::Usdc};
use crate::kernel::ledger::{self, Account, NewEntry};
use crate::kernel::{store::Key, write::Change};
use crate::products::wallet::{account::Funds, account::Wallet};

impl Transfers<'_> {
    /// Gives up a balance that cannot pay for its own transfer, and no more than `at_most` of it.
    /// Refused while a deposit is on the chain that the ledger has yet to hear of.
    pub(crate) async fn forfeit(self, change: &mut Change, user: UserId, at_most: Usdc) -> Result<()> {
        let Some(mut wallet) = self.core.store().get::<Wallet>(&Key::wallet(user)).await? else {
            return Ok(());
        };
        let Funds { available, held } = self.wallets().funds(user).await?;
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
    pub async fn is_too_small_to_send(self, user: UserId, balance: Usdc) -> Result<bool> {
        let unused = Address::from(rand::random::<[u8; 20]>());
        Ok(balance <= self.config.chain.gas_reserve && balance <= self.fee_to(user, unused).await?)
    }

    async fn has_uncredited_deposit(self, wallet: &Wallet, booked: Usdc) -> Result<bool> {
        let chain = self.chain();
        let on_chain = chain.usdc_balance(wallet.address, chain.head().await?.number).await?;
        if on_chain <= booked + wallet.dust {
            return Ok(false);
        }
        Ok(chain.usdc_balance(wallet.address, chain.indexed_block().await?).await? != on_chain)
    }
}
