//! Keeps a reorganisation from parting the ledger and the chain.
//!
//! A transfer settles in the block that includes it, so that nobody waits for confirmations. It is
//! looked at again once that block is confirmed. If it has dropped out, the recipient may have spent
//! the money already, so the ledger stays as it is and the chain is brought back in line: the same
//! call is signed again on the same nonce.

use std::time::Duration;

use super::{POLL_INTERVAL, Relay, signing};
use crate::base::{error::Error, error::Result, id::TransferId};
use crate::kernel::ledger::{self, Account, NewEntry};
use crate::kernel::{due, store::DueIndex, store::Stored, write::Plan};
use crate::platform::user::UserStatus;
use crate::products::wallet::chain::{Block, Fees, Landing, Rejection, SignedOperation};
use crate::products::wallet::payout_row::AdvancePayout;
use crate::products::wallet::transfer::{Dispatch, Operation, Purpose, Status, Transfer};

/// Days of trying, and still few enough hashes for one log filter.
const MAX_ATTEMPTS: usize = 900;
const WAIT_FOR_LANDING: Duration = Duration::from_secs(8);

/// Checks the transfers that have landed but are not yet final, and says how many there were.
pub async fn confirm_transfers(relay: Relay<'_>, shard: Option<u32>) -> Result<usize> {
    let blocks = tokio::sync::OnceCell::new();
    let read_blocks = || async {
        let head = relay.chain().head().await?;
        Ok::<_, Error>((head, relay.chain().confirmed(head).await?))
    };
    due::work_through_shards(relay.core, DueIndex::Confirmations, shard, |transfer: Transfer| async {
        let &(head, confirmed) = blocks.get_or_try_init(read_blocks).await?;
        confirm(relay, transfer, head, confirmed).await
    })
    .await
}

async fn confirm(relay: Relay<'_>, transfer: Transfer, head: Block, confirmed: Block) -> Result<()> {
    let (chain, id) = (relay.chain(), transfer.id);
    let Some(operation) = transfer.unconfirmed_operation() else { return Ok(()) };
    if chain.nonce(transfer.from.address, confirmed).await? > operation.nonce {
        let landing = chain.landing(&operation.hashes, operation.first_block..=confirmed.number).await?;
        let landing =
            landing.ok_or_else(|| Error::internal(format!("the nonce of {id} is used, but not by it")))?;
        let landing = Landing { gas_cost: transfer.chargeable(landing.gas_cost)?, ..landing };
        if transfer.pack.is_some()
            && transfer.status == Status::Completed
            && !relay.payouts().relink(&transfer, landing).await?
        {
            return Ok(());
        }
        if is_as_settled(&transfer, operation, landing) {
            return forget_signature(relay, id, landing).await;
        }
        relay.core.write(|| plan_final(relay, id, landing)).await
    } else if chain.nonce(transfer.from.address, head).await? > operation.nonce {
        Ok(())
    } else {
        tracing::warn!(transfer = %id, "a settled operation is no longer on the chain");
        relay.core.enqueue(&Dispatch::restoring(&transfer)?).await
    }
}

/// Whether the confirmed block says what is booked already, as it nearly always does.
fn is_as_settled(transfer: &Transfer, operation: &Operation, landing: Landing) -> bool {
    transfer.status == Status::Completed
        && landing.succeeded
        && operation.hash == landing.operation_hash
        && operation.noop_hashes.is_empty()
        && (transfer.tx_hash, transfer.gas_cost, transfer.gas_wei)
            == (Some(landing.tx_hash), Some(landing.gas_cost), Some(landing.gas_wei))
}

/// Takes the transfer off the list of those to confirm. If another writer gets in between, the next check does.
async fn forget_signature(relay: Relay<'_>, id: TransferId, landing: Landing) -> Result<()> {
    let mut transfer = relay.transfers().stored(id).await?;
    if transfer.unconfirmed_operation().is_some_and(|operation| is_as_settled(&transfer, operation, landing))
    {
        transfer.operation.iter_mut().for_each(|operation| operation.signed = None);
        relay.core.store().try_save(&transfer).await?;
    }
    Ok(())
}

/// An operation that landed again has another hash and another gas cost.
async fn plan_final(relay: Relay<'_>, id: TransferId, landing: Landing) -> Plan<()> {
    let (mut change, mut transfer) = (relay.core.change(), relay.transfers().stored(id).await?);
    let Some(operation) = transfer.unconfirmed_operation().cloned() else { return Ok((change, ())) };
    let paid = landing.succeeded && !operation.noop_hashes.contains(&landing.operation_hash);
    // Nothing of a pack that reverted is booked before now, so whatever the chain says can still be followed.
    let unbooked =
        transfer.pack.as_ref().filter(|_| transfer.status == Status::Failed).map(|pack| pack.payout);
    if let Some(payout) = unbooked {
        change.enqueue(&AdvancePayout { payout, sender: transfer.sender()? })?;
        if paid {
            transfer.status = Status::Completed;
            transfer.failure = None;
        }
    } else if paid != (transfer.status == Status::Completed) {
        return Err(Error::internal(format!(
            "{id} is {}, but {} says otherwise",
            transfer.status, landing.tx_hash
        )));
    }

    let more_gas = landing.gas_cost - transfer.gas_cost.unwrap_or_default();
    if more_gas.micros() != 0 && unbooked.is_none() {
        let sender = transfer.sender()?;
        let (user, funds) = (relay.users.get(sender).await?, relay.wallets().funds(sender).await?);
        // The difference is the operator's if the fee was fixed, or if the sender has emptied or closed the account.
        let payer =
            if transfer.dust.is_some() || user.status == UserStatus::Deleted || funds.available < more_gas {
                let mut wallet = relay.wallets().stored(sender).await?;
                transfer.dust = transfer.dust.map(|dust| dust - more_gas);
                wallet.dust = wallet.dust - more_gas;
                change.save(&wallet);
                Account::Fees
            } else {
                Account::User(sender)
            };
        ledger::post(&mut change, NewEntry::new(id).moving(more_gas, payer, Account::Gas))?;
    }
    if let Purpose::Claim(payment) = transfer.purpose
        && transfer.tx_hash != Some(landing.tx_hash)
    {
        relay.email_payments().relink_claim(&mut change, payment, landing.tx_hash).await?;
    }
    transfer.tx_hash = Some(landing.tx_hash);
    (transfer.gas_cost, transfer.gas_wei) = (Some(landing.gas_cost), Some(landing.gas_wei));
    transfer.operation = Some(Operation { hash: landing.operation_hash, signed: None, ..operation });
    change.save(&transfer);
    Ok((change, ()))
}

/// One try at putting a settled transfer back on the chain. The next check asks for another.
pub(super) async fn restore(relay: Relay<'_>, id: TransferId) -> Result<()> {
    let (chain, transfer) = (relay.chain(), relay.transfers().stored(id).await?);
    let Some(operation) = transfer.unconfirmed_operation().cloned() else { return Ok(()) };
    let safe = transfer.from.address;
    let is_back =
        || async { Ok::<_, Error>(chain.nonce(safe, chain.head().await?).await? > operation.nonce) };
    if is_back().await? {
        return Ok(());
    }

    // What is signed already is submitted for as long as it is valid, so that an outage uses up no attempts.
    let head = chain.head().await?;
    let rival = operation.signed.as_ref().filter(|_| head.timestamp_secs <= operation.valid_until_secs);
    let is_fit = transfer.status == Status::Completed || !operation.noop_hashes.is_empty();
    let submitted = match rival.filter(|_| is_fit) {
        Some(signed) => Some(chain.submit(signed).await),
        None => None,
    };
    let submitted = match submitted {
        Some(answer) if !matches!(answer, Err(Rejection::Underpriced(_))) => answer,
        _ => match sign_again(relay, transfer, head, rival.map(SignedOperation::fees)).await? {
            Some(signed) => chain.submit(&signed).await,
            None => return Ok(()),
        },
    };
    submitted.map_err(|rejection| Error::unavailable("The blockchain", rejection))?;

    // The wallet's next operation may have dropped out too, and can only land after this one.
    let started = std::time::Instant::now();
    while started.elapsed() < WAIT_FOR_LANDING && !is_back().await? {
        tokio::time::sleep(POLL_INTERVAL).await;
    }
    Ok(())
}

/// Signs and stores a new attempt. `None` if another worker has got ahead.
async fn sign_again(
    relay: Relay<'_>,
    mut transfer: Stored<Transfer>,
    head: Block,
    rival: Option<Fees>,
) -> Result<Option<SignedOperation>> {
    let Some(mut operation) = transfer.unconfirmed_operation().cloned() else { return Ok(None) };
    if operation.hashes.len() >= MAX_ATTEMPTS {
        return Err(Error::internal(format!("{} has been signed {MAX_ATTEMPTS} times", transfer.id)));
    }
    let chain = relay.chain();
    let exists = chain.has_code(transfer.from.address).await?;
    operation.valid_until_secs = head.timestamp_secs + relay.config.chain.operation_validity.as_secs();
    let safe = signing::safe_of(relay, &transfer, &operation).await?;
    let draft = signing::draft(&transfer, safe, operation.nonce, !exists, rival, operation.valid_until_secs)?;
    // A transfer that failed must stay failed, but the operations after it need its nonce used.
    let is_noop = transfer.status == Status::Failed;
    let draft = if is_noop { draft.emptied() } else { draft };
    let signed =
        chain.sign(draft).await.map_err(|rejection| Error::unavailable("The blockchain", rejection))?;

    operation.hashes.push(signed.hash);
    operation.noop_hashes.extend(is_noop.then_some(signed.hash));
    operation.signed = Some(signed.clone());
    transfer.operation = Some(operation);
    let mut change = relay.core.change();
    change.save(&transfer);
    Ok(relay.core.try_write(change).await?.then_some(signed))
}
