//! Doing the work behind a batch of messages.

use std::{collections::HashMap, future::ready, time::Duration};

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent, SqsMessage};
use futures::{FutureExt, future::BoxFuture};
use serde::de::DeserializeOwned;
use tracing::Instrument;

use super::{Job, Message, Outbox, Queue};
use crate::base::error::{Error, Kind, Result, with_sources};
use crate::base::id::JobId;
use crate::kernel::store::{Key, Record, Stored};

const MAX_RETRY_DELAY_SECS: u64 = 120;

/// For work that waits for a person. Its message leaves the queue, and its job stays for the sweep.
pub(crate) fn postponed(why: &str) -> Error {
    Error::new(Kind::Waiting, "WAITING", why)
}

impl<'a> Outbox<'a> {
    /// Does the work behind each message of a batch, and reports the messages that must come again.
    pub async fn consume<W: DeserializeOwned, F: Future<Output = Result<()>>>(
        self,
        queue: Queue,
        event: SqsEvent,
        perform: impl Fn(W) -> F,
    ) -> SqsBatchResponse {
        self.consume_together(queue, event, perform, |_| ready(Ok(()))).await
    }

    /// [`Self::consume`] for work with a last step that is cheaper for many jobs at once. `finish` gets
    /// what `perform` returned for each.
    pub async fn consume_together<W, T, F, G>(
        self,
        queue: Queue,
        event: SqsEvent,
        perform: impl Fn(W) -> F,
        finish: impl Fn(Vec<T>) -> G,
    ) -> SqsBatchResponse
    where
        W: DeserializeOwned,
        T: Clone,
        F: Future<Output = Result<T>>,
        G: Future<Output = Result<()>>,
    {
        let messages = &event.records;
        let (mut failed, mut performed) = (Vec::new(), Vec::new());
        let mut jobs = self.jobs_of(messages).await;
        let mut order_is_at_stake = None::<Error>;
        for message in messages {
            let outcome = async {
                order_is_at_stake.clone().map_or(Ok(()), Err)?;
                // No job means that another copy of this message has it, or has finished it.
                let jobs = jobs.as_mut().map_err(|error| error.clone())?;
                let Some(job) = jobs.remove(&job_id(message)?) else { return Ok(None) };
                let outcome = perform(serde_json::from_str(&job.work).map_err(Error::internal)?).await?;
                Ok::<_, Error>(Some((message, job, outcome)))
            };
            match outcome.instrument(span_of(message)).await {
                Ok(done) => performed.extend(done),
                Err(Error { kind: Kind::Waiting, .. }) => {}
                Err(error) => {
                    // On a FIFO queue, nothing after a failed message may overtake it.
                    if message.attributes.contains_key("MessageGroupId") {
                        order_is_at_stake = Some(error.clone());
                    }
                    failed.push((message, error));
                }
            }
        }

        let outcomes: Vec<_> = performed.iter().map(|(.., outcome)| outcome.clone()).collect();
        let log = |error: &Error| tracing::warn!(%error, "the batch did not finish together");
        let are_finished = outcomes.len() > 1 && finish(outcomes).await.inspect_err(log).is_ok();
        let mut finished = Vec::new();
        for (message, job, outcome) in performed {
            // One by one, so that a job that cannot finish holds up no other.
            let outcome =
                if are_finished { Ok(()) } else { finish(vec![outcome]).instrument(span_of(message)).await };
            match outcome {
                Ok(()) => finished.push((message, job)),
                Err(error) => failed.push((message, error)),
            }
        }
        self.report(queue, finished, failed).await
    }

    fn jobs_of<'b>(self, messages: &[SqsMessage]) -> BoxFuture<'b, Result<HashMap<JobId, Stored<Job>>>>
    where
        'a: 'b,
    {
        let ids = messages.iter().filter_map(|message| job_id(message).ok()).collect();
        async move { Ok(tokio::try_join!(self.jobs(ids), self.keys.load(self.aws, self.clock.now()))?.0) }
            .boxed()
    }

    /// For jobs that have finished. A sweep may have moved one that became due while it ran.
    async fn remove(self, jobs: &[Stored<Job>]) -> Result<()> {
        self.store.discard_all(&Vec::from_iter(jobs.iter().map(|job| job.key()))).await?;
        let overdue = jobs.iter().filter(|job| job.is_recent && job.resend_at <= self.clock.now());
        self.store.discard_all(&Vec::from_iter(overdue.map(|job| Key::job(job.id)))).await
    }

    /// Removes the finished jobs, and has the other messages come again.
    fn report<'b>(
        self,
        queue: Queue,
        finished: Vec<(&'b SqsMessage, Stored<Job>)>,
        mut failed: Vec<(&'b SqsMessage, Error)>,
    ) -> BoxFuture<'b, SqsBatchResponse>
    where
        'a: 'b,
    {
        let report = async move {
            let (messages, jobs): (Vec<_>, Vec<_>) = finished.into_iter().unzip();
            if let Err(error) = self.remove(&jobs).await {
                messages.into_iter().for_each(|message| failed.push((message, error.clone())));
            }
            let mut response = SqsBatchResponse::default();
            for (message, error) in failed {
                let message_id = message.message_id.as_deref().unwrap_or_default();
                response.add_failure(message_id);
                tracing::warn!(message_id, %error, "job not finished");
                self.show_again(queue, message, retry_delay(message)).await;
            }
            response
        };
        report.boxed()
    }

    /// The queue's own visibility timeout is sized for a crashed worker, and is minutes long.
    async fn show_again(self, queue: Queue, message: &SqsMessage, after: Duration) {
        let request = self
            .aws
            .sqs()
            .change_message_visibility()
            .queue_url(self.queues.of(queue))
            .set_receipt_handle(message.receipt_handle.clone())
            .visibility_timeout(after.as_secs() as i32);
        if let Err(error) = request.send().await {
            tracing::warn!(error = with_sources(&error), "the retry waits for the visibility timeout");
        }
    }
}

fn job_id(message: &SqsMessage) -> Result<JobId> {
    let body = message.body.as_deref().unwrap_or_default();
    Ok(serde_json::from_str::<Message>(body).map_err(Error::internal)?.job)
}

fn span_of(message: &SqsMessage) -> tracing::Span {
    tracing::info_span!("message", message_id = message.message_id.as_deref().unwrap_or_default())
}

fn retry_delay(message: &SqsMessage) -> Duration {
    let receives = message.attributes.get("ApproximateReceiveCount").and_then(|count| count.parse().ok());
    Duration::from_secs(
        2_u64.saturating_pow(receives.unwrap_or(1_u32).saturating_sub(1)).min(MAX_RETRY_DELAY_SECS),
    )
}
