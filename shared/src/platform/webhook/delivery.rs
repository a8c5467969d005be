//! One event on its way to one endpoint.

use std::{
    collections::BTreeMap,
    time::{Duration, UNIX_EPOCH},
};

use reqwest::{
    StatusCode,
    header::{HeaderMap, RETRY_AFTER},
};
use serde::{Deserialize, Serialize};
use utoipa::ToSchema;

use super::{Endpoint, Owner, Webhooks, signing};
use crate::base::error::{Error, Result, with_sources};
use crate::base::time::{DAY, MINUTE, Timestamp};
use crate::base::{id::EndpointId, id::EventId, input::one_of};
use crate::kernel::store::{DueIndex, Key, List, Record, Stored};
use crate::kernel::{due, outbox::Queue, outbox::Work, write::Change};
use crate::platform::{event::Event, incident::Incidents, user::Users};

/// The wait after each failure. They add up to a day and a half.
const PAUSES_MINUTES: [u32; 8] = [1, 5, 30, 120, 300, 600, 600, 600];
const ATTEMPTS_KEPT: usize = 20;
const MAX_ERROR_CHARS: usize = 300;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
#[derive(Serialize, Deserialize, ToSchema, strum::Display, strum::VariantArray)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum DeliveryStatus {
    Pending,
    Delivered,
    Failed,
}
one_of!(DeliveryStatus);

#[derive(Debug, Clone, Serialize, Deserialize, ToSchema)]
#[serde(rename_all = "camelCase")]
#[schema(as = WebhookAttempt)]
pub struct Attempt {
    at: Timestamp,
    /// Null if no answer came. The answer's body is never read.
    status_code: Option<u16>,
    error: Option<String>,
}

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Delivery {
    owner: Owner,
    endpoint: EndpointId,
    pub event: EventId,
    pub event_type: String,
    /// Exactly what is posted.
    pub body: String,
    pub status: DeliveryStatus,
    /// The newest ones, oldest first.
    pub attempts: Vec<Attempt>,
    /// In a row, since it was first sent or last sent by hand.
    failures: usize,
    /// Names the job that may post it now. Any other job is a repeat.
    turn: u32,
    /// `None` while a job has it, and once it has ended.
    pub retry_at: Option<Timestamp>,
}

impl Record for Delivery {
    const TYPE: &'static str = "webhook_delivery";

    fn key(&self) -> Key {
        Key::webhook_delivery(self.endpoint, self.event)
    }

    fn due(&self) -> Option<(DueIndex, Timestamp)> {
        self.retry_at.map(|at| (DueIndex::Webhooks, at))
    }
}

#[derive(Serialize, Deserialize)]
pub struct Post {
    endpoint: EndpointId,
    event: EventId,
    turn: u32,
}

impl Work for Post {
    const QUEUE: Queue = Queue::Webhooks;
}

impl Delivery {
    fn queue(&mut self, change: &mut Change) -> Result<()> {
        (self.turn, self.retry_at) = (self.turn + 1, None);
        change.enqueue(&Post { endpoint: self.endpoint, event: self.event, turn: self.turn })
    }

    /// Starts again, with all of its retries.
    pub(super) fn restart(&mut self, change: &mut Change) -> Result<()> {
        self.failures = 0;
        self.move_to(change, DeliveryStatus::Pending);
        self.queue(change)
    }

    fn move_to(&mut self, change: &mut Change, status: DeliveryStatus) {
        if status != self.status {
            change.retag_in_list(
                &List::webhook_deliveries(self.endpoint),
                self.event,
                &self.status.to_string(),
                &status.to_string(),
            );
            self.status = status;
        }
    }

    fn note(&mut self, change: &mut Change, attempt: Attempt, may_retry: bool, asked_to_wait: Duration) {
        let pause = PAUSES_MINUTES.get(self.failures).filter(|_| may_retry);
        match (attempt.status_code, pause) {
            (Some(200..300), _) => self.move_to(change, DeliveryStatus::Delivered),
            // Up to a tenth more, so that what failed together does not come back together.
            (_, Some(minutes)) => {
                let pause = (MINUTE * *minutes).max(asked_to_wait.min(DAY));
                self.retry_at = Some(
                    attempt.at + pause + Duration::from_secs(rand::random_range(0..=pause.as_secs() / 10)),
                );
            }
            (_, None) => self.move_to(change, DeliveryStatus::Failed),
        }
        (self.failures, self.turn) = (self.failures + 1, self.turn + 1);
        self.attempts.push(attempt);
        self.attempts.drain(..self.attempts.len().saturating_sub(ATTEMPTS_KEPT));
    }
}

impl Webhooks<'_> {
    /// Makes the events' deliveries, except those that an earlier run has made.
    pub(crate) async fn fan_out(self, events: &[Event]) -> Result<()> {
        let mut by_owner = BTreeMap::<_, Vec<_>>::new();
        for event in events {
            let owners = [
                Some(Owner::Platform),
                event.merchant().map(Owner::Merchant),
                event.wallet_user().map(Owner::User),
            ];
            owners.into_iter().flatten().for_each(|owner| by_owner.entry(owner).or_default().push(event));
        }
        for (owner, events) in by_owner {
            let endpoints = self.endpoints_of(owner).await?;
            let pairs = events
                .into_iter()
                .flat_map(|event| endpoints.all.iter().map(move |endpoint| (event, endpoint)));
            for (event, endpoint) in Vec::from_iter(pairs.filter(|(event, endpoint)| endpoint.wants(event))) {
                let plan = || async {
                    let mut change = self.core.change();
                    let mut delivery = Delivery {
                        owner,
                        endpoint: endpoint.id,
                        event: event.id,
                        event_type: event.r#type.clone(),
                        body: serde_json::to_string(event).map_err(Error::internal)?,
                        status: DeliveryStatus::Pending,
                        attempts: Vec::new(),
                        failures: 0,
                        turn: 0,
                        retry_at: None,
                    };
                    if self.core.store().get::<Delivery>(&delivery.key()).await?.is_none() {
                        delivery.queue(&mut change)?;
                        change.insert(&delivery);
                        change.add_to_list(
                            &List::webhook_deliveries(endpoint.id),
                            event.id,
                            &delivery.status.to_string(),
                        );
                    }
                    Ok((change, ()))
                };
                self.core.write(plan).await?;
            }
        }
        Ok(())
    }

    /// A receiver's failure is an outcome, which the delivery's own schedule deals with.
    pub async fn post(self, post: Post) -> Result<()> {
        let Some(delivery) = self.delivery_for(&post).await? else { return Ok(()) };
        let mut endpoints = self.endpoints_of(delivery.owner).await?;
        let endpoint = endpoints.get(post.endpoint).ok().filter(|endpoint| endpoint.enabled);
        let answer = match &endpoint {
            Some(endpoint) => self.send(endpoint, &delivery).await?,
            None => Err("The endpoint is disabled or deleted".into()),
        };
        let (status, asked_to_wait) = answer.clone().ok().unzip();
        let is_gone = status == Some(StatusCode::GONE);
        let was_enabled = endpoint.is_some();

        let plan = || async {
            let mut change = self.core.change();
            let Some(mut delivery) = self.delivery_for(&post).await? else { return Ok((change, false)) };
            let attempt = Attempt {
                at: change.now(),
                status_code: status.as_ref().map(StatusCode::as_u16),
                error: answer.clone().err(),
            };
            delivery.note(&mut change, attempt, was_enabled && !is_gone, asked_to_wait.unwrap_or_default());
            change.save(&delivery);
            let is_given_up = was_enabled && delivery.status == DeliveryStatus::Failed;
            if is_given_up {
                self.plan_warning(&mut change, delivery.owner, post.endpoint, is_gone).await?;
            }
            Ok((change, is_given_up))
        };
        // Apart from the change, since all deliveries to an endpoint that is down end at about the same time.
        if self.core.write(plan).await? {
            self.core.store().count_loosely(Incidents::FailedWebhooks.one_more(self.core.now())).await?;
        }
        Ok(())
    }

    /// Queues the deliveries whose pause is over, and says how many there were.
    pub async fn retry_due(self) -> Result<usize> {
        let retry = async |due: Delivery| {
            let (mut change, mut delivery) =
                (self.core.change(), self.core.store().require::<Delivery>(&due.key()).await?);
            if delivery.turn == due.turn {
                delivery.queue(&mut change)?;
                change.save(&delivery);
            }
            self.core.try_write(change).await.map(drop)
        };
        due::work_through(self.core, DueIndex::Webhooks, retry).await
    }

    async fn delivery_for(self, post: &Post) -> Result<Option<Stored<Delivery>>> {
        let delivery =
            self.core.store().require::<Delivery>(&Key::webhook_delivery(post.endpoint, post.event)).await?;
        Ok((delivery.turn == post.turn).then_some(delivery))
    }

    /// The log must not hold the name of a person who can close their account, so it is added to each attempt.
    async fn with_author_named(self, body: &str) -> Result<String> {
        let mut event: Event = serde_json::from_str(body).map_err(Error::internal)?;
        let Some((user, name)) = event.wallet_user().zip(event.unnamed_author()) else {
            return Ok(body.into());
        };
        *name = Users::new(self.core).get(user).await?.name().into();
        serde_json::to_string(&event).map_err(Error::internal)
    }

    async fn send(
        self,
        endpoint: &Endpoint,
        delivery: &Delivery,
    ) -> Result<Result<(StatusCode, Duration), String>> {
        let url = match endpoint.url.check(self.client.allow_loopback) {
            Ok(url) => url,
            Err(problem) => return Ok(Err(format!("The URL {problem}"))),
        };
        let now = self.core.now();
        let secrets = endpoint
            .secrets(now)
            .map(|secret| self.core.data_key()?.open(secret))
            .collect::<Result<Vec<_>>>()?;
        let body = self.with_author_named(&delivery.body).await?;
        let request =
            self.client.get()?.post(url).header("content-type", "application/json").body(body.clone());
        let request = signing::headers(&secrets, delivery.event, now, &body)?
            .into_iter()
            .fold(request, |request, (name, value)| request.header(name, value));
        let answer = request
            .send()
            .await
            .map(|response| (response.status(), retry_after(response.headers(), now).unwrap_or_default()));
        Ok(answer.map_err(|error| with_sources(&error.without_url()).chars().take(MAX_ERROR_CHARS).collect()))
    }
}

/// In seconds, or as a date.
fn retry_after(headers: &HeaderMap, now: Timestamp) -> Option<Duration> {
    let text = headers.get(RETRY_AFTER)?.to_str().ok()?.trim();
    text.parse().ok().map(Duration::from_secs).or_else(|| {
        let secs = httpdate::parse_http_date(text).ok()?.duration_since(UNIX_EPOCH).ok()?.as_secs();
        Some(Duration::from_secs(secs.saturating_sub(now.unix_secs().try_into().ok()?)))
    })
}
