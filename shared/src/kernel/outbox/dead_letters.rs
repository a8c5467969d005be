//! Messages that have failed ten deliveries. Their jobs are still in the table, and still sent again.

use std::collections::BTreeSet;

use aws_sdk_sqs::types::QueueAttributeName;
use futures::{FutureExt, future::try_join_all};
use strum::VariantArray;

use super::{Job, Message, Outbox, Queue};
use crate::base::error::{Error, Result, with_sources};
use crate::base::{id::JobId, time::Timestamp};
use crate::kernel::store::Stored;

/// The most messages that one request takes from each queue.
const MAX_TAKEN: usize = 100;
/// Longer than a request, so that none is taken twice by one.
const HIDDEN_SECS: i32 = 30;

pub struct DeadLetter {
    pub queue: Queue,
    /// `None` for a message that Maya did not write.
    pub job_id: Option<JobId>,
    /// `None` once it has been done after all.
    pub job: Option<Job>,
    receipt: Option<String>,
}

impl Job {
    pub fn created_at(&self) -> Timestamp {
        self.created_at
    }

    pub fn resends(&self) -> u32 {
        self.resends
    }

    /// The ids that its work names. The rest of it can be personal.
    pub fn subjects(&self) -> Vec<String> {
        let is_id = |word: &&str| {
            word.split_once('_')
                .is_some_and(|(_, digits)| digits.len() == 32 && uuid::Uuid::try_parse(digits).is_ok())
        };
        self.work.split('"').filter(is_id).map(String::from).collect::<BTreeSet<_>>().into_iter().collect()
    }
}

#[derive(Clone, Copy)]
pub struct DeadLetters<'a> {
    pub(crate) outbox: Outbox<'a>,
}

fn failed(error: impl std::error::Error) -> Error {
    Error::unavailable("The queue", with_sources(&error))
}

impl DeadLetters<'_> {
    /// How many dead letters all the queues hold. SQS counts roughly.
    pub(crate) async fn count(self) -> Result<u64> {
        let count = |queue| async move {
            let count = self
                .attribute(&self.url(queue).await?, QueueAttributeName::ApproximateNumberOfMessages)
                .await?;
            count.parse::<u64>().map_err(Error::internal)
        };
        Ok(try_join_all(Queue::VARIANTS.iter().copied().map(count).collect::<Vec<_>>())
            .await?
            .into_iter()
            .sum())
    }

    pub(crate) async fn list(self) -> Result<Vec<DeadLetter>> {
        self.go_through(None, |_| false).await
    }

    /// Sends the jobs to their queues at once, and takes the letters away. Says how many there were.
    pub(crate) async fn redrive(self, queue: Option<Queue>, job: Option<JobId>) -> Result<usize> {
        let is_wanted = |letter: &DeadLetter| job.is_none() || letter.job_id == job;
        Ok(self.go_through(queue, is_wanted).await?.into_iter().filter(is_wanted).count())
    }

    async fn go_through(
        self,
        only: Option<Queue>,
        is_redriven: impl Fn(&DeadLetter) -> bool + Copy,
    ) -> Result<Vec<DeadLetter>> {
        let one_queue = |queue| async move {
            let url = self.url(queue).await?;
            let letters = self.take(queue, &url).await?;
            try_join_all(
                letters
                    .iter()
                    .map(|letter| self.release(&url, letter, is_redriven(letter)))
                    .collect::<Vec<_>>(),
            )
            .await?;
            Ok::<_, Error>(letters)
        };
        let queues: Vec<_> = Queue::VARIANTS
            .iter()
            .copied()
            .filter(|queue| only.is_none_or(|only| only == *queue))
            .map(one_queue)
            .collect();
        Ok(try_join_all(queues).await?.into_iter().flatten().collect())
    }

    /// SQS has no way to look without taking. Waiting a second makes it ask all of its servers.
    async fn take(self, queue: Queue, url: &str) -> Result<Vec<DeadLetter>> {
        let mut letters = Vec::new();
        while letters.len() < MAX_TAKEN {
            let request = self.outbox.aws.sqs().receive_message().queue_url(url).wait_time_seconds(1);
            let request = request.max_number_of_messages(10).visibility_timeout(HIDDEN_SECS);
            let messages = request.send().boxed().await.map_err(failed)?.messages.unwrap_or_default();
            if messages.is_empty() {
                break;
            }
            for message in messages {
                let job_id = serde_json::from_str::<Message>(message.body().unwrap_or_default())
                    .ok()
                    .map(|message| message.job);
                let job = self.job(job_id).await?.pop().map(Stored::into_inner);
                letters.push(DeadLetter { queue, job_id, job, receipt: message.receipt_handle });
            }
        }
        Ok(letters)
    }

    async fn release(self, url: &str, letter: &DeadLetter, is_redriven: bool) -> Result<()> {
        let sqs = self.outbox.aws.sqs();
        let receipt = letter.receipt.clone();
        if !is_redriven {
            let request = sqs
                .change_message_visibility()
                .queue_url(url)
                .set_receipt_handle(receipt)
                .visibility_timeout(0);
            return request.send().boxed().await.map(drop).map_err(failed);
        }
        self.outbox.resend(self.job(letter.job_id).await?).await?;
        let request = sqs.delete_message().queue_url(url).set_receipt_handle(receipt);
        request.send().boxed().await.map(drop).map_err(failed)
    }

    async fn job(self, id: Option<JobId>) -> Result<Vec<Stored<Job>>> {
        Ok(self.outbox.jobs(id.into_iter().collect()).await?.into_values().collect())
    }

    /// A queue names its dead-letter queue, which saves five variables of Lambda's 4 KB.
    async fn url(self, queue: Queue) -> Result<String> {
        let url = self.outbox.queues.of(queue);
        let policy: serde_json::Value =
            self.attribute(url, QueueAttributeName::RedrivePolicy).await?.parse().map_err(Error::internal)?;
        let name = policy["deadLetterTargetArn"].as_str().and_then(|arn| arn.rsplit(':').next());
        let ((account, _), name) = url
            .rsplit_once('/')
            .zip(name)
            .ok_or_else(|| Error::internal("a queue has no dead-letter queue"))?;
        Ok(format!("{account}/{name}"))
    }

    async fn attribute(self, url: &str, name: QueueAttributeName) -> Result<String> {
        let request =
            self.outbox.aws.sqs().get_queue_attributes().queue_url(url).attribute_names(name.clone());
        let mut attributes = request.send().boxed().await.map_err(failed)?.attributes.unwrap_or_default();
        attributes.remove(&name).ok_or_else(|| Error::internal(format!("a queue has no {name}")))
    }
}
