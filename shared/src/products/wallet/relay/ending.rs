//! Writes down how a transfer ended: its status, the ledger, the wallet, the email payment behind
//! it and the mail about it, in one change.

use super::{Relay, is_unchanged};
use crate::base::money::Usdc;
use crate::base::{error::Error, error::Result, time::Timestamp};
use crate::kernel::{
    ledger::NewEntry,
    store::Stored,
    write::{Change, Plan},
};
use crate::platform::mail::Recipient;
use crate::products::wallet::screening::Screening;
use crate::products::wallet::transfer::{Failure, Mandate, Purpose, Transfer};
use crate::products::wallet::{account::Deployment, account::Wallet, chain::Landing, chain::SafeCall};

#[derive(Debug, Clone, Copy)]
pub(crate) enum Ending {
    /// The operation is on the chain. Its call may still have reverted.
    Landed(Landing),
    /// Nothing is on the chain, and nothing can get there any more.
    Abandoned(Failure),
    /// The bundler has refused the only submission of its operation.
    Refused(Failure),
    /// A deployment that something else has made unnecessary.
    AlreadyDeployed,
}

pub(crate) async fn record(relay: Relay<'_>, seen: &Transfer, ending: Ending) -> Result<()> {
    if relay.core.write(|| plan(relay, seen, ending)).await? {
        tracing::info!(transfer = %seen.id, ?ending, "transfer finished");
    }
    Ok(())
}

async fn plan(relay: Relay<'_>, seen: &Transfer, ending: Ending) -> Plan<bool> {
    let transfer = relay.transfers().stored(seen.id).await?;
    let is_shared = transfer.operation.as_ref().is_some_and(|operation| !operation.submitted_only_by_signer);
    if !is_unchanged(&transfer, seen) || (matches!(ending, Ending::Refused(_)) && is_shared) {
        return Ok((relay.core.change(), false));
    }
    plan_ending(relay, transfer, ending).await.map(|(change, _)| (change, true))
}

/// Fails a pending transfer at staff's request. A worker that is signing for it meanwhile finds it
/// changed and drops the signature. Once one is stored, only the chain can end the transfer.
pub(crate) async fn plan_stop(relay: Relay<'_>, transfer: Stored<Transfer>) -> Plan<Transfer> {
    if transfer.row.is_some() || transfer.pack.is_some() {
        return Err(Error::conflict(
            "PART_OF_PAYOUT",
            "This is part of a payout. To stop it, suspend its sender. A pause makes it wait",
        ));
    }
    if transfer.operation.is_some() {
        let message = "This transaction is signed and may still land. If it does not, it fails by itself within minutes";
        return Err(Error::conflict("MAY_STILL_LAND", message));
    }
    plan_ending(relay, transfer, Ending::Abandoned(Failure::Stopped)).await
}

pub(crate) async fn plan_ending(
    relay: Relay<'_>,
    mut transfer: Stored<Transfer>,
    ending: Ending,
) -> Plan<Transfer> {
    let mut change = relay.core.change();
    let mut wallet = relay.wallets().stored(transfer.sender()?).await?;
    free_wallet(&mut wallet, &transfer, ending, change.now());

    let failure = match ending {
        Ending::Landed(landing) => settle(&mut change, &mut transfer, landing)?,
        // The funds of a claim belong to its email payment, which goes back to waiting, and those of a pack to its payout.
        Ending::Abandoned(failure) | Ending::Refused(failure)
            if matches!(transfer.purpose, Purpose::Claim(_) | Purpose::Pack) =>
        {
            Some(failure)
        }
        Ending::Abandoned(failure) | Ending::Refused(failure) => {
            transfer.reservation.iter().for_each(|reservation| reservation.release(&mut change));
            Some(failure)
        }
        Ending::AlreadyDeployed => {
            transfer.reservation.iter().for_each(|reservation| reservation.release(&mut change));
            None
        }
    };
    transfer.finish(&mut change, failure)?;
    if let Some(incident) = failure.and_then(Failure::incident) {
        let count = incident.one_more(change.now());
        change.count(count);
    }
    wallet.dust = wallet.dust + transfer.dust.unwrap_or_default();
    change.save(&wallet);
    change.save(&transfer);

    match transfer.purpose {
        Purpose::Claim(payment) => {
            relay.email_payments().close_claim(&mut change, payment, &transfer).await?
        }
        Purpose::Send => {
            match transfer.mandate.filter(|_| failure.is_some()) {
                // The user never had it, so it is not theirs to spend now.
                Some(Mandate::Deposit { id, from }) => Screening::new(relay.core, relay.config)
                    .hold_deposit(&mut change, id, wallet.user, from, transfer.amount)?,
                _ => announce(relay, &mut change, &transfer).await?,
            }
        }
        // Its payout books it, leg by leg.
        Purpose::Pack | Purpose::Deploy | Purpose::Deposit | Purpose::Call | Purpose::Recovery => {}
    }
    Ok((change, transfer.into_inner()))
}

fn free_wallet(wallet: &mut Wallet, transfer: &Transfer, ending: Ending, now: Timestamp) {
    wallet.in_flight.take_if(|id| *id == transfer.id);
    wallet.deploying.take_if(|id| *id == transfer.id);
    wallet.rotating.take_if(|id| *id == transfer.id);
    match ending {
        // An operation uses its nonce and deploys its Safe even if its call reverts.
        Ending::Landed(landing) => {
            let signed = transfer.operation.as_ref().and_then(|operation| operation.signed.as_ref());
            let tx_hash = signed.is_some_and(|signed| signed.deploys()).then_some(landing.tx_hash);
            wallet.nonce += 1;
            if let (Some(SafeCall::SwapOwner { to }), true) = (transfer.call, landing.succeeded) {
                wallet.owner = Some(to);
            }
            wallet.deployment.get_or_insert(Deployment { at: now, tx_hash });
        }
        Ending::AlreadyDeployed => _ = wallet.deployment.get_or_insert(Deployment { at: now, tx_hash: None }),
        Ending::Abandoned(_) | Ending::Refused(_) => {}
    }
}

/// Makes the ledger say what the chain did.
fn settle(change: &mut Change, transfer: &mut Transfer, landing: Landing) -> Result<Option<Failure>> {
    let landing = Landing { gas_cost: transfer.chargeable(landing.gas_cost)?, ..landing };
    if let Some(reservation) = &transfer.reservation {
        let entry = NewEntry::new(transfer.id);

        let dust = reservation.dust(landing.gas_cost).filter(|_| landing.succeeded);
        let moves_nothing =
            landing.gas_cost == Usdc::ZERO && !(landing.succeeded && transfer.amount > Usdc::ZERO);
        transfer.entry = match landing.succeeded {
            _ if moves_nothing => {
                reservation.release(change);
                None
            }
            true => Some(reservation.pay(change, entry, transfer.to.account(), landing.gas_cost)?),
            false => Some(reservation.pay_gas_only(change, entry, landing.gas_cost)?),
        };
        transfer.dust = dust;
    }
    transfer.tx_hash = Some(landing.tx_hash);
    (transfer.gas_cost, transfer.gas_wei) = (Some(landing.gas_cost), Some(landing.gas_wei));
    if let Some(operation) = &mut transfer.operation {
        operation.hash = landing.operation_hash;
    }
    Ok((!landing.succeeded).then_some(Failure::Reverted))
}

/// Tells the sender of a send that failed, or the recipient of one that completed.
async fn announce(relay: Relay<'_>, change: &mut Change, transfer: &Transfer) -> Result<()> {
    let sender = transfer.sender()?;
    match (transfer.failure, transfer.to.user) {
        (Some(failure), _) => {
            relay.mail.post(change, Recipient::User(sender), &transfer.failure_notice(failure))
        }
        (None, Some(recipient)) => {
            let message = transfer.receipt_notice(&relay.users.get(sender).await?);
            relay.mail.post(change, Recipient::User(recipient), &message)
        }
        (None, None) => Ok(()),
    }
}
