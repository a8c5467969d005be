//! The email queue's consumer.

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent};
use maya_shared::{App, Result, kernel::outbox::Queue};

pub async fn handle(app: App, event: SqsEvent) -> Result<SqsBatchResponse> {
    let mail = app.mail();
    let rates = &app.settings().rate_limits;
    Ok(app.core().outbox().consume(Queue::Email, event, |delivery| mail.deliver(delivery, rates)).await)
}
