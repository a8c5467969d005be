//! Takes SES's bounces and complaints from their SNS topic.

use aws_lambda_events::sns::SnsEvent;
use maya_shared::{App, Result};

pub async fn handle(app: App, event: SnsEvent) -> Result<()> {
    app.core().load_keys().await?;
    for record in &event.records {
        app.mail().take_feedback(&record.sns.message).await?;
    }
    Ok(())
}
