//! Sends on stray funds that reached a Safe's address on another network.
//!
//! The same factory gives the same address there, so the first operation deploys the Safe. The ledger and the
//! wallet's nonce have no part in it. One attempt is signed and stored, and only that one is ever sent.

use super::{Operation, Relay, operation::Stage, watching::POLL_INTERVALS};
use crate::base::{error::Error, error::Result};
use crate::kernel::store::{Key, Stored};
use crate::products::wallet::chain::{Landing, SafeAccount};
use crate::products::wallet::transfer::{Failure, Mandate, Status, SweepAbroad, Transfer};

impl Relay<'_> {
    pub(super) async fn sweep_abroad(self, SweepAbroad { abroad: id, sender }: SweepAbroad) -> Result<()> {
        self.upgrade_transfer(id).await?;
        let mut is_submitted = false;
        loop {
            let transfer = self.transfers().stored(id).await?;
            let (Status::Pending, Some(Mandate::Stray { chain_id: Some(chain_id), .. })) =
                (transfer.status, transfer.mandate)
            else {
                return Ok(());
            };
            let Some(operation) = self.core.store().get::<Operation>(&Key::operation(sender, id)).await?
            else {
                self.sign_abroad(chain_id, transfer).await?;
                continue;
            };
            let abroad = self.chain().abroad(chain_id).await?;
            let chain = self.chain().on(&abroad);
            let head = chain.head().await?;
            let is_used = chain.nonce(operation.safe, head).await? > operation.nonce;
            if is_used && let Some(landing) = self.find_landing(chain, &operation, head).await? {
                self.end_abroad(transfer, Some(operation), Ok(landing)).await?;
            } else if !is_used && head.timestamp_secs > operation.attempts.valid_until_secs {
                self.end_abroad(transfer, Some(operation), Err(Failure::Expired)).await?;
            } else if let Some(signed) =
                operation.attempts.signed.as_ref().filter(|_| !is_used && !is_submitted)
            {
                is_submitted = true;
                if let Err(rejection) = chain.submit(signed).await {
                    tracing::warn!(%rejection, "the operation was not confirmed; the chain will tell");
                }
            } else {
                tokio::time::sleep(POLL_INTERVALS[1]).await;
            }
        }
    }

    async fn sign_abroad(self, chain_id: u64, mut transfer: Stored<Transfer>) -> Result<()> {
        let (wallet, legs) = (self.wallets().stored(transfer.sender()?).await?, vec![transfer.leg()]);
        if let [Some(failure)] =
            self.transfers().check_before_signing(&wallet, &legs, Some(&transfer)).await?[..]
        {
            return self.end_abroad(transfer, None, Err(failure)).await;
        }
        let mut operation = Operation {
            is_abroad: true,
            legs,
            call: transfer.call,
            ..Operation::unused(&wallet, self.core.now())
        };
        let signed = async {
            let abroad = self.chain().abroad(chain_id).await?;
            let chain = self.chain().on(&abroad);
            let (nonce, exists) =
                tokio::try_join!(chain.latest_nonce(wallet.address), chain.has_code(wallet.address))?;
            operation.nonce = nonce;
            // No rotation has reached it there.
            let safe = SafeAccount { owner: None, ..wallet.safe() };
            let signed = self.sign_first(chain, &mut operation, safe, !exists).await;
            signed.map_err(|rejection| Error::unavailable("The blockchain", rejection))
        };
        match signed.await {
            Err(_) if self.has_waited_enough(&transfer) => {
                return self.end_abroad(transfer, None, Err(Failure::NotSent)).await;
            }
            signed => signed?,
        }
        let mut change = self.core.change();
        transfer.operation = operation.carried_by();
        change.save(&transfer);
        change.insert(&operation);
        self.core.try_write(change).await.map(drop)
    }

    /// If a reorganisation drops it afterwards, the funds are still in the Safe, and can be sent on again.
    async fn end_abroad(
        self,
        mut transfer: Stored<Transfer>,
        operation: Option<Stored<Operation>>,
        outcome: Result<Landing, Failure>,
    ) -> Result<()> {
        let mut change = self.core.change();
        transfer.tx_hash = outcome.ok().map(|landing| landing.tx_hash);
        transfer.finish(
            &mut change,
            outcome.map_or_else(Some, |landing| (!landing.succeeded).then_some(Failure::Reverted)),
        )?;
        change.save(&transfer);
        if let Some(mut operation) = operation {
            (operation.stage, operation.landing, operation.attempts.signed) =
                (Stage::Final, outcome.ok(), None);
            change.save(&operation);
        }
        self.core.try_write(change).await.map(drop)
    }
}
