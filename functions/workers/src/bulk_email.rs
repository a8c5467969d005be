//! The bulk email queue's consumer. It leaves a part of SES's rate to all other mail.

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent};
use maya_shared::{App, Result, kernel::outbox::Queue};

pub async fn handle(app: App, event: SqsEvent) -> Result<SqsBatchResponse> {
    let mail = app.mail();
    let deliver = |delivery| mail.deliver_bulk(delivery, &app.settings().rate_limits);
    Ok(app
        .core()
        .outbox()
        .consume_together(Queue::BulkEmail, event, deliver, |logged| mail.project(logged))
        .await)
}
