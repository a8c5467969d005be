//! The email queue's consumer.

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent};
use maya_shared::{App, Result, kernel::outbox::Queue};

pub async fn handle(app: App, event: SqsEvent) -> Result<SqsBatchResponse> {
    let mail = app.mail();
    let rates = &app.settings().rate_limits;
    let deliver = |deliveries| mail.deliver_all(deliveries, rates);
    Ok(app
        .core()
        .outbox()
        .consume_together(Queue::Email, event, deliver, |logged| mail.project(logged))
        .await)
}
