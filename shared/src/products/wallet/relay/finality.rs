//! Follows an operation that has landed until its block is final.
//!
//! It is booked in the block that includes it, so that nobody waits the minutes that Base takes to post that
//! block to Ethereum. Until then it is looked at every minute. If it has dropped out, it is [put back](super::restoring).

use tokio::sync::OnceCell;

use super::{Operation, Relay, Restore, operation::Stage};
use crate::base::{error::Error, error::Result, money::Usdc};
use crate::kernel::ledger::{self, Account, NewEntry};
use crate::kernel::store::{DueIndex, Key, Stored};
use crate::kernel::{due, write::Plan};
use crate::platform::user::UserStatus;
use crate::products::wallet::chain::{Block, Landing};
use crate::products::wallet::payout_row::Rows;
use crate::products::wallet::transfer::{CarriedBy, Failure, Transfer};

impl Relay<'_> {
    /// Checks the operations that have landed but are not yet final, and says how many there were.
    pub async fn confirm(self, shard: Option<u32>) -> Result<usize> {
        self.upgrade_unconfirmed().await?;
        let last_final = OnceCell::new();
        due::work_through_shards(self.core, DueIndex::Operations, shard, |operation: Operation| async {
            self.check(operation, *last_final.get_or_try_init(|| self.chain().final_block()).await?).await
        })
        .await
    }

    async fn check(self, operation: Operation, last_final: Block) -> Result<()> {
        let (chain, Some(booked)) = (self.chain(), operation.landing) else { return Ok(()) };
        let is_in_place = if booked.block > last_final.number {
            chain.latest_nonce(operation.safe).await? > operation.nonce
        } else {
            match chain.landing_in(booked.tx_hash, &operation.attempts.hashes).await? {
                Some(landing) if landing.block <= last_final.number => {
                    return self.conclude(&operation, landing).await;
                }
                moved => moved.is_some(),
            }
        };
        if is_in_place {
            return Ok(());
        }
        tracing::warn!(sender = %operation.sender, operation.nonce, "an operation is no longer where it landed");
        self.core.enqueue(&Restore { restore: operation.nonce, sender: operation.sender }).await
    }

    /// Makes the table say what a final block says.
    pub(super) async fn conclude(self, seen: &Operation, landing: Landing) -> Result<()> {
        let landing = seen.chargeable(landing);
        loop {
            let mut operation = self.operation(seen.sender, seen.nonce).await?;
            match (operation.stage, operation.landing) {
                (Stage::Reverted, _) => {
                    self.judge(&mut operation, landing).await?;
                    self.core.store().try_save(&operation).await?;
                }
                (Stage::Booking, _) => self.book(&operation).await?,
                (Stage::Booked, Some(booked)) if booked.succeeded != landing.succeeded => {
                    let (ids, said) =
                        (operation.legs.iter().map(|leg| leg.transfer.to_string()), landing.tx_hash);
                    let ids = Vec::from_iter(ids).join(", ");
                    return Err(Error::internal(format!("the result of {ids} differs from that of {said}")));
                }
                (Stage::Booked, Some(booked))
                    if (Landing { block: landing.block, ..booked }) != landing
                        && operation.relinked_legs < operation.legs.len() =>
                {
                    self.core.write(|| self.plan_relink(seen, landing)).await?;
                }
                (Stage::Booked, _) => {
                    (operation.stage, operation.landing) = (Stage::Final, Some(landing));
                    (operation.attempts.signed, operation.attempts.search) = (None, None);
                    // If another writer gets in between, the next check does this.
                    return self.core.store().try_save(&operation).await.map(drop);
                }
                (Stage::Signed | Stage::Final, _) => return Ok(()),
            }
        }
    }

    /// Nothing of an operation that reverted is booked before now, so whatever the chain says can still be followed. A
    /// recipient who spoilt it fails, and the rest go again. With nobody to blame, they go again once.
    async fn judge(self, operation: &mut Operation, landing: Landing) -> Result<()> {
        if !landing.succeeded {
            let culprits = self.culprits(&operation.legs, Failure::Reverted).await?;
            let is_explained = culprits.iter().any(Option::is_some);
            for (leg, culprit) in operation.legs.iter_mut().zip(culprits) {
                leg.failure = culprit.or((leg.has_reverted && !is_explained).then_some(Failure::Reverted));
            }
        }
        (operation.stage, operation.landing) = (Stage::Booking, Some(landing));
        Ok(())
    }

    /// An operation that has landed again has another hash and another cost. This corrects its next leg.
    async fn plan_relink(self, seen: &Operation, landing: Landing) -> Plan<()> {
        let (mut change, mut operation) =
            (self.core.change(), self.operation(seen.sender, seen.nonce).await?);
        let position = operation.relinked_legs;
        let (Stage::Booked, Some(booked), Some(&leg)) =
            (operation.stage, operation.landing, operation.legs.get(position))
        else {
            return Ok((change, ()));
        };
        let [before, now] = [booked, landing].map(|landing| operation.shares(landing)[position]);
        let more_gas = now.gas_cost - before.gas_cost;
        let mut transfer = self.core.store().get::<Transfer>(&Key::transfer(leg.transfer)).await?;
        transfer.take_if(|transfer| transfer.tx_hash != Some(booked.tx_hash));

        if more_gas != Usdc::ZERO {
            let sender = operation.sender;
            let (user, funds) = (self.users.get(sender).await?, self.wallets().funds(sender).await?);
            let dust = transfer.as_mut().and_then(|transfer| transfer.dust.as_mut());
            // The difference is the operator's if the fee was fixed, or if the sender has emptied or closed the account.
            let payer = if dust.is_some() || user.status == UserStatus::Deleted || funds.available < more_gas
            {
                let mut wallet = self.wallets().stored(sender).await?;
                dust.into_iter().for_each(|dust| *dust = *dust - more_gas);
                wallet.dust = wallet.dust - more_gas;
                change.save(&wallet);
                Account::Fees
            } else {
                Account::User(sender)
            };
            let reference =
                leg.payout().filter(|_| transfer.is_none()).map_or(leg.transfer.to_string(), String::from);
            ledger::post(&mut change, NewEntry::new(reference).moving(more_gas, payer, Account::Gas))?;
        }
        if let Some((payout, index)) = leg.settles.row() {
            let mut rows = Rows::new(self.core, payout);
            rows.load([index].into_iter()).await?;
            rows.add_fee(index, more_gas)?;
            rows.edit(index)?
                .tx_hash
                .iter_mut()
                .filter(|_| landing.succeeded)
                .for_each(|hash| *hash = landing.tx_hash);
            rows.save(&mut change);
        }
        if let Some(transfer) = &mut transfer {
            relink(transfer, seen.nonce, now, more_gas);
            change.save(transfer);
            self.email_payments().follow_claim(&mut change, transfer).await?;
        }
        operation.relinked_legs += 1;
        change.save(&operation);
        Ok((change, ()))
    }
}

fn relink(transfer: &mut Stored<Transfer>, nonce: u64, share: Landing, more_gas: Usdc) {
    transfer.operation = Some(CarriedBy::new(nonce, share.operation_hash));
    transfer.tx_hash = Some(share.tx_hash);
    transfer.gas_cost = Some(transfer.gas_cost.unwrap_or_default() + more_gas);
    transfer.gas_wei.iter_mut().for_each(|wei| *wei = share.gas_wei);
}
