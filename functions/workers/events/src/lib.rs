//! The events queue's consumer, which follows up on every change.

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent};
use maya_shared::{App, Result, app::events, kernel::outbox::Queue};

pub async fn handle(app: App, event: SqsEvent) -> Result<SqsBatchResponse> {
    Ok(app.core().outbox().consume(Queue::Events, event, |changed| events::follow_up(&app, changed)).await)
}
