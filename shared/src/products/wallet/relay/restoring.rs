//! Puts back what a reorganisation has dropped.
//!
//! The recipients may have spent the money already, so the ledger stays as it is and the chain is brought
//! back in line: the same call is sent again on the same nonce.

use std::time::{Duration, Instant};

use serde::{Deserialize, Serialize};

use super::{Operation, Relay, watching::POLL_INTERVALS};
use crate::base::{error::Error, error::Result, id::UserId, money::Usdc};
use crate::kernel::outbox::{Queue, Work};
use crate::kernel::store::Stored;
use crate::products::wallet::chain::{Draft, Rejection, SignedOperation};

/// Days of trying, and still few enough hashes for one log filter.
const MAX_ATTEMPTS: usize = 900;
const WAIT_FOR_LANDING: Duration = Duration::from_secs(8);
/// A job begins nothing new after this.
const TURN: Duration = Duration::from_secs(10);

/// The chain worker's job for an operation that is no longer where it landed.
#[derive(Serialize, Deserialize)]
pub struct Restore {
    /// Its nonce.
    pub(super) restore: u64,
    pub(super) sender: UserId,
}

impl Work for Restore {
    const QUEUE: Queue = Queue::Chain;

    /// The account's newer transfers wait for it, so it must not queue behind them.
    fn group(&self) -> Option<String> {
        Some(format!("{}-restore", self.sender))
    }
}

impl Relay<'_> {
    /// One try. The next check asks for another.
    pub(super) async fn restore(self, job: Restore) -> Result<()> {
        if let Err(error) = self.try_to_restore(&job).await {
            tracing::error!(sender = %job.sender, nonce = job.restore, %error, "the operation is not back on the chain");
        }
        Ok(())
    }

    async fn try_to_restore(self, &Restore { restore: nonce, sender }: &Restore) -> Result<()> {
        let (chain, started) = (self.chain(), Instant::now());
        while started.elapsed() < TURN {
            let operation = self.operation(sender, nonce).await?;
            if !operation.awaits_finality() {
                break;
            }
            let (last_final, head) = (chain.final_block().await?, chain.head().await?);
            let next = chain.nonce(operation.safe, head).await?;
            if next <= nonce {
                // An earlier one may have dropped out too, and has to land first.
                self.put_back(self.operation(sender, next).await?).await?;
            } else if let Some(landing) = self.find_landing(chain, &operation, head).await? {
                return if landing.block <= last_final.number {
                    self.conclude(&operation, landing).await
                } else {
                    Ok(())
                };
            }
        }
        Ok(())
    }

    async fn put_back(self, operation: Stored<Operation>) -> Result<()> {
        let (chain, safe, nonce) = (self.chain(), operation.safe, operation.nonce);
        let not_yet = |why: &str| Error::unavailable("The blockchain", why);
        if !operation.awaits_finality() {
            return Err(Error::internal(format!("operation {nonce} was final, and is gone: run the repair")));
        }
        // What paid it may have dropped out too. It would revert now, and the ledger says that it did not.
        let paid: Usdc = operation.legs.iter().filter(|_| operation.has_paid()).map(|leg| leg.amount).sum();
        let head = chain.head().await?;
        if chain.usdc_balance(safe, Some(head)).await?
            < paid + operation.landing.map_or(Usdc::ZERO, |landing| landing.gas_cost)
        {
            return Err(not_yet("the Safe does not hold what this operation pays"));
        }

        // What is signed already is submitted for as long as it is valid, so that an outage uses up no attempts.
        let attempts = &operation.attempts;
        let rival = attempts.signed.clone().filter(|_| head.timestamp_secs <= attempts.valid_until_secs);
        let mut submitted = None;
        if let Some(signed) =
            rival.as_ref().filter(|_| operation.has_paid() || !attempts.noop_hashes.is_empty())
        {
            submitted = Some(chain.submit(signed).await)
                .filter(|answer| !matches!(answer, Err(Rejection::Underpriced(_))));
        }
        let submitted = match submitted {
            Some(answer) => answer,
            None => chain.submit(&self.sign_again(operation, head.timestamp_secs, rival).await?).await,
        };
        // The bundler may have it already.
        let (started, rejection) = (Instant::now(), submitted.err().map(|rejection| rejection.to_string()));
        while chain.latest_nonce(safe).await? <= nonce {
            if rejection.is_some() || started.elapsed() >= WAIT_FOR_LANDING {
                return Err(not_yet(rejection.as_deref().unwrap_or("it has not landed yet")));
            }
            tokio::time::sleep(POLL_INTERVALS[0] * 2).await;
        }
        Ok(())
    }

    /// Signs and stores a new attempt.
    async fn sign_again(
        self,
        mut operation: Stored<Operation>,
        now_secs: u64,
        rival: Option<SignedOperation>,
    ) -> Result<SignedOperation> {
        if operation.attempts.hashes.len() >= MAX_ATTEMPTS {
            return Err(Error::internal(format!(
                "operation {} has been signed {MAX_ATTEMPTS} times",
                operation.nonce
            )));
        }
        let chain = self.chain();
        operation.attempts.valid_until_secs = now_secs + self.config.chain.operation_validity.as_secs();
        let draft = operation.draft(self.safe_of(&operation).await?, !chain.has_code(operation.safe).await?);
        let draft = Draft { rival: rival.as_ref().map(SignedOperation::fees), ..draft };
        // One that reverted must not pay now, but the operations after it need its nonce used.
        let is_noop = !operation.has_paid();
        let added =
            self.add_attempt(chain, &mut operation, if is_noop { draft.emptied() } else { draft }).await;
        added.map_err(|rejection| Error::unavailable("The blockchain", rejection))?;

        let signed =
            operation.attempts.signed.clone().ok_or_else(|| Error::internal("nothing was signed"))?;
        operation.attempts.noop_hashes.extend(is_noop.then_some(signed.hash));
        operation.attempts.search = None;
        let mut change = self.core.change();
        change.save(&operation);
        let is_stored = self.core.try_write(change).await?;
        is_stored
            .then_some(signed)
            .ok_or_else(|| Error::unavailable("The blockchain", "another worker has got ahead"))
    }
}
