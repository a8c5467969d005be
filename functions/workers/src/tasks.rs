//! The tasks queue's consumer, and the only function that may scan the table.

use aws_lambda_events::sqs::{SqsBatchResponse, SqsEvent};
use maya_shared::{App, Result, app::tasks::AnyTask, kernel::outbox::Queue};

pub async fn handle(app: App, event: SqsEvent) -> Result<SqsBatchResponse> {
    Ok(app.core().outbox().consume(Queue::Tasks, event, |task: AnyTask| task.run(&app)).await)
}
