use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent, SqsMessage};
use futures::FutureExt;
use serde::de::DeserializeOwned;
use tracing::Instrument;

use super::{Job, Message, Outbox, Queue};
use crate::base::error::{Error, Result, with_sources};
use crate::kernel::store::Key;

const MAX_RETRY_DELAY_SECS: i32 = 120;

const POSTPONED: &str = "POSTPONED";

/// For work that waits for a person. Its message leaves the queue, and its job stays for the sweep.
pub(crate) fn postponed(why: &str) -> Error {
    Error::conflict(POSTPONED, why)
}

impl Outbox<'_> {
    /// Does the work behind each message of a batch, and reports the messages that must come again.
    pub async fn consume<W: DeserializeOwned, F: Future<Output = Result<()>>>(
        self,
        queue: Queue,
        event: SqsEvent,
        perform: impl Fn(W) -> F,
    ) -> SqsBatchResponse {
        let mut response = SqsBatchResponse::default();
        let mut order_is_at_stake = false;
        for message in &event.records {
            let message_id = message.message_id.as_deref().unwrap_or_default();
            if !order_is_at_stake {
                let span = tracing::info_span!("message", message_id);
                let Err(error) = self.handle(message, &perform).instrument(span).await else { continue };
                tracing::warn!(message_id, %error, "job not finished");
                // On a FIFO queue, nothing after a failed message may overtake it.
                order_is_at_stake = message.attributes.contains_key("MessageGroupId");
            }
            response.add_failure(message_id);
            self.retry_soon(queue, message).await;
        }
        response
    }

    async fn handle<W: DeserializeOwned, F: Future<Output = Result<()>>>(
        self,
        message: &SqsMessage,
        perform: impl Fn(W) -> F,
    ) -> Result<()> {
        let Message { job } =
            serde_json::from_str(message.body.as_deref().unwrap_or_default()).map_err(Error::internal)?;
        let key = Key::job(job);
        let (job, ()) =
            tokio::try_join!(self.store.get::<Job>(&key), self.keys.load(self.aws, self.clock.now()))?;
        // No job means that an earlier copy of this message finished it.
        let Some(job) = job else { return Ok(()) };
        match perform(serde_json::from_str(&job.work).map_err(Error::internal)?).await {
            Ok(()) => self.store.discard(&key).await,
            Err(error) if error.reason == POSTPONED => Ok(()),
            Err(error) => Err(error),
        }
    }

    /// The queue's own visibility timeout is sized for a crashed worker, and is minutes long.
    async fn retry_soon(self, queue: Queue, message: &SqsMessage) {
        let receives = message.attributes.get("ApproximateReceiveCount").and_then(|count| count.parse().ok());
        let delay_secs =
            2_i32.saturating_pow(receives.unwrap_or(1_u32).saturating_sub(1)).min(MAX_RETRY_DELAY_SECS);
        let request = self
            .aws
            .sqs()
            .change_message_visibility()
            .queue_url(self.queues.of(queue))
            .set_receipt_handle(message.receipt_handle.clone())
            .visibility_timeout(delay_secs);
        if let Err(error) = request.send().boxed().await {
            tracing::warn!(error = with_sources(&error), "the retry waits for the visibility timeout");
        }
    }
}
