//! A wallet that a restore has lost.

use alloy_primitives::Address;

use super::{Deployment, Wallet, Wallets};
use crate::base::id::{Id, UserId};
use crate::base::{error::Error, error::Result, money::Usdc, time::MINUTE};
use crate::kernel::ledger::{self, Account, NewEntry};
use crate::kernel::write::Change;
use crate::products::wallet::chain::{Anchor, SafeAccount};

impl Wallets<'_> {
    /// The address of a Safe that a user without a wallet has used before, under any of the table's keys.
    pub(super) async fn used_safe(&self, anchor: &Anchor, user: UserId) -> Result<Option<Address>> {
        if self.core.now() < user.made_at() + MINUTE {
            return Ok(None);
        }
        let (chain, head) = (self.chain(), self.chain().head().await?);
        for address in anchor.safes_of(user).map(|safe| anchor.safe_address(safe)).collect::<Vec<_>>() {
            if tokio::try_join!(chain.nonce(address, head), chain.usdc_balance(address, Some(head)))?
                != (0, Usdc::ZERO)
            {
                return Ok(Some(address));
            }
        }
        Ok(None)
    }

    /// Opens it as the last indexed block has it, with its balance then. What happened up to there has
    /// been booked as if it were an outside address.
    pub(crate) async fn reopen(
        &self,
        change: &mut Change,
        user: UserId,
        address: Address,
    ) -> Result<(Wallet, Usdc)> {
        let chain = self.chain();
        let not_theirs = || {
            Error::refused(
                "address",
                "NOT_THEIR_SAFE",
                "This is not the address that follows from that user's id",
            )
        };
        let anchor = chain.current_anchor().await?;
        let safe = anchor
            .safes_of(user)
            .find(|safe| anchor.safe_address(*safe) == address)
            .ok_or_else(not_theirs)?;
        let not_final = || {
            let message = "This wallet has changed too recently to be opened. Try again in some minutes";
            Error::conflict("NOT_FINAL", message)
        };
        let head = chain.head().await?;
        let (balance, nonce, owners, recent) = tokio::try_join!(
            chain.usdc_balance(address, Some(head)),
            chain.nonce(address, head),
            chain.owners(address),
            chain.unindexed(head)
        )?;
        let (recent, safes) = (recent.ok_or_else(not_final)?, [address]);
        let (received, operations) = tokio::try_join!(
            chain.received(address, recent.clone()),
            chain.past_operations(&safes, recent.clone(), |safe, _| safe == address)
        )?;
        // Anyone can send dust, which must not keep the user out. The indexer credits it later.
        if !operations.is_empty() || received >= Usdc::CENT {
            return Err(not_final());
        }
        let (balance, block) = (balance - received, recent.start() - 1);

        let mut wallet =
            Wallet::new(SafeAccount { owner: owners.first().copied(), ..safe }, address, change.now());
        wallet.nonce = nonce;
        wallet.deployment = wallet.owner.map(|_| Deployment { at: change.now(), tx_hash: None });
        wallet.open(change, block);
        if balance > Usdc::ZERO {
            ledger::post(
                change,
                NewEntry::new(wallet.id).moving(balance, Account::World, Account::User(user)),
            )?;
        }
        Ok((wallet, balance))
    }
}
