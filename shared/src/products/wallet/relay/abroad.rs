//! Sends on stray funds that reached a Safe's address on another network.
//!
//! The same factory gives the same address there, so the first operation deploys the Safe. The ledger and the
//! wallet's nonce have no part in it. One operation is signed and stored, and only that one is ever sent.

use std::time::Duration;

use super::{Relay, signing};
use crate::base::{error::Error, error::Result, id::TransferId};
use crate::kernel::store::Stored;
use crate::products::wallet::chain::{Landing, SafeAccount};
use crate::products::wallet::transfer::{Failure, Mandate, Status, Transfer};

const POLL_INTERVAL: Duration = Duration::from_secs(1);

pub(super) async fn sweep(relay: Relay<'_>, id: TransferId) -> Result<()> {
    let mut is_submitted = false;
    loop {
        let transfer = relay.transfers().stored(id).await?;
        let (Status::Pending, Some(Mandate::Stray { chain_id: Some(chain_id), .. })) =
            (transfer.status, transfer.mandate)
        else {
            return Ok(());
        };
        let Some(operation) = transfer.operation.clone() else {
            sign(relay, chain_id, transfer).await?;
            continue;
        };
        let abroad = relay.chain().abroad(chain_id).await?;
        let chain = relay.chain().on(&abroad);
        let head = chain.head().await?;
        if let Some(landing) = chain.landing(&operation.hashes, operation.first_block..=head.number).await? {
            end(relay, transfer, Ok(landing)).await?;
        } else if head.timestamp_secs > operation.valid_until_secs {
            end(relay, transfer, Err(Failure::Expired)).await?;
        } else if let Some(signed) = operation.signed.filter(|_| !is_submitted) {
            is_submitted = true;
            if let Err(rejection) = chain.submit(&signed).await {
                tracing::warn!(%rejection, "the operation was not confirmed; the chain will tell");
            }
        } else {
            tokio::time::sleep(POLL_INTERVAL).await;
        }
    }
}

async fn sign(relay: Relay<'_>, chain_id: u64, mut transfer: Stored<Transfer>) -> Result<()> {
    if let Some(failure) = relay.transfers().check_before_signing(&transfer).await? {
        return end(relay, transfer, Err(failure)).await;
    }
    let signed = async {
        let (wallet, abroad) =
            (relay.wallets().stored(transfer.sender()?).await?, relay.chain().abroad(chain_id).await?);
        let chain = relay.chain().on(&abroad);
        let (nonce, exists) =
            tokio::try_join!(chain.latest_nonce(wallet.address), chain.has_code(wallet.address))?;
        // No rotation has reached it there.
        let safe = SafeAccount { owner: None, ..wallet.safe() };
        let signed = signing::sign_first(relay, chain, &transfer, safe, nonce, !exists).await;
        signed.map_err(|rejection| Error::unavailable("The blockchain", rejection))
    };
    match signed.await {
        Ok(operation) => transfer.operation = Some(operation),
        Err(_) if signing::has_waited_enough(relay, &transfer) => {
            return end(relay, transfer, Err(Failure::NotSent)).await;
        }
        Err(error) => return Err(error),
    }
    let mut change = relay.core.change();
    change.save(&transfer);
    relay.core.try_write(change).await.map(drop)
}

/// If a reorganisation drops it afterwards, the funds are still in the Safe, and can be sent on again.
async fn end(
    relay: Relay<'_>,
    mut transfer: Stored<Transfer>,
    outcome: Result<Landing, Failure>,
) -> Result<()> {
    let mut change = relay.core.change();
    transfer.finish(
        &mut change,
        outcome.map_or_else(Some, |landing| (!landing.succeeded).then_some(Failure::Reverted)),
    )?;
    // Only now, or the transfer would keep its signature and be looked for on Base.
    transfer.tx_hash = outcome.ok().map(|landing| landing.tx_hash);
    change.save(&transfer);
    relay.core.try_write(change).await.map(drop)
}
