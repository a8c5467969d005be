//! Takes transfers to the chain and back to the ledger, paying each at most once.
//!
//! Whatever one Safe has waiting becomes one [`Operation`]. Four rules make any crash, redelivery or timeout harmless:
//!
//! 1. An operation is stored before it is sent.
//! 2. All its attempts share one nonce, and nothing else is signed on that nonce, or for its transfers, until it has ended.
//! 3. Only the chain says whether an operation landed.
//! 4. A signed operation fails only when a final block is past its deadline and its nonce is
//!    still unused, or when its only submission was definitely refused. Should it land
//!    even so, it has taken the wallet's nonce, and nothing else can be paid on that.
//!
//! So the queue's order is a matter of fairness, never of safety.

mod abroad;
pub(super) mod booking;
pub(super) mod ending;
mod finality;
mod loading;
pub(super) mod operation;
mod restoring;
mod signing;
mod upgrade;
mod watching;

pub use operation::Operation;
pub use restoring::Restore;

use std::time::{Duration, Instant};

use futures::FutureExt;
use serde::{Deserialize, Serialize};
use tracing::Instrument;

use crate::base::id::{PayoutId, TransferId, UserId};
use crate::base::{error::Error, error::Result};
use crate::kernel::{core::Core, store::Reader};
use crate::platform::{mail::Mail, user::Users};
use crate::products::wallet::transfer::{Dispatch, SweepAbroad, Transfers};
use crate::products::wallet::{account::Wallets, config::WalletConfig, email_payment::EmailPayments};
use crate::products::wallet::{
    chain::Chain, payout::Payouts, payout_row::AdvancePayout, screening::Screening,
};

pub(crate) const RECORDS: &[Reader] = &[Reader::of::<Operation>()];

/// How long one delivery works before handing the job back to the queue.
const TIME_BUDGET: Duration = Duration::from_secs(20);
/// After this a job starts nothing new, and goes to the back of its sender's queue.
const TURN: Duration = Duration::from_secs(3);

/// What the chain queue holds.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub enum ChainJob {
    Transfers(Dispatch),
    Payout(AdvancePayout),
    Abroad(SweepAbroad),
    Restore(Restore),
}

/// Returns once the job is done. An error means "not yet".
pub async fn dispatch(relay: Relay<'_>, job: ChainJob) -> Result<()> {
    let work = match job {
        ChainJob::Transfers(job) => {
            let span = tracing::info_span!("transfer", id = %job.transfer);
            relay.work_off(job).instrument(span).boxed()
        }
        ChainJob::Payout(job) => relay.advance(job).boxed(),
        ChainJob::Abroad(job) => relay.sweep_abroad(job).boxed(),
        ChainJob::Restore(job) => relay.restore(job).boxed(),
    };
    // Being cut off between any two steps is no different from a crash.
    let outcome = tokio::time::timeout(TIME_BUDGET, work).await;
    outcome.unwrap_or_else(|_| Err(Error::unavailable("The blockchain", "the operation has not landed yet")))
}

#[derive(Clone, Copy)]
pub struct Relay<'a> {
    pub(super) core: &'a Core,
    pub(super) config: &'a WalletConfig,
    mail: Mail<'a>,
    pub(super) users: Users<'a>,
}

impl<'a> Relay<'a> {
    pub(crate) fn new(core: &'a Core, config: &'a WalletConfig) -> Self {
        Self { core, config, mail: Mail::new(core), users: Users::new(core) }
    }

    async fn work_off(self, job: Dispatch) -> Result<()> {
        let started = Instant::now();
        while self.carry(job.sender, Some(job.transfer), None).await? {
            if started.elapsed() >= TURN {
                let plan = || async {
                    let mut change = self.core.change();
                    job.post(&mut change).map(|()| (change, ()))
                };
                return self.core.write(plan).await;
            }
        }
        Ok(())
    }

    /// Between a payout's steps, whatever else its sender has waiting gets its operation.
    async fn advance(self, job: AdvancePayout) -> Result<()> {
        let (AdvancePayout { payout, sender }, payouts, started) = (job, self.payouts(), Instant::now());
        self.upgrade_payout(payout).await?;
        if let Err(postponed) = self.require_nonce_synced(&*self.wallets().stored(sender).await?).await {
            return payouts.finish_cancelling(payout).await.and(Err(postponed));
        }
        while started.elapsed() < TURN {
            let mut has_worked = self.carry(sender, None, Some(payout)).await?;
            while payouts.step(payout).await? {
                has_worked = true;
                if started.elapsed() >= TURN || self.transfers().has_waiting(sender).await? {
                    break;
                }
            }
            if !has_worked {
                return Ok(());
            }
        }
        self.core.enqueue(&job).await
    }

    /// Sees the Safe's open operation through, or else makes one of what waits: the transfer that a job
    /// has `named`, those on the list, and the next rows of `payout`. Says whether there was anything to do.
    async fn carry(
        self,
        sender: UserId,
        named: Option<TransferId>,
        payout: Option<PayoutId>,
    ) -> Result<bool> {
        // Read first, so that whatever is signed from here on makes the save of this operation fail.
        let (wallet, operation) = self.next_operation(sender).await?;
        if operation.is_open() {
            return self.watch(&operation, None).await.map(|()| true);
        }
        let Some(mut load) = self.load(sender, named, payout).await? else {
            // Another copy of this job may have signed for what waited, and has no other message to bring it back.
            let (_, now) = self.next_operation(sender).await?;
            return Ok(now.is_open() || now.nonce != operation.nonce);
        };
        if let Some(operation) = self.open(&wallet, operation, &mut load).boxed().await? {
            let signed_here = operation.attempts.hashes.first().copied();
            let (cleared, watched) =
                tokio::join!(self.clear_rows(&load), self.watch(&operation, signed_here));
            watched.and(cleared)?;
        }
        Ok(true)
    }

    pub(super) fn chain(self) -> Chain<'a> {
        Chain::new(self.core, &self.config.chain)
    }

    pub(super) fn email_payments(self) -> EmailPayments<'a> {
        EmailPayments::new(self.core, self.config)
    }

    pub(super) fn payouts(self) -> Payouts<'a> {
        Payouts::new(self.core, self.config)
    }

    pub(super) fn screening(self) -> Screening<'a> {
        Screening::new(self.core, self.config)
    }

    pub(super) fn transfers(self) -> Transfers<'a> {
        Transfers::new(self.core, self.config)
    }

    pub(super) fn wallets(self) -> Wallets<'a> {
        Wallets::new(self.core, self.config)
    }
}
