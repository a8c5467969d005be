//! Submits a stored operation, and reads the chain until it knows how that has ended.

use std::time::{Duration, Instant};

use super::{Operation, Relay, booking::Ending, operation::Stage};
use crate::base::{error::Kind, error::Result, time::MINUTE};
use crate::kernel::store::Stored;
use crate::products::wallet::chain::{B256, Block, Chain, Landing, Rejection, Search, blocks_in};
use crate::products::wallet::transfer::Failure;

/// The pause between two polls is a tenth of the wait so far, within these bounds.
pub(super) const POLL_INTERVALS: [Duration; 2] = [Duration::from_millis(50), Duration::from_secs(1)];
/// Bundlers drop operations without saying so, and so a waiting one is submitted again.
const RESUBMIT_INTERVAL: Duration = Duration::from_secs(4);
/// rundler accepts an operation that it finds too cheap to bundle, and then leaves it in its pool.
const REPLACE_AFTER: Duration = Duration::from_secs(15);
/// A delivery ends once this many polls of the chain have failed in a row.
const MAX_FAILED_POLLS: u32 = 3;
/// The search for a landing is stored after this many calls.
const CALLS_PER_SEARCH: usize = 8;
/// A reorganisation can put an operation in a block from before it was signed. None goes past the safe block.
const DEEPEST_REORGANISATION: Duration = MINUTE.saturating_mul(10);

/// What one delivery knows beyond the table.
struct Watch<'a> {
    relay: Relay<'a>,
    submitted_at: Option<Instant>,
    /// The first attempt, if this delivery signed it.
    signed_here: Option<B256>,
}

impl Relay<'_> {
    /// Returns once the operation that has this nonce is no longer open.
    pub(super) async fn watch(self, seen: &Operation, signed_here: Option<B256>) -> Result<()> {
        let (mut watch, started, mut failed_polls) =
            (Watch { relay: self, submitted_at: None, signed_here }, Instant::now(), 0);
        loop {
            let operation = self.operation(seen.sender, seen.nonce).await?;
            if operation.stage != Stage::Signed {
                return self.book(&operation).await;
            }
            // Each failed delivery brings the message nearer to the dead letters, so a passing error does not end one.
            match watch.poll(operation).await {
                Ok(true) => failed_polls = 0,
                Ok(false) => {
                    failed_polls = 0;
                    tokio::time::sleep((started.elapsed() / 10).clamp(POLL_INTERVALS[0], POLL_INTERVALS[1]))
                        .await;
                }
                Err(error) if error.kind == Kind::Unavailable && failed_polls + 1 < MAX_FAILED_POLLS => {
                    tracing::warn!(%error, "polling again");
                    failed_polls += 1;
                }
                Err(error) => return Err(error),
            }
        }
    }

    /// For an operation whose nonce is used at `head`. `None` means "not yet": the search goes on at the next call.
    pub(super) async fn find_landing(
        self,
        chain: Chain<'_>,
        operation: &Stored<Operation>,
        head: Block,
    ) -> Result<Option<Landing>> {
        let (hashes, first_block) =
            (&operation.attempts.hashes, operation.attempts.first_block.min(head.number));
        let mut search =
            operation.attempts.search.clone().unwrap_or(Search::within(first_block..=head.number));
        for call in 0..CALLS_PER_SEARCH {
            let mut landing = chain.search(hashes, &mut search).await?;
            if landing.is_none() && call == 0 && !operation.is_abroad {
                landing = chain.ask_bundler(hashes).await;
            }
            if landing.is_some() {
                return Ok(landing);
            } else if search.is_over() {
                search = Search::within(
                    first_block.saturating_sub(blocks_in(DEEPEST_REORGANISATION))..=head.number,
                );
                break;
            }
        }
        let mut operation = operation.clone();
        operation.attempts.search = Some(search);
        self.core.store().try_save(&operation).await.map(|_| None)
    }
}

impl Watch<'_> {
    /// Reads the chain once, and does what that calls for. Says whether the operation has ended.
    async fn poll(&mut self, operation: Stored<Operation>) -> Result<bool> {
        let (relay, chain) = (self.relay, self.relay.chain());
        if self.is_signer(&operation) && self.submitted_at.is_none() {
            return self.submit(operation).await;
        }
        let head = chain.head().await?;
        let ending = if chain.nonce(operation.safe, head).await? > operation.nonce {
            relay.find_landing(chain, &operation, head).await?.map(Ending::Landed)
        } else if head.timestamp_secs > operation.attempts.valid_until_secs {
            self.expiry(&operation).await?.map(Ending::Abandoned)
        } else if self.submitted_at.is_none_or(|at| at.elapsed() >= RESUBMIT_INTERVAL) {
            return self.submit(operation).await;
        } else {
            None
        };
        let Some(ending) = ending else { return Ok(false) };
        relay.end(&operation, ending).await.map(|()| true)
    }

    fn is_signer(&self, operation: &Operation) -> bool {
        self.signed_here.is_some() && operation.attempts.hashes.last() == self.signed_here.as_ref()
    }

    /// `None` while it could still land. A nonce that is unused at the head was unused in every block before it.
    async fn expiry(&self, operation: &Operation) -> Result<Option<Failure>> {
        let chain = self.relay.chain();
        let (last_final, head) = (chain.final_block().await?, chain.head().await?);
        if last_final.timestamp_secs <= operation.attempts.valid_until_secs
            || head.number < last_final.number
            || chain.nonce(operation.safe, head).await? > operation.nonce
        {
            return Ok(None);
        }
        Ok(Some(chain.obstruction(operation.safe).await.map_or(Failure::Expired, Failure::from)))
    }

    /// Hands the newest attempt to the bundler, and replaces it if it is too cheap or is left waiting.
    async fn submit(&mut self, mut operation: Stored<Operation>) -> Result<bool> {
        let (relay, chain, is_signer) = (self.relay, self.relay.chain(), self.is_signer(&operation));
        // The signer loses its right to end the operation on a refusal, before another worker submits it.
        if operation.attempts.submitted_only_by_signer && !is_signer {
            operation.attempts.submitted_only_by_signer = false;
            return relay.core.store().try_save(&operation).await.map(|_| false);
        }
        let Some(signed) = &operation.attempts.signed else { return Ok(false) };
        let has_waited = self.submitted_at.replace(Instant::now()).is_some();
        let rejection = chain.submit(signed).await.err();
        match &rejection {
            None => {}
            Some(Rejection::Other(error)) => {
                tracing::info!(%error, "the operation was not confirmed; the chain will tell")
            }
            Some(rejection) => {
                tracing::warn!(%rejection, "the bundler refused the operation");
                if is_signer
                    && !has_waited
                    && let Some(failure) = relay.permanent_failure(operation.safe, rejection).await
                {
                    return relay.end(&operation, Ending::Refused(failure)).await.map(|()| true);
                }
            }
        }
        let has_sat =
            operation.attempts.signed_at.is_none_or(|at| relay.core.now().since(at) >= REPLACE_AFTER);
        let is_outbid = async || {
            !signed.is_operator_paid()
                && chain.quote().await.is_ok_and(|quote| signed.fees().is_below(quote.floor))
        };
        let falls_short = matches!(rejection, Some(Rejection::Underpriced(_)))
            || (has_waited && (has_sat || is_outbid().await));
        if falls_short
            && relay.replace(operation, rejection.is_some_and(|why| why.blames_paymaster())).await?
        {
            (self.submitted_at, self.signed_here) = (None, None);
        }
        Ok(false)
    }
}
