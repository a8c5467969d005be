//! Takes a transfer to the chain and back to the ledger, paying it at most once.
//!
//! Four rules make any crash, redelivery or timeout harmless:
//!
//! 1. An operation is stored before it is sent.
//! 2. All attempts for a transfer share one nonce, and the wallet gives that nonce to no other
//!    transfer until this one has finished.
//! 3. Only the chain says whether an operation landed.
//! 4. A signed operation fails only when a confirmed block is past its deadline and its nonce is
//!    still unused there, or when its only submission was definitely refused. Should it land
//!    even so, it has taken the wallet's nonce, and nothing else can be paid on that.
//!
//! So the queue's order is a matter of fairness, never of safety. A payout's pack is a transfer too, and
//! goes the same way.

mod abroad;
pub(super) mod ending;
mod finality;
mod signing;

pub(crate) use ending::plan_stop;
pub use finality::confirm_transfers;

use std::time::{Duration, Instant};

use futures::FutureExt;
use serde::{Deserialize, Serialize};
use tracing::Instrument;

use crate::base::error::Kind;
use crate::base::{error::Error, error::Result, id::TransferId};
use crate::kernel::{core::Core, outbox};
use crate::platform::{mail::Mail, user::Users};
use crate::products::wallet::chain::B256;
use crate::products::wallet::chain::{Block, Chain, Rejection};
use crate::products::wallet::transfer::{
    Dispatch, Failure, Operation, Status, SweepAbroad, Transfer, Transfers,
};
use crate::products::wallet::{account::Wallets, config::WalletConfig, email_payment::EmailPayments};
use crate::products::wallet::{payout::Next, payout::Payouts, payout_row::AdvancePayout};
use ending::Ending;

/// How long one delivery works before handing the job back to the queue.
const TIME_BUDGET: Duration = Duration::from_secs(20);
const POLL_INTERVAL: Duration = Duration::from_millis(250);
/// Bundlers drop operations without saying so, and so a waiting one is submitted again.
const RESUBMIT_INTERVAL: Duration = Duration::from_secs(4);

/// rundler accepts an operation that it finds too cheap to bundle, and then leaves it in its pool.
const REPLACE_AFTER: Duration = Duration::from_secs(15);
/// A delivery ends once this many polls of the chain have failed in a row.
const MAX_FAILED_POLLS: u32 = 3;
/// After this a payout goes to the back of its sender's queue.
const PAYOUT_TURN: Duration = Duration::from_secs(3);

/// What the chain queue holds.
#[derive(Serialize, Deserialize)]
#[serde(untagged)]
pub enum ChainJob {
    Transfer(Dispatch),
    Payout(AdvancePayout),
    Abroad(SweepAbroad),
}

/// Returns once the job is done. An error means "not yet".
pub async fn dispatch(relay: Relay<'_>, job: ChainJob) -> Result<()> {
    let work = match job {
        ChainJob::Transfer(Dispatch { transfer, restores: true, .. }) => {
            let span = tracing::info_span!("transfer", id = %transfer);
            if let Err(error) = finality::restore(relay, transfer).instrument(span).await {
                tracing::error!(%transfer, %error, "the operation is not back on the chain");
            }
            return Ok(());
        }
        ChainJob::Transfer(job) => relay_until_final(relay, job.transfer, Waiting::InQueue).boxed(),
        ChainJob::Payout(job) => advance(relay, job).boxed(),
        ChainJob::Abroad(job) => abroad::sweep(relay, job.abroad).boxed(),
    };
    // Being cut off between any two steps is no different from a crash.
    let outcome = tokio::time::timeout(TIME_BUDGET, work).await;
    outcome.unwrap_or_else(|_| Err(Error::unavailable("The blockchain", "the operation has not landed yet")))
}

/// Where a job spends the time that its operation takes to land.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Waiting {
    Here,
    /// The request that asked for the transfer is waiting too, and Lambda would charge for both.
    InQueue,
}

async fn relay_until_final(relay: Relay<'_>, id: TransferId, waiting: Waiting) -> Result<()> {
    Run { relay, waiting, submitted_at: None, signed_here: None, failed_polls: 0 }
        .run(id)
        .instrument(tracing::info_span!("transfer", %id))
        .await
}

async fn advance(relay: Relay<'_>, job: AdvancePayout) -> Result<()> {
    if let Err(postponed) =
        signing::require_nonce_synced(relay, &*relay.wallets().stored(job.sender).await?).await
    {
        return relay.payouts().finish_without_paying(job.payout).await.and(Err(postponed));
    }
    let started = Instant::now();
    while started.elapsed() < PAYOUT_TURN {
        match relay.payouts().step(job.payout).await? {
            Next::Step => {}
            Next::Relay(pack) => relay_until_final(relay, pack, Waiting::Here).await?,
            Next::Nothing => return Ok(()),
        }
    }
    relay.core.enqueue(&job).await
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

    pub(super) fn chain(self) -> Chain<'a> {
        Chain::new(self.core, &self.config.chain)
    }

    pub(super) fn email_payments(self) -> EmailPayments<'a> {
        EmailPayments::new(self.core, self.config)
    }

    pub(super) fn payouts(self) -> Payouts<'a> {
        Payouts::new(self.core, self.config)
    }

    pub(super) fn transfers(self) -> Transfers<'a> {
        Transfers::new(self.core, self.config)
    }

    pub(super) fn wallets(self) -> Wallets<'a> {
        Wallets::new(self.core, self.config)
    }
}

/// One delivery of a job.
struct Run<'a> {
    relay: Relay<'a>,
    waiting: Waiting,
    submitted_at: Option<Instant>,
    /// The first attempt, if this delivery signed it.
    signed_here: Option<B256>,
    failed_polls: u32,
}

impl Run<'_> {
    async fn run(mut self, id: TransferId) -> Result<()> {
        loop {
            let transfer = self.relay.transfers().stored(id).await?;
            if transfer.status != Status::Pending {
                return Ok(());
            }
            if let Some(operation) = &transfer.operation {
                self.watch(&transfer, operation).await?;
                continue;
            }
            let wallet = self.relay.wallets().stored(transfer.sender()?).await?;
            match wallet.in_flight {
                None => {
                    self.signed_here = signing::first_attempt(self.relay, &transfer, &wallet).await?;
                    self.submitted_at = None;
                }
                // The message for an earlier transfer was lost or delayed. Finish that one first.
                Some(earlier) => {
                    let earlier = self.relay.transfers().stored(earlier).await?;
                    if let Some(operation) =
                        earlier.operation.as_ref().filter(|_| earlier.status == Status::Pending)
                    {
                        self.watch(&earlier, operation).await?;
                    }
                }
            }
        }
    }

    /// Each failed delivery brings the message nearer to the dead letters, so a passing error does not end one.
    async fn watch(&mut self, transfer: &Transfer, operation: &Operation) -> Result<()> {
        match self.poll(transfer, operation).await {
            Err(error) if error.kind == Kind::Unavailable && self.failed_polls + 1 < MAX_FAILED_POLLS => {
                tracing::warn!(%error, "polling again");
                self.failed_polls += 1;
            }
            polled => {
                polled?;
                self.failed_polls = 0;
            }
        }
        Ok(())
    }

    /// Reads the chain once, and does what that calls for.
    async fn poll(&mut self, transfer: &Transfer, operation: &Operation) -> Result<()> {
        let chain = self.relay.chain();
        let head = chain.head().await?;
        let nonce_is_used = chain.nonce(transfer.from.address, head).await? > operation.nonce;
        if nonce_is_used {
            if let Some(landing) =
                chain.landing(&operation.hashes, operation.first_block..=head.number).await?
            {
                return ending::record(self.relay, transfer, Ending::Landed(landing)).await;
            }
        } else if head.timestamp_secs > operation.valid_until_secs {
            if self.can_never_land(transfer, operation, head).await? {
                let failure =
                    chain.obstruction(transfer.from.address).await.map_or(Failure::Expired, Failure::from);
                return ending::record(self.relay, transfer, Ending::Abandoned(failure)).await;
            }
        } else if self.submitted_at.is_none_or(|at| at.elapsed() >= RESUBMIT_INTERVAL)
            && !self.is_on_its_way(operation)
        {
            self.submit(transfer, operation).await?;
        }
        tokio::time::sleep(POLL_INTERVAL).await;
        Ok(())
    }

    /// Whether an earlier delivery has only just submitted it, and has left it to land.
    fn is_on_its_way(&self, operation: &Operation) -> bool {
        let inclusion = self.relay.config.chain.inclusion;
        operation.submitted_only_by_signer
            && self.signed_here.is_none()
            && operation.signed_at.is_some_and(|at| self.relay.core.now().since(at) < inclusion * 2)
    }

    async fn can_never_land(&self, transfer: &Transfer, operation: &Operation, head: Block) -> Result<bool> {
        let chain = self.relay.chain();
        let confirmed = chain.confirmed(head).await?;
        Ok(confirmed.timestamp_secs > operation.valid_until_secs
            && chain.nonce(transfer.from.address, confirmed).await? <= operation.nonce)
    }

    /// Hands the newest attempt to the bundler, and replaces it if it is too cheap or is left waiting.
    async fn submit(&mut self, transfer: &Transfer, operation: &Operation) -> Result<()> {
        let chain = self.relay.chain();
        let signed =
            operation.signed.as_ref().ok_or_else(|| Error::internal("a pending operation has no attempt"))?;
        let is_signer = self.signed_here == Some(signed.hash);
        if operation.submitted_only_by_signer && !is_signer && !signing::share(self.relay, transfer).await? {
            return Ok(());
        }
        let has_waited = self.submitted_at.replace(Instant::now()).is_some();
        let answer = chain.submit(signed).await;
        let inclusion = self.relay.config.chain.inclusion;
        if answer.is_ok()
            && is_signer
            && !has_waited
            && self.waiting == Waiting::InQueue
            && !inclusion.is_zero()
        {
            return Err(outbox::come_back_in(inclusion));
        }
        if let Err(rejection @ (Rejection::Refused(_) | Rejection::Underpriced(_) | Rejection::Reverts(_))) =
            &answer
        {
            tracing::warn!(%rejection, "the bundler refused the operation");
            if is_signer
                && !has_waited
                && let Some(failure) = signing::permanent_failure(self.relay, transfer, rejection).await
            {
                return ending::record(self.relay, transfer, Ending::Refused(failure)).await;
            }
        } else if let Err(rejection) = &answer {
            tracing::info!(%rejection, "the operation was not confirmed; the chain will tell");
        }
        let has_sat = operation.signed_at.is_none_or(|at| self.relay.core.now().since(at) >= REPLACE_AFTER);
        let is_outbid = async || {
            !signed.is_operator_paid()
                && chain.quote().await.is_ok_and(|quote| signed.fees().is_below(quote.floor))
        };
        let falls_short = matches!(answer, Err(Rejection::Underpriced(_)))
            || (has_waited && (has_sat || is_outbid().await));
        if falls_short && signing::replacement(self.relay, transfer, operation, signed).await? {
            (self.submitted_at, self.signed_here) = (None, None);
        }
        Ok(())
    }
}

/// Whether nothing has been signed or settled for `current` since it was read as `seen`. A decision
/// about a transfer is written only while this holds.
fn is_unchanged(current: &Transfer, seen: &Transfer) -> bool {
    let attempts =
        |transfer: &Transfer| transfer.operation.as_ref().map_or(0, |operation| operation.hashes.len());
    current.status == Status::Pending
        && current.retries() == seen.retries()
        && attempts(current) == attempts(seen)
}
