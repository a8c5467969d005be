//! What follows from a change once it has committed: projections, vault lines and their mail, and webhooks.

use crate::app::{App, projections};
use crate::base::{error::Result, id::Subject};
use crate::kernel::write::Changed;
use crate::platform::event::Event;

pub async fn follow_up(app: &App, changed: Changed<Event>) -> Result<()> {
    for subject in &changed.subjects {
        if let Subject::Movement(id) = subject {
            app.vault().follow_up(*id).await?;
        }
    }
    projections::apply(app, &changed.subjects).await?;
    app.webhooks().fan_out(&changed.events).await
}
