//! What the table has and the chain has lost, in a reorganisation that reached past the safe block.

use std::ops::Range;
use std::time::Duration;

use futures::{TryStreamExt, future::ready};

use crate::base::id::{Id, TransferId, UserId};
use crate::base::{error::Error, error::Result, time::DAY};
use crate::kernel::store::{Key, List, Row};
use crate::kernel::write::Change;
use crate::products::wallet::account::Wallet;
use crate::products::wallet::chain::{Pass, blocks_in};
use crate::products::wallet::relay::{Operation, Relay, operation::Stage};
use crate::products::wallet::transfer::{Purpose, Transfer};

/// A node may have forgotten where an older transaction is, which would look the same as its being gone.
const DEPOSITS_CHECKED_FOR: Duration = DAY.saturating_mul(3);
const ROWS_PER_READ: usize = 100;

impl Relay<'_> {
    /// Has the check for finality look at these operations again, which puts them back.
    pub(crate) async fn reopen_operations(self, user: UserId, nonces: Range<u64>) -> Result<()> {
        for nonce in nonces {
            let plan = || async {
                let mut change = self.core.change();
                let operation = self.core.store().get::<Operation>(&Key::operation(user, nonce)).await?;
                let mut operation = operation.ok_or_else(|| {
                    let message = format!("Operation {nonce} has no record. Reconcile, which makes those of an earlier release, and plan again");
                    Error::conflict("NO_RECORD", message)
                })?;
                if operation.stage == Stage::Final {
                    (operation.stage, operation.relinked_legs) = (Stage::Booked, 0);
                    change.save(&operation);
                }
                Ok((change, ()))
            };
            self.core.write(plan).await?;
        }
        Ok(())
    }

    /// Has the indexer read the recent blocks again, since those that replaced others may hold deposits.
    pub(crate) async fn recheck_deposits(self, change: &mut Change) -> Result<()> {
        let mut cursor = self.chain().cursor(Pass::Recheck, 0).await?;
        cursor.next_block = cursor.next_block.saturating_sub(blocks_in(DEPOSITS_CHECKED_FOR));
        change.save(&cursor);
        Ok(())
    }

    /// The recent deposits of a Safe that holds less than the ledger says, whose transactions the chain does not have.
    pub(crate) async fn dropped_deposits(self, wallet: &Wallet) -> Result<Vec<Transfer>> {
        let (chain, store, funds) =
            (self.chain(), self.core.store(), self.wallets().funds(wallet.user).await?);
        // What its dropped operations spent is back in the Safe, and can hide a deposit that is gone.
        if chain.usdc_balance(wallet.address, None).await? >= funds.available + funds.held + wallet.dust
            && chain.latest_nonce(wallet.address).await? >= wallet.nonce
        {
            return Ok(Vec::new());
        }
        let is_recent = |id: &TransferId| ready(Ok(self.core.now() < id.made_at() + DEPOSITS_CHECKED_FOR));
        let rows = store.in_order::<Row>(List::history(wallet.user).rows(), None, ROWS_PER_READ);
        let ids =
            rows.and_then(|row| ready(row.id.parse().map_err(Error::internal))).try_take_while(is_recent);
        let mut dropped = Vec::new();
        for transfer in store.get_many::<Transfer>(ids.map_ok(Key::transfer).try_collect().await?).await? {
            if let (Purpose::Deposit, Some(_), Some(tx_hash)) =
                (transfer.purpose, transfer.completed_at(), transfer.tx_hash)
                && !chain.has_transaction(tx_hash).await?
            {
                dropped.push(transfer.into_inner());
            }
        }
        Ok(dropped)
    }
}
