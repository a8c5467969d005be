//! Writes down how an operation ended, and books its legs.
//!
//! The ending is written once. Each step then books as many legs as one transaction holds, and saves the
//! operation at the revision it was read at. The last step gives the wallet its next nonce.

use super::ending::Outcome;
use super::{Operation, Relay, operation::Stage};
use crate::base::{error::Error, error::Result, money::Usdc, time::Timestamp};
use crate::kernel::ledger::{self, Account, NewEntry};
use crate::kernel::store::{Key, Stored};
use crate::kernel::write::{Change, Plan};
use crate::platform::mail::Recipient;
use crate::products::wallet::account::{Deployment, Wallet};
use crate::products::wallet::chain::{Landing, SafeCall, SignedOperation};
use crate::products::wallet::payout::Step;
use crate::products::wallet::transfer::{self, Dispatch, Failure, Leg, Settles, Transfer};

/// The most that one leg adds to a transaction: a paid send or row to an outside address, and any other.
const OUTSIDE_LEG_ITEMS: usize = 10;
const LEG_ITEMS: usize = 30;
/// The operation, its wallet, a count, a notice and the jobs.
const CLOSING_ITEMS: usize = 6;
/// No transaction holds more.
const LEGS_PER_STEP: usize = 20;

#[derive(Debug, Clone, Copy)]
pub(crate) enum Ending {
    /// It is on the chain. Its call may still have reverted.
    Landed(Landing),
    /// Nothing is on the chain, and nothing can get there any more.
    Abandoned(Failure),
    /// The bundler has refused its only submission.
    Refused(Failure),
    /// An operation that the table does not know has taken its nonce. Its legs wait again.
    Overtaken,
}

impl Relay<'_> {
    /// Ends an operation, unless something has been signed or settled for it since it was read as `seen`.
    pub(crate) async fn end(self, seen: &Operation, ending: Ending) -> Result<()> {
        let plan = || async {
            let mut operation = self.operation(seen.sender, seen.nonce).await?;
            let is_shared =
                matches!(ending, Ending::Refused(_)) && !operation.attempts.submitted_only_by_signer;
            if operation.stage != Stage::Signed
                || operation.attempts.hashes != seen.attempts.hashes
                || is_shared
            {
                return Ok((self.core.change(), false));
            }
            operation.end(ending);
            self.plan_step(operation).await.map(|(change, _)| (change, true))
        };
        if self.core.write(plan).await? {
            tracing::info!(sender = %seen.sender, seen.nonce, legs = seen.legs.len(), ?ending, "operation ended");
        }
        Ok(())
    }

    /// Books whatever legs are left of an operation whose ending is known.
    pub(crate) async fn book(self, seen: &Operation) -> Result<()> {
        let (sender, nonce) = (seen.sender, seen.nonce);
        let plan = move || async move {
            match self.operation(sender, nonce).await? {
                operation if operation.stage == Stage::Booking => self.plan_step(operation).await,
                _ => Ok((self.core.change(), false)),
            }
        };
        while seen.stage == Stage::Booking && self.core.write(plan).await? {}
        Ok(())
    }

    /// Says whether legs are left. Those of one step are all of one payout, or of none.
    async fn plan_step(self, mut operation: Stored<Operation>) -> Plan<bool> {
        let left = &operation.legs[operation.booked_legs..];
        let payout = left.first().and_then(Leg::payout);
        let legs: Vec<_> =
            left.iter().take_while(|leg| leg.payout() == payout).take(LEGS_PER_STEP).copied().collect();
        let keys =
            legs.iter().filter(|leg| !leg.is_address_row).map(|leg| Key::transfer(leg.transfer)).collect();
        let wallets = self.wallets();
        let (mut wallet, transfers) =
            tokio::try_join!(wallets.stored(operation.sender), self.core.store().get_many::<Transfer>(keys))?;
        let (dust, is_late) = (wallet.dust, wallet.nonce > operation.nonce);
        let shares = operation.landing.map(|landing| operation.shares(landing));
        let mut run = Run { relay: self, operation: &mut operation, wallet: &mut wallet, transfers, shares };

        let mut change = match payout {
            _ if run.operation.stage == Stage::Reverted => self.core.change(),
            None => run.book_singles(&legs).await?,
            Some(id) => run.book_rows(self.payouts().require_step(id).await?, &legs, is_late).await?,
        };
        let is_booked = operation.booked_legs == operation.legs.len();
        if operation.stage == Stage::Reverted {
            transfer::count_unsettled(&mut change, wallet.user, 1);
        } else if is_booked && is_late {
            transfer::count_unsettled(&mut change, wallet.user, -1);
        }
        if is_booked {
            operation.stage = if operation.landing.is_some() { Stage::Booked } else { Stage::Final };
        }
        // The legs that wait again need a worker, and whoever books this may not be one.
        if let Some(leg) = operation.legs.first().filter(|_| is_booked && is_late && !operation.has_paid()) {
            Dispatch { transfer: leg.transfer, sender: wallet.user }.post(&mut change)?;
        }
        let has_more = operation.stage == Stage::Booking;
        if !has_more && !is_late {
            operation.use_nonce(&mut wallet, change.now());
        }
        if !has_more || wallet.dust != dust {
            change.save(&wallet);
        }
        change.save(&operation);
        Ok((change, has_more))
    }
}

/// The legs that one step books.
struct Run<'a, 'b> {
    relay: Relay<'a>,
    operation: &'b mut Operation,
    wallet: &'b mut Wallet,
    transfers: Vec<Stored<Transfer>>,
    /// `None` if the operation never landed.
    shares: Option<Vec<Landing>>,
}

impl Run<'_, '_> {
    async fn book_singles(&mut self, legs: &[Leg]) -> Result<Change> {
        let mut change = self.relay.core.change();
        for leg in legs {
            if !change.has_room_for(self.items_for(leg) + CLOSING_ITEMS) {
                break;
            }
            let share = self.next_share();
            self.book_stored(&mut change, leg, share).await?;
        }
        Ok(change)
    }

    async fn book_rows(&mut self, mut step: Step<'_>, legs: &[Leg], is_late: bool) -> Result<Change> {
        let rows = || legs.iter().filter_map(|leg| Some((leg, leg.settles.row()?)));
        step.rows.load(rows().map(|(_, (_, index))| index)).await?;
        for (leg, (payout, index)) in rows() {
            if !step.has_room_for(self.items_for(leg)) {
                break;
            }
            let mut share = self.next_share();
            step.release_gas(leg, index, share.as_mut())?;
            if !leg.is_address_row {
                let transfer = self.book_stored(&mut step.change, leg, share).await?;
                if self.operation.has_paid() {
                    step.count_paid(index, &transfer)?;
                } else if let Some(failure) = leg.failure {
                    step.count_failed_claim(failure)?;
                }
                continue;
            }
            leg.to.user.into_iter().for_each(|user| transfer::count_unsettled(&mut step.change, user, -1));
            match share {
                Some(share) if share.succeeded => self.book_address(&mut step, leg, index, share).await?,
                _ => {
                    if let Some(gas) = share.map(|share| share.gas_cost).filter(|gas| *gas > Usdc::ZERO) {
                        let entry =
                            NewEntry::new(payout).moving(gas, Account::User(self.wallet.user), Account::Gas);
                        ledger::post(&mut step.change, entry)?;
                    }
                    step.count_unpaid(index, leg.failure)?;
                }
            }
            if self.operation.booked_legs == self.operation.legs.len() {
                step.take_back(is_late || !self.operation.has_paid())?;
            }
        }
        step.close(true)
    }

    async fn book_address(&self, step: &mut Step<'_>, leg: &Leg, index: u32, share: Landing) -> Result<()> {
        let mut transfer = step.transfer_of(self.wallet.party(), leg, index)?;
        transfer.book(&mut step.change, self.operation.nonce, share)?;
        transfer.finish(&mut step.change, None)?;
        step.change.insert(&transfer);
        if let Some(recipient) = leg.to.user {
            let message = transfer.receipt_notice(&self.relay.users.get(self.wallet.user).await?);
            self.relay.mail.in_bulk().post(&mut step.change, Recipient::User(recipient), &message)?;
        }
        step.count_paid(index, &transfer)
    }

    async fn book_stored(
        &mut self,
        change: &mut Change,
        leg: &Leg,
        share: Option<Landing>,
    ) -> Result<Transfer> {
        let position = self.transfers.iter().position(|transfer| transfer.id == leg.transfer);
        let position = position.ok_or_else(|| Error::internal(format!("{} is missing", leg.transfer)))?;
        let mut transfer = self.transfers.swap_remove(position);
        if let Some(share) = share {
            transfer.book(change, self.operation.nonce, share)?;
        }
        let outcome = match leg.failure {
            _ if self.operation.has_paid() => Outcome::Paid,
            Some(failure) => Outcome::Failed(failure),
            None => Outcome::Again { gas: share.map_or(Usdc::ZERO, |share| share.gas_cost) },
        };
        self.relay.close(change, self.wallet, &mut transfer, outcome).await?;
        Ok(transfer.into_inner())
    }

    fn next_share(&mut self) -> Option<Landing> {
        self.operation.booked_legs += 1;
        self.shares.as_ref()?.get(self.operation.booked_legs - 1).copied()
    }

    fn items_for(&self, leg: &Leg) -> usize {
        let is_plain = leg.is_address_row || (leg.settles == Settles::Nothing && self.operation.has_paid());
        if is_plain && leg.to.user.is_none() { OUTSIDE_LEG_ITEMS } else { LEG_ITEMS }
    }
}

impl Operation {
    fn end(&mut self, ending: Ending) {
        (self.stage, self.attempts.search) = (Stage::Booking, None);
        let failure = match ending {
            Ending::Landed(landing) => {
                self.landing = Some(self.chargeable(landing));
                match self.legs[..] {
                    _ if landing.succeeded => None,
                    // Nothing of it will go again, so it need not wait.
                    [only] if only.payout().is_none() => Some(Failure::Reverted),
                    _ => return self.stage = Stage::Reverted,
                }
            }
            Ending::Abandoned(failure) | Ending::Refused(failure) => Some(failure),
            Ending::Overtaken => None,
        };
        self.attempts.signed.take_if(|_| self.landing.is_none());
        self.legs.iter_mut().for_each(|leg| leg.failure = failure);
    }

    /// An operation that has landed uses its nonce and deploys its Safe, even if its call reverts.
    pub(crate) fn use_nonce(&self, wallet: &mut Wallet, now: Timestamp) {
        let Some(landing) = self.landing else { return };
        wallet.nonce += 1;
        if let (Some(SafeCall::SwapOwner { to }), true) = (self.call, landing.succeeded) {
            wallet.owner = Some(to);
        }
        let deploys = self.attempts.signed.as_ref().is_some_and(SignedOperation::deploys);
        wallet.deployment.get_or_insert(Deployment { at: now, tx_hash: deploys.then_some(landing.tx_hash) });
    }
}
