//! What follows from a change once it has committed: projections, vault lines and their mail, and webhooks.

use crate::app::{App, projections};
use crate::base::{error::Result, id::Subject};
use crate::kernel::write::Changed;
use crate::platform::event::Event;

/// For many changes at once, since they mostly add to the same figures.
pub async fn follow_up(app: &App, changes: Vec<Changed<Event>>) -> Result<()> {
    let (mut subjects, mut events) = (Vec::new(), Vec::new());
    for changed in changes {
        subjects.extend(changed.subjects);
        events.extend(changed.events);
    }
    let movement = |subject: &Subject| if let Subject::Movement(id) = subject { Some(*id) } else { None };
    let movements: Vec<_> = subjects.iter().filter_map(movement).collect();
    projections::apply(app, &subjects).await?;
    app.webhooks().fan_out(&events).await?;
    // Last, since a repeat queues its mail again, and two workers could then send it at the same moment.
    app.vault().follow_up(&movements).await
}
