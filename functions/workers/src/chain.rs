//! The chain queue's consumer, and the only function that may sign.

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent};
use maya_shared::{App, Result, kernel::outbox::Queue, products::wallet::relay};

pub async fn handle(app: App, event: SqsEvent) -> Result<SqsBatchResponse> {
    Ok(app.core().outbox().consume(Queue::Chain, event, |job| relay::dispatch(app.relay(), job)).await)
}
