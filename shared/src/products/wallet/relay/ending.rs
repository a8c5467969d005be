//! How one stored transfer ends: its status, its hold, the email payment behind it and the mail about it, in one change.

use super::Relay;
use crate::base::{error::Error, error::Result, id::PayoutId, id::TransferId, money::Usdc};
use crate::kernel::{store::Stored, write::Change, write::Plan};
use crate::platform::mail::Recipient;
use crate::products::wallet::account::{Deployment, Wallet};
use crate::products::wallet::transfer::{Failure, Leg, Mandate, Purpose, Transfer};

/// The most that a row adds to a transaction when it fails.
const ROW_ITEMS: usize = 10;

#[derive(Clone, Copy)]
pub(crate) enum Outcome {
    Paid,
    Failed(Failure),
    /// It goes into a later operation, having paid this much for one that reverted.
    Again {
        gas: Usdc,
    },
}

impl Relay<'_> {
    /// Whatever the chain did with `transfer` is [booked](Transfer::book) in the same change. The caller saves `wallet`.
    pub(crate) async fn close(
        self,
        change: &mut Change,
        wallet: &mut Wallet,
        transfer: &mut Stored<Transfer>,
        outcome: Outcome,
    ) -> Result<()> {
        let failure = match outcome {
            Outcome::Paid => None,
            Outcome::Failed(failure) => Some(failure),
            Outcome::Again { gas } => return self.wait_again(change, transfer, gas).await,
        };
        // A payout has paid for the gas of its claim, whose recipient can try again or choose another address.
        if failure.is_some() && transfer.row.is_some() {
            transfer.tx_hash = None;
        }
        match (&transfer.reservation, failure, transfer.purpose) {
            (Some(reservation), None, _) => reservation.release_for_booking(change),
            // The funds of a claim belong to its email payment, which goes back to waiting.
            (_, _, Purpose::Claim(_)) if transfer.tx_hash.is_none() => {}
            (reservation, ..) => reservation.iter().for_each(|reservation| reservation.release(change)),
        }
        transfer.finish(change, failure)?;
        change.save(transfer);
        if let Some(incident) = failure.and_then(Failure::incident) {
            let count = incident.one_more(change.now());
            change.count(count);
        }
        wallet.deploying.take_if(|id| *id == transfer.id);
        wallet.rotating.take_if(|id| *id == transfer.id);
        wallet.dust = wallet.dust + transfer.dust.unwrap_or_default();

        let post = |change: &mut Change, to, message| self.mail.post(change, Recipient::User(to), &message);
        match (transfer.purpose, failure, transfer.mandate, transfer.to.user) {
            (Purpose::Claim(payment), ..) => {
                self.email_payments().close_claim(change, payment, transfer).await
            }
            // The user never had it, so it is not theirs to spend now.
            (Purpose::Send, Some(_), Some(Mandate::Deposit { id, from }), _) => {
                self.screening().hold_deposit(change, id, wallet.user, from, transfer.amount)
            }
            (Purpose::Send, Some(failure), ..) => post(change, wallet.user, transfer.failure_notice(failure)),
            (Purpose::Send, None, _, Some(recipient)) => {
                post(change, recipient, transfer.receipt_notice(&self.users.get(wallet.user).await?))
            }
            _ => Ok(()),
        }
    }

    async fn wait_again(self, change: &mut Change, transfer: &mut Stored<Transfer>, gas: Usdc) -> Result<()> {
        (transfer.operation, transfer.tx_hash) = (None, None);
        let pays_its_own = transfer.row.is_none() && gas > Usdc::ZERO;
        if let Some(reservation) = transfer.reservation.as_mut().filter(|_| pays_its_own) {
            reservation.release_gas(change, gas)?;
            self.email_payments().follow_claim(change, transfer).await?;
        }
        change.save(transfer);
        transfer.join_list(change)
    }

    /// Ends each leg that has a failure. Nothing is signed for them.
    pub(super) async fn abandon(
        self,
        legs: impl Iterator<Item = (&Leg, Option<Failure>)> + Send,
    ) -> Result<()> {
        let mut rows = Vec::new();
        for (leg, failure) in Vec::from_iter(legs) {
            let Some(failure) = failure else { continue };
            match leg.settles.row() {
                Some((payout, index)) if leg.is_address_row => rows.push((payout, index, failure)),
                Some((payout, _)) => {
                    self.core.write(|| self.plan_failed_claim(payout, leg.transfer, failure)).await?
                }
                None => self.abandon_transfer(leg.transfer, Outcome::Failed(failure)).await?,
            }
        }
        // Those for which the step has no room come up again.
        if rows.is_empty() { Ok(()) } else { self.core.write(|| self.plan_unpaid_rows(&rows)).await }
    }

    /// For a deployment that something else has made unnecessary.
    pub(super) async fn note_deployed(self, id: TransferId) -> Result<()> {
        self.abandon_transfer(id, Outcome::Paid).await
    }

    /// Ends a transfer that still waits. A worker that is signing for it meanwhile finds it changed, and drops the signature.
    pub(crate) async fn abandon_transfer(self, id: TransferId, outcome: Outcome) -> Result<()> {
        let plan = || async {
            match self.transfers().stored(id).await? {
                transfer if transfer.is_waiting() => {
                    self.plan_close(transfer, outcome).await.map(|(change, _)| (change, ()))
                }
                _ => Ok((self.core.change(), ())),
            }
        };
        self.core.write(plan).await
    }

    /// Fails a pending transfer at staff's request. Once something is signed for it, only the chain can end it.
    pub(crate) async fn plan_stop(self, transfer: Stored<Transfer>) -> Plan<Transfer> {
        if transfer.row.is_some() || transfer.purpose == Purpose::Pack {
            let message = "This is part of a payout. To stop it, suspend its sender. A pause makes it wait";
            return Err(Error::conflict("PART_OF_PAYOUT", message));
        }
        if !transfer.is_waiting() {
            let message = "This transaction is signed and may still land. If it does not, it fails by itself within minutes";
            return Err(Error::conflict("MAY_STILL_LAND", message));
        }
        self.plan_close(transfer, Outcome::Failed(Failure::Stopped)).await
    }

    async fn plan_close(self, mut transfer: Stored<Transfer>, outcome: Outcome) -> Plan<Transfer> {
        let (mut change, mut wallet) = (self.core.change(), self.wallets().stored(transfer.sender()?).await?);
        if matches!(outcome, Outcome::Paid) {
            wallet.deployment.get_or_insert(Deployment { at: change.now(), tx_hash: None });
        }
        self.close(&mut change, &mut wallet, &mut transfer, outcome).await?;
        change.save(&wallet);
        Ok((change, transfer.into_inner()))
    }

    async fn plan_unpaid_rows(self, rows: &[(PayoutId, u32, Failure)]) -> Plan<()> {
        let Some(mut step) = self.payouts().begin_step(rows[0].0).await? else {
            return Ok((self.core.change(), ()));
        };
        step.rows.load(rows.iter().map(|(_, index, _)| *index)).await?;
        for &(_, index, failure) in rows {
            if step.has_room_for(ROW_ITEMS) && step.is_waiting(index)? {
                step.count_unpaid(index, Some(failure))?;
            }
        }
        Ok((step.close(true)?, ()))
    }

    async fn plan_failed_claim(self, payout: PayoutId, id: TransferId, failure: Failure) -> Plan<()> {
        let mut claim = self.transfers().stored(id).await?;
        if !claim.is_waiting() {
            return Ok((self.core.change(), ()));
        }
        let (mut step, mut wallet) =
            (self.payouts().require_step(payout).await?, self.wallets().stored(claim.sender()?).await?);
        self.close(&mut step.change, &mut wallet, &mut claim, Outcome::Failed(failure)).await?;
        step.count_failed_claim(failure)?;
        Ok((step.close(true)?, ()))
    }
}
