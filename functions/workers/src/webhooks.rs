//! The webhooks queue's consumer. It has a queue of its own, so that a slow receiver delays nothing else.

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent};
use maya_shared::{App, Result, kernel::outbox::Queue};

pub async fn handle(app: App, event: SqsEvent) -> Result<SqsBatchResponse> {
    Ok(app.core().outbox().consume(Queue::Webhooks, event, |post| app.webhooks().post(post)).await)
}
