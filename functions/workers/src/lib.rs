//! The functions that take queues, schedules and invocations.

mod bulk_email;
mod chain;
mod email;
mod events;
mod feedback;
mod first_admin;
mod preflight;
mod scheduler;
mod tasks;
mod webhooks;

use maya_shared::app::lambda::{Workers, invoke};

pub const FUNCTIONS: Workers = &[
    ("bulk-email-worker", |app, event| invoke(bulk_email::handle, app, event)),
    ("chain-worker", |app, event| invoke(chain::handle, app, event)),
    ("email-worker", |app, event| invoke(email::handle, app, event)),
    ("events-worker", |app, event| invoke(events::handle, app, event)),
    ("mail-feedback", |app, event| invoke(feedback::handle, app, event)),
    ("first-admin", |app, event| invoke(first_admin::handle, app, event)),
    ("preflight", |app, event| invoke(preflight::handle, app, event)),
    ("scheduler", |app, event| invoke(scheduler::handle, app, event)),
    ("tasks-worker", |app, event| invoke(tasks::handle, app, event)),
    ("webhook-worker", |app, event| invoke(webhooks::handle, app, event)),
];
