//! The events queue's consumer, which follows up on every change.

use std::future::ready;

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent};
use maya_shared::{App, Result, app::events, kernel::outbox::Queue};

pub async fn handle(app: App, event: SqsEvent) -> Result<SqsBatchResponse> {
    let follow_up = |changes| events::follow_up(&app, changes);
    Ok(app
        .core()
        .outbox()
        .consume_together(Queue::Events, event, |changed| ready(Ok(changed)), follow_up)
        .await)
}
