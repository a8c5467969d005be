//! Signs attempts and stores them. Nothing here sends one.

use std::time::Duration;

use super::{
    Relay,
    ending::{self, Ending},
    is_unchanged,
};
use crate::base::{error::Error, error::Result, time::MINUTE};
use crate::kernel::outbox;
use crate::platform::incident::Incidents;
use crate::products::wallet::account::Wallet;
use crate::products::wallet::chain::{B256, Chain, SafeAccount, SafeCall};
use crate::products::wallet::chain::{Draft, Fees, Rejection, SignedOperation};
use crate::products::wallet::transfer::{Failure, Operation, Purpose, Transfer};

/// How long a transfer waits for the bundler, the key or the price of gas before its funds go back.
const GIVE_UP_AFTER: Duration = MINUTE.saturating_mul(10);
const MAX_ATTEMPTS: usize = 8;

/// Takes the wallet's next nonce for `transfer`, or ends a transfer that cannot be signed. Nothing
/// signed for it exists yet, so giving up is safe. Returns the hash of what it stored.
pub(super) async fn first_attempt(
    relay: Relay<'_>,
    transfer: &Transfer,
    wallet: &Wallet,
) -> Result<Option<B256>> {
    let (obstacle, ()) = tokio::try_join!(
        relay.transfers().check_before_signing(transfer),
        require_nonce_synced(relay, wallet)
    )?;
    if let Some(failure) = obstacle {
        return ending::record(relay, transfer, Ending::Abandoned(failure)).await.map(|()| None);
    }
    let ending = match prepare(relay, transfer, wallet).await {
        Ok(Some(operation)) => {
            let hash = operation.hash;
            return Ok(store(relay, transfer, operation).await?.then_some(hash));
        }
        Ok(None) => Ending::AlreadyDeployed,
        Err(rejection) => {
            tracing::warn!(%rejection, "no operation was signed");
            match (permanent_failure(relay, transfer, &rejection).await, rejection) {
                (Some(failure), _) => Ending::Abandoned(failure),
                (None, Rejection::Reverts(_)) => Ending::Abandoned(Failure::WouldRevert),
                _ if has_waited_enough(relay, transfer) => Ending::Abandoned(Failure::NotSent),
                (None, rejection) => return Err(Error::unavailable("The blockchain", rejection)),
            }
        }
    };
    ending::record(relay, transfer, ending).await.map(|()| None)
}

/// Whether to stop trying to sign.
pub(super) fn has_waited_enough(relay: Relay<'_>, transfer: &Transfer) -> bool {
    let patience = match transfer.call {
        // The user's payments queue behind it, and the rotation tries again.
        Some(SafeCall::SwapOwner { .. }) => Some(0),
        _ => transfer.pack.as_ref().and_then(|pack| pack.patience_secs),
    };
    relay.core.now() >= transfer.queued_at() + patience.map_or(GIVE_UP_AFTER, Duration::from_secs)
}

/// The work of a wallet that is behind the chain waits for the repair, since it may have been done already.
pub(super) async fn require_nonce_synced(relay: Relay<'_>, wallet: &Wallet) -> Result<()> {
    if !is_behind_the_chain(relay, wallet).await {
        return Ok(());
    }
    tracing::error!(user = %wallet.user, "a Safe is ahead of the table: run the repair");
    let mut change = relay.core.change();
    change.count(Incidents::UnknownOperations.one_more(relay.core.now()));
    relay.core.try_write(change).await?;
    Err(outbox::postponed("its wallet is behind the chain"))
}

/// Whether the Safe has run an operation that the table does not know, as after a restore. Its balance is
/// then wrong too. What cannot be read counts as no, since an operation on a used nonce cannot land.
async fn is_behind_the_chain(relay: Relay<'_>, wallet: &Wallet) -> bool {
    let Ok(next) = relay.chain().latest_nonce(wallet.address).await else { return false };
    // Read again, because another worker may have made a whole transfer meanwhile.
    next > wallet.nonce
        && relay
            .wallets()
            .stored(wallet.user)
            .await
            .is_ok_and(|now| now.in_flight.is_none() && next > now.nonce)
}

/// The failure behind `rejection`, if trying again would be useless.
pub(super) async fn permanent_failure(
    relay: Relay<'_>,
    transfer: &Transfer,
    rejection: &Rejection,
) -> Option<Failure> {
    let obstruction = relay.chain().obstruction(transfer.from.address).await;
    obstruction.map(Failure::from).or(matches!(rejection, Rejection::Refused(_)).then_some(Failure::Refused))
}

/// Takes away the signer's right to fail the transfer on a refusal, before another worker submits its
/// operation. False if the transfer has moved on.
pub(super) async fn share(relay: Relay<'_>, seen: &Transfer) -> Result<bool> {
    let plan = || async {
        let mut change = relay.core.change();
        let mut transfer = relay.transfers().stored(seen.id).await?;
        if !is_unchanged(&transfer, seen) {
            return Ok((change, false));
        }
        transfer.operation.iter_mut().for_each(|operation| operation.submitted_only_by_signer = false);
        change.save(&transfer);
        Ok((change, true))
    };
    relay.core.write(plan).await
}

/// `None` if there is nothing left to do on the chain.
async fn prepare(
    relay: Relay<'_>,
    transfer: &Transfer,
    wallet: &Wallet,
) -> Result<Option<Operation>, Rejection> {
    let chain = relay.chain();
    let deploys = wallet.deployment.is_none() && !chain.has_code(wallet.address).await?;
    if transfer.purpose == Purpose::Deploy && !deploys {
        return Ok(None);
    }
    sign_first(relay, chain, transfer, wallet.safe(), wallet.nonce, deploys).await.map(Some)
}

pub(super) async fn sign_first(
    relay: Relay<'_>,
    chain: Chain<'_>,
    transfer: &Transfer,
    safe: SafeAccount,
    nonce: u64,
    deploys: bool,
) -> Result<Operation, Rejection> {
    let (head, config) = (chain.head().await?, &relay.config.chain);
    // The chain enforces the deadline, so it is set by the chain's clock and not by ours.
    let valid_until_secs = head.timestamp_secs + config.operation_validity.as_secs();
    let signed = chain.sign(draft(transfer, safe, nonce, deploys, None, valid_until_secs)?).await?;
    Ok(Operation {
        nonce,
        owner: safe.owner,
        valid_until_secs,
        // A reorganisation could put the operation in a block with a number that we have seen.
        first_block: head.number.saturating_sub(config.confirmations),
        hashes: vec![signed.hash],
        noop_hashes: Vec::new(),
        hash: signed.hash,
        signed: Some(signed),
        signed_at: Some(relay.core.now()),
        submitted_only_by_signer: true,
    })
}

/// Signs the same call again, with the same nonce and deadline, a new estimate and a higher fee. If
/// that cannot be done, the earlier attempts still stand until the deadline.
pub(super) async fn replacement(
    relay: Relay<'_>,
    transfer: &Transfer,
    operation: &Operation,
    newest: &SignedOperation,
) -> Result<bool> {
    // What the operator pays for has no fee to raise.
    let would_be_the_same =
        newest.is_operator_paid() && relay.chain().is_operators_gas(transfer.gas_budget()?);
    if would_be_the_same || operation.hashes.len() >= MAX_ATTEMPTS {
        return Ok(false);
    }
    let draft = draft(
        transfer,
        safe_of(relay, transfer, operation).await?,
        operation.nonce,
        newest.deploys(),
        Some(newest.fees()),
        operation.valid_until_secs,
    )?;
    match relay.chain().sign(draft).await {
        Ok(signed) => {
            let hashes = operation.hashes.iter().copied().chain([signed.hash]).collect();
            let signed_at = Some(relay.core.now());
            let replaced = Operation {
                hashes,
                hash: signed.hash,
                signed: Some(signed),
                signed_at,
                submitted_only_by_signer: false,
                ..operation.clone()
            };
            store(relay, transfer, replaced).await
        }
        Err(rejection) => {
            tracing::warn!(%rejection, "the operation cannot be replaced");
            Ok(false)
        }
    }
}

/// The Safe as it was when `operation` was first signed.
pub(super) async fn safe_of(
    relay: Relay<'_>,
    transfer: &Transfer,
    operation: &Operation,
) -> Result<SafeAccount> {
    Ok(SafeAccount { owner: operation.owner, ..relay.wallets().stored(transfer.sender()?).await?.safe() })
}

pub(super) fn draft(
    transfer: &Transfer,
    safe: SafeAccount,
    nonce: u64,
    deploys: bool,
    rival: Option<Fees>,
    valid_until_secs: u64,
) -> Result<Draft> {
    let payments = transfer.legs().iter().map(|leg| (leg.to.address, leg.amount)).collect();
    Ok(Draft {
        safe,
        call: transfer.call,
        memo: transfer.memo().to_bytes(),
        nonce,
        deploys,
        payments,
        rival,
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
        if operation.submitted_only_by_signer {
            change.save_unprojected(&transfer)
        } else {
            change.save(&transfer)
        }
        change.save(&wallet);
        Ok((change, true))
    };
    relay.core.write(plan).await
}
