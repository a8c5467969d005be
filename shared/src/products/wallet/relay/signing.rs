//! Signs attempts and stores them. Nothing here sends one.

use std::time::Duration;

use super::{
    Relay,
    ending::{self, Ending},
    is_unchanged,
};
use crate::base::{error::Error, error::Result, time::MINUTE};
use crate::products::wallet::account::Wallet;
use crate::products::wallet::chain::{Draft, Fees, Rejection, SignedOperation};
use crate::products::wallet::transfer::{Failure, Operation, Purpose, Transfer};

/// How long a transfer waits for the bundler, the key or the price of gas before its funds go back.
const GIVE_UP_AFTER: Duration = MINUTE.saturating_mul(10);
const MAX_ATTEMPTS: usize = 8;

/// Takes the wallet's next nonce for `transfer`, or ends a transfer that cannot be signed. Nothing
/// signed for it exists yet, so giving up is safe.
pub(super) async fn first_attempt(relay: Relay<'_>, transfer: &Transfer, wallet: &Wallet) -> Result<()> {
    let legs = transfer.legs();
    let (obstacles, is_paused, sender) = tokio::try_join!(
        relay.transfers().obstacles(&legs),
        relay.pause.is_paused(),
        relay.users.get(wallet.user)
    )?;
    let stopped = (is_paused || !sender.is_active()).then_some(Failure::Stopped);
    if let Some(failure) = stopped.or(obstacles.into_iter().flatten().next()) {
        return ending::record(relay, transfer, Ending::Abandoned(failure)).await;
    }
    let ending = match prepare(relay, transfer, wallet).await {
        Ok(Some(operation)) => return store(relay, transfer, operation).await.map(drop),
        Ok(None) => Ending::AlreadyDeployed,
        Err(rejection) => {
            tracing::warn!(%rejection, "no operation was signed");
            match rejection {
                Rejection::Reverts(_) => Ending::Abandoned(Failure::WouldRevert),
                _ if relay.core.now() >= transfer.queued_at() + GIVE_UP_AFTER => {
                    Ending::Abandoned(Failure::NotSent)
                }
                rejection => return Err(Error::unavailable("The blockchain", rejection)),
            }
        }
    };
    ending::record(relay, transfer, ending).await
}

/// `None` if there is nothing left to do on the chain.
async fn prepare(
    relay: Relay<'_>,
    transfer: &Transfer,
    wallet: &Wallet,
) -> Result<Option<Operation>, Rejection> {
    let (chain, config) = (relay.chain(), &relay.config.chain);
    let deploys = wallet.deployment.is_none() && !chain.has_code(wallet.address).await?;
    if transfer.purpose == Purpose::Deploy && !deploys {
        return Ok(None);
    }
    let (head, quote) = tokio::try_join!(chain.head(), chain.quote())?;
    // The chain enforces the deadline, so it is set by the chain's clock and not by ours.
    let valid_until_secs = head.timestamp_secs + config.operation_validity.as_secs();
    let signed = chain.sign(draft(transfer, wallet.nonce, deploys, quote.offer, valid_until_secs)?).await?;
    Ok(Some(Operation {
        nonce: wallet.nonce,
        valid_until_secs,
        // A reorganisation could put the operation in a block with a number that we have seen.
        first_block: head.number.saturating_sub(config.confirmations),
        hashes: vec![signed.hash],
        fillers: Vec::new(),
        hash: signed.hash,
        signed: Some(signed),
    }))
}

/// Signs the same call again, with the same nonce and deadline, a new estimate and a higher fee. If
/// that cannot be done, the earlier attempts still stand until the deadline.
pub(super) async fn replacement(
    relay: Relay<'_>,
    transfer: &Transfer,
    operation: &Operation,
    newest: &SignedOperation,
) -> Result<bool> {
    if operation.hashes.len() >= MAX_ATTEMPTS {
        return Ok(false);
    }
    let sign = async {
        let fees = relay.chain().quote().await?.offer.outbidding(newest.fees());
        relay
            .chain()
            .sign(draft(transfer, operation.nonce, newest.deploys(), fees, operation.valid_until_secs)?)
            .await
    };
    match sign.await {
        Ok(signed) => {
            let hashes = operation.hashes.iter().copied().chain([signed.hash]).collect();
            store(
                relay,
                transfer,
                Operation { hashes, hash: signed.hash, signed: Some(signed), ..operation.clone() },
            )
            .await
        }
        Err(rejection) => {
            tracing::warn!(%rejection, "the operation cannot be replaced");
            Ok(false)
        }
    }
}

pub(super) fn draft(
    transfer: &Transfer,
    nonce: u64,
    deploys: bool,
    fees: Fees,
    valid_until_secs: u64,
) -> Result<Draft> {
    let payments = transfer.legs().iter().map(|leg| (leg.to.address, leg.amount)).collect();
    Ok(Draft {
        user: transfer.sender()?,
        nonce,
        deploys,
        payments,
        fees,
        gas_budget: transfer.gas_budget()?,
        valid_until_secs,
    })
}

/// Stores `operation` unless another worker has got ahead, in which case its signature is dropped
/// without ever having left this process.
async fn store(relay: Relay<'_>, seen: &Transfer, operation: Operation) -> Result<bool> {
    let plan = || async {
        let mut change = relay.core.change();
        let mut transfer = relay.transfers().stored(seen.id).await?;
        let mut wallet = relay.wallets().stored(transfer.sender()?).await?;
        let nonce_is_ours =
            wallet.nonce == operation.nonce && wallet.in_flight.is_none_or(|id| id == seen.id);
        if !(nonce_is_ours && is_unchanged(&transfer, seen)) {
            return Ok((change, false));
        }
        transfer.operation = Some(operation.clone());
        wallet.in_flight = Some(seen.id);
        change.save(&transfer);
        change.save(&wallet);
        Ok((change, true))
    };
    relay.core.write(plan).await
}
